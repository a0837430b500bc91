import datetime
import decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.blocks import read_blocks
from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    outcome,
    read,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)


def parquet(columns, **options):
    out = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), out, **options)
    return out.getvalue().to_pybytes()


@pytest.mark.slow
@seeded
@given(
    st.lists(st.none() | st.text(max_size=4), max_size=12),
    st.integers(1, 5),
    st.booleans(),
    cut_lists,
)
def test_any_ranges_give_each_row_once(words, group_rows, coded, cuts):
    column = pa.array(words, pa.string())
    data = parquet({"word": column}, row_group_size=group_rows, use_dictionary=coded)
    with scratch_file("a", data) as path:
        file = inspect(path)
        assert read_in_ranges(file, cuts=cuts) == words
        assert file.estimated_records == len(words)


@pytest.mark.parametrize(
    ("column", "value_type", "expected"),
    [
        (pa.array(["a", None, "a"]).dictionary_encode(), "str", ["a", None, "a"]),
        (pa.array(["a"], pa.large_string()), "str", ["a"]),
        (pa.array(["é".encode()]), "str", ["é"]),
        (pa.array([b"\xff\0"], pa.binary(2)), "bytes", [b"\xff\0"]),
        (pa.array([-7, None], pa.int8()), "int", [-7, None]),
        (pa.array([7, 7]).dictionary_encode(), "int", [7, 7]),
        (pa.array([2**64 - 1], pa.uint64()), "str", [str(2**64 - 1)]),
        (pa.nulls(2), "str", [None, None]),
        (pa.array([12.0, 1e15, 0.5, np.nan]), "str", ["12", "1" + "0" * 15, "0.5", None]),
        (pa.array([decimal.Decimal("1.50")]), "str", ["1.50"]),
        (pa.array([datetime.date(2020, 1, 2)]), "str", ["2020-01-02"]),
    ],
)
def test_each_type_has_its_natural_plan(tmp_path, column, value_type, expected):
    file = inspect(write(tmp_path, "a.parquet", parquet({"v": column})))
    assert file.value_types == (value_type,)
    assert read_in_ranges(file, value_type) == expected


def test_nested_fields_are_reached_by_dots(tmp_path):
    pages = [{"n": 1, "url": "a"}, None]
    path = write(tmp_path, "a", parquet({"id": [1, 2], "page": pages, "tags": [["x"], []]}))
    assert read(path, column="PAGE.url") == ["a", None]
    assert read(path, of="user", column="page.url", user_column="id") == [b"1", b"2"]
    assert refusal(path).endswith("its columns are 'id', 'page.n', 'page.url', 'tags'")
    assert "holds lists" in refusal(path, column="tags")


def test_a_bad_value_is_placed_by_row(tmp_path):
    cells = pa.array([b"a"] * 25 + [SECRET.encode() + b"\xff"]).view(pa.string())
    path = write(tmp_path, "a", parquet({"v": cells}, row_group_size=10))
    assert "record 26 is not UTF-8" in refusal(path)


def test_a_long_value_that_repeats_does_not_fill_memory(tmp_path):
    column = pa.DictionaryArray.from_arrays(np.zeros(200, np.int32), ["x" * (1 << 20)])
    file = inspect(write(tmp_path, "a", parquet({"v": column}, store_schema=False)))
    sizes = [(block.num_rows, block.nbytes) for block in read_blocks(file, "bytes")]
    assert sum(rows for rows, _ in sizes) == 200
    assert max(size for _, size in sizes) < 50 << 20


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY"])
def test_text_that_suits_no_dictionary_is_read_whole(tmp_path, encoding):
    words = [f"value number {number}" for number in range(300_000)]
    data = parquet({"v": words}, use_dictionary=False, column_encoding=encoding)
    assert read(write(tmp_path, "a", data)) == words


@seeded
@given(st.floats(0, 0.999), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_no_count(place, change):
    data = bytearray(parquet({"v": ["alpha", "beta", None] * 3}, row_group_size=5))
    data[int(place * len(data))] ^= change
    with scratch_file("a.parquet", data) as path:
        found = outcome(lambda: read(path))
    assert found is None or len(found) == 9


def test_damage_is_refused(tmp_path):
    data = parquet({"v": [SECRET]}, write_page_checksum=True, compression=None)
    assert "cut off" in refusal(write(tmp_path, "a", data[:-5]))
    assert "damaged" in refusal(write(tmp_path, "a", data.replace(b"s3", b"s4", 1)))


@pytest.mark.parametrize("stated", [0, 3, 50])
def test_rows_are_counted_by_their_groups_and_not_by_the_footer(tmp_path, stated):
    data = parquet({"v": ["a"] * 37}, row_group_size=20)
    # In the footer's Thrift: field 3 (a long), and then the list of row groups.
    assert data.count(b"\x16\x4a\x19") == 1
    path = write(tmp_path, "a", data.replace(b"\x16\x4a\x19", bytes([0x16, 2 * stated, 0x19])))
    assert pq.ParquetFile(path).metadata.num_rows == stated
    assert read_in_ranges(inspect(path), cuts=[0.5]) == ["a"] * 37


@pytest.mark.parametrize("kind", [pa.decimal128(38, 9), pa.decimal256(76, 60), pa.decimal128(9, 0)])
def test_a_whole_decimal_of_any_scale_is_an_integer(tmp_path, kind):
    path = write(tmp_path, "a", parquet({"v": pa.array([7, 0, None, -100], kind)}))
    assert read(path, "int") == [7, 0, None, -100]
    assert read(path)[1] == f"{0:.{kind.scale}f}"
