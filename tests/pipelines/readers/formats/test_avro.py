import datetime
import io
import json
import uuid
import zlib
from unittest import mock

import fastavro
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.formats import avro as avro_reader
from ldp_pipelines.readers.formats import avro_records, avro_schema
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


@pytest.mark.slow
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


def encoded(kind, value):
    out = io.BytesIO()
    fastavro.schemaless_writer(out, kind, value)
    return out.getvalue()


def by_hand(schema, count, records):
    """A file that fastavro would not write."""
    metadata = {"avro.schema": json.dumps(schema), "avro.codec": "deflate"}
    header = b"Obj\1" + encoded({"type": "map", "values": "string"}, metadata) + SYNC
    return (
        header + encoded("long", count) + encoded("bytes", zlib.compress(records, 1)[2:-4]) + SYNC
    )


TEA, NULLS = encoded("string", "tea"), {"type": "array", "items": "null"}


@pytest.mark.parametrize(
    "field",
    [
        {"type": ["null", "long"], "default": "null"},
        {"type": "long", "default": None, "order": 7, "aliases": "y"},
        {"type": {"type": "enum", "name": "a-b", "symbols": ["1 a"], "default": "z"}},
        {"type": {"type": "bytes", "logicalType": "decimal", "precision": "many"}},
    ],
)
def test_what_reading_does_not_need_of_a_schema_is_ignored(tmp_path, field):
    schema = record(v="string")
    schema["fields"].append({"name": "x", **field})
    assert read(write(tmp_path, "a", by_hand(schema, 1, TEA + b"\0")), column="v") == ["tea"]


@pytest.mark.slow
@pytest.mark.parametrize("recurs", [False, True])
def test_a_field_may_lie_deep(tmp_path, recurs):
    schema, row = record("R0", v="string", x=["null", "R0"]), {"v": "tea", "x": None}
    for depth in range(1, 30):
        schema = schema if recurs else record(f"R{depth}", v="string", x=schema)
        row = {"v": "other", "x": row}
    assert read(write(tmp_path, "a", avro(schema, [row])), column="x." * 29 + "V") == ["tea"]


@pytest.mark.parametrize(
    ("scale", "number", "text"),
    [(9, 0, "0.000000000"), (80, -15, f"-0.{15:080}"), (0, 10**90, str(10**90)), (2, 150, "1.50")],
)
def test_a_decimal_of_any_size_is_plain_digits(tmp_path, scale, number, text):
    schema = {"type": "bytes", "logicalType": "decimal", "precision": 99, "scale": scale}
    data = by_hand(schema, 1, encoded("bytes", number.to_bytes(40, "big", signed=True)))
    assert read(write(tmp_path, "a", data)) == [text]


def doubling(levels):
    """A record that takes no bytes, with 2**levels fields."""
    below = f"R{levels - 1}"
    return record(f"R{levels}", a=doubling(levels - 1), b=below) if levels else record("R0")


@pytest.mark.parametrize(
    ("other", "count", "records", "limit"),
    [
        (["null", "Row"], 1, (TEA + b"\2") * 20_000 + TEA + b"\0", "200 levels"),
        (json.loads("[" * 300 + "]" * 300), 1, TEA, "200 levels"),
        (NULLS, 1, TEA + encoded("long", 2**40) + b"\0", "4,194,304 values"),
        (NULLS, 999, (TEA + encoded("long", 10**5) + b"\0") * 999, "16 values for each byte"),
        (doubling(40), 1, TEA, "16 values for each byte"),
    ],
    ids=["data", "schema", "one list", "many lists", "records"],
)
def test_a_small_file_that_stands_for_much_is_refused(
    tmp_path, monkeypatch, other, count, records, limit
):
    monkeypatch.setattr(avro_records, "_SPARE_VALUES", 1000)
    monkeypatch.setattr(avro_schema, "_MAX_LISTED_FIELDS", 100)
    path = write(tmp_path, "a", by_hand(record(v="string", x=other), count, records))
    assert f"the limit of {limit}" in refusal(path, column="v")


def test_a_large_block_is_decoded_in_runs_without_the_other_fields():
    root = avro_schema.parse_schema(json.dumps(record(v="string", x="bytes")))
    data = (TEA + encoded("bytes", bytes(1000))) * 1000
    runs = list(avro_records.RecordDecoder(root, [("v",)]).runs([(mock.Mock(records=1000), data)]))
    assert [each for run in runs for each in run] == [{"v": "tea"}] * 1000
    assert max(map(len, runs)) < 300
