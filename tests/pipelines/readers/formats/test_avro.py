import datetime
import io
import uuid
import zlib

import fastavro
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.formats import avro as avro_reader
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

SYNC = bytes(range(200, 216))
CODECS = ["null", "deflate", "bzip2", "xz", "snappy", "zstandard"]


def record(name="Row", **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def avro(schema, records, **options):
    out = io.BytesIO()
    fastavro.writer(out, schema, records, sync_marker=SYNC, **options)
    return out.getvalue()


def words_file(words, codec="null"):
    """Several blocks. fastavro needs more packages for two codecs, so those are packed here."""
    schema, rows = record(word=["null", "string"]), [{"word": word} for word in words]
    if codec not in ("snappy", "zstandard"):
        return avro(schema, rows, codec=codec, sync_interval=12)
    out = io.BytesIO()
    out.write(avro(schema, []).replace(b"\x08null", bytes([2 * len(codec)]) + codec.encode()))
    for block in fastavro.block_reader(io.BytesIO(words_file(words))):
        data = block.bytes_.getvalue()
        packed = pa.compress(data, "snappy" if codec == "snappy" else "zstd", asbytes=True)
        checksum = zlib.crc32(data).to_bytes(4, "big") if codec == "snappy" else b""
        fastavro.schemaless_writer(out, "long", block.num_records)
        fastavro.schemaless_writer(out, "bytes", packed + checksum)
        out.write(SYNC)
    return out.getvalue()


@seeded
@given(st.lists(st.none() | st.text(max_size=8), max_size=12), st.sampled_from(CODECS), cut_lists)
def test_any_ranges_give_each_record_once(words, codec, cuts):
    with scratch_file("a", words_file(words, codec)) as path:
        file = inspect(path)
        assert read_in_ranges(file, cuts=cuts) == words
        assert file.estimated_records == len(words)


@seeded
@given(st.sampled_from(CODECS), st.floats(0, 0.999), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_no_count(codec, place, change):
    data = bytearray(words_file(["alpha", "beta", None, "gamma"] * 2, codec))
    data[int(place * len(data))] ^= change
    with scratch_file("a.avro", data) as path:
        found = outcome(lambda: read(path))
    assert found is None or len(found) == 8


@pytest.mark.parametrize("codec", CODECS)
def test_a_cut_off_file_is_refused(tmp_path, codec):
    path = write(tmp_path, "a.avro", words_file([SECRET] * 9, codec)[:-20])
    assert "cut off" in refusal(path)


@pytest.mark.parametrize("codec", CODECS[1:])
def test_a_block_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, codec):
    monkeypatch.setattr(avro_reader, "MAX_BLOCK_BYTES", 5000)
    assert "more than 5,000" in refusal(write(tmp_path, "a", words_file(["a" * 6000], codec)))


@pytest.mark.parametrize(
    ("kind", "value", "value_type", "expected"),
    [
        ("long", -7, "int", -7),
        (["null", "int"], None, "int", None),
        ("bytes", "é".encode(), "str", "é"),
        ("bytes", b"\xff\0", "bytes", b"\xff\0"),
        ("boolean", True, "str", "true"),
        ({"type": "enum", "name": "E", "symbols": ["A"]}, "A", "str", "A"),
        ({"type": "int", "logicalType": "date"}, datetime.date(2020, 1, 2), "str", "2020-01-02"),
        (
            {"type": "string", "logicalType": "uuid"},
            uuid.UUID(int=255),
            "str",
            str(uuid.UUID(int=255)),
        ),
    ],
)
def test_each_type_has_its_natural_plan(tmp_path, kind, value, value_type, expected):
    file = inspect(write(tmp_path, "a.avro", avro(record(v=kind), [{"v": value}])))
    assert file.value_types == (value_type,)
    assert read_in_ranges(file, value_type) == [expected]


def test_nested_and_recursive_records_are_reached_by_dots(tmp_path):
    schema = record(id="long", page=["null", record("Page", url="string", back=["null", "Page"])])
    rows = [{"id": 1, "page": {"url": "a", "back": None}}, {"id": 2, "page": None}]
    path = write(tmp_path, "a.avro", avro(schema, rows))
    assert read(path, column="Page.URL") == ["a", None]
    assert read(path, of="user", column="page.url", user_column="id") == [b"1", b"2"]
    assert "its columns are 'id', 'page.url'" in refusal(path, column="url")


def test_a_file_of_bare_values_needs_no_column(tmp_path):
    assert read(write(tmp_path, "a.avro", avro("string", ["a", "b"]))) == ["a", "b"]


def test_a_list_is_not_a_value(tmp_path):
    data = avro(record(v={"type": "array", "items": "string"}), [{"v": [SECRET]}])
    assert "column 'v' holds lists" in refusal(write(tmp_path, "a.avro", data))


def test_our_own_files_are_told_apart(tmp_path):
    path = write(tmp_path, "a", avro(record(a="int", b="int"), [], metadata={"ldp.kind": "x"}))
    assert inspect(path, column="word").ldp_metadata == {"ldp.kind": "x"}
    assert "not raw values" in refusal(path)
