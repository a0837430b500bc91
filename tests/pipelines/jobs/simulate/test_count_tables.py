from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_pipelines.jobs.grouping import Grouping
from ldp_pipelines.jobs.simulate.count_tables import inspect_counts, read_counts
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError

COUNTS = {"café": 12_000, "NA": 7, "007": 0}


def read(path, content=None, value_type="str", **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    files = inspect_counts([str(path)], ReadOptions(**options))
    (table,) = read_counts(files, value_type, Grouping(), Counter()).values()
    return dict(zip(table.values.to_pylist(), table.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tsv", "café\t12000\nNA\t7\n007\t0"),
        ("a.txt", "café\t11000\r\nNA\t7\r\n\r\n007\t0\r\ncafé\t1000\r\n"),
        ("a.tsv", '"word"\t"n"\n"café"\t1.2e+04\n"NA"\t7.0\n"007"\t0\n'),
        ("a.tsv", "café\t12,000\t\nNA\t7\t\n007\t0\t\n"),
        ("a.tsv", "café\t12 000\nNA\t7\n007\t0\n".encode("utf-16")),
        ("a.csv", "\ufeffWord;Uses\ncafé;12000\nNA;7\n007;0\n"),
        ("a.csv", "Report\n\nrank,Count,Value\n1,12000,café\n2,7,NA\n3,0,007\n"),
        ("a.jsonl", "".join(f'{{"value": "{k}", "count": {n}}}\n' for k, n in COUNTS.items())),
    ],
)
def test_tables_as_people_save_them(tmp_path, name, content):
    assert read(tmp_path / name, content) == COUNTS


def test_named_columns(tmp_path):
    pq.write_table(pa.table({"n": [3, 4], "id": [-1, 9]}), tmp_path / "a.parquet")
    options = {"column": "id", "user_column": "n"}
    assert read(tmp_path / "a.parquet", value_type="int", **options) == {-1: 3, 9: 4}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\t1\nsecret\t-2\n", "count in row 2"),
        ("a\t1\nsecret\t1.500\n", "count in row 2"),
        ("secret\tNaN\nb\t1\n", "count in row 1"),
        ("a\t1\nsecret\t9e99\n", "count in row 2"),
        ("a\t9e18\nsecret\t9e18\n", "too large"),
        ("1\t5\t20\n2\t6\t10\n", "count_column"),
        (b"a\t1\nsecret\xe9\t2\n", "value in row 2 is not UTF-8"),
    ],
)
def test_what_is_unclear_is_refused_without_showing_it(tmp_path, content, message):
    with pytest.raises(BadInputError, match=message) as caught:
        read(tmp_path / "a.tsv", content)
    assert "secret" not in str(caught.value).removeprefix(str(tmp_path))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.dictionaries(st.text("abé日09.", min_size=1), st.integers(0, 10**15), min_size=1),
    st.sampled_from(["{}", "{:,}", "{}.0", "{:.17e}"]),
)
def test_any_table_comes_back_whole(tmp_path_factory, counts, spelling):
    text = "".join(f"{value}\t{spelling.format(count)}\n" for value, count in counts.items())
    assert read(tmp_path_factory.mktemp("table") / "a.tsv", text) == counts


@pytest.mark.parametrize(
    "content",
    [
        "a 5\nb 3\nc 2\n",
        "a,5\nb,3\nc,2\nTOTAL,10\n",
        "total,10\na,5\nb,3\nc,2\n",
        "Word,Uses\n,10\na,5\nb,3\nc,2\n",
        "Word,Uses\n,10,Grand total\na,5\nb,3\nc,2\n",
        "a,5\nb,3\nc,2\nTotal,45\n",
        "a,5\nb,3\nSubtotal,8\nc,2\nEast Total,2\nGrand Total,10\n",
    ],
)
def test_totals_are_left_out_but_a_count_that_equals_the_rest_is_not(tmp_path, content):
    assert read(tmp_path / "a.txt", content) == {"a": 5, "b": 3, "c": 2}


def test_a_word_that_reads_like_a_total_is_kept(tmp_path):
    assert read(tmp_path / "a.csv", "a,5\nb,3\nTotal,2\n") == {"a": 5, "b": 3, "Total": 2}
