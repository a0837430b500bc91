"""ORC and Arrow files, and what must hold in every format with types and nesting."""

import contextlib
import datetime
import decimal
import io
import uuid
from unittest import mock

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from ldp_transforms import filesystem
from ldp_transforms.filesystem import buckets
from tests.pipelines.readers.read_back import (
    inspect,
    json_lines,
    read,
    read_in_ranges,
    refusal,
    write,
)

UTC = datetime.timezone.utc
ID = uuid.UUID(int=0xABCDEF << 64)
MOMENT = datetime.datetime(2026, 3, 1, 12, 0, 10, tzinfo=UTC)


def save_ipc(new):
    def save(table, path):
        with new(str(path), table.schema) as writer:
            writer.write_table(table, max_chunksize=1000)

    return save


SAVERS = {
    "parquet": pq.write_table,
    "orc": lambda table, path: orc.write_table(table, str(path), stripe_size=1024, batch_size=1000),
    "arrow": save_ipc(pa.ipc.new_file),
    "arrow stream": save_ipc(pa.ipc.new_stream),
}


def saved(folder, name, **columns):
    SAVERS[name](pa.table(columns), folder / "table")
    return folder / "table"


def avro(folder, rows, **fields):
    listed = [{"name": name, "type": kind} for name, kind in fields.items()]
    out = io.BytesIO()
    fastavro.writer(out, {"type": "record", "name": "Row", "fields": listed}, rows)
    return write(folder, "a.avro", out.getvalue())


@pytest.mark.parametrize("name", SAVERS)
def test_ranges_give_each_row_once(tmp_path, name):
    numbers = [number * 7919 % 10_007 for number in range(5000)]
    file = inspect(saved(tmp_path, name, other=["x"] * 5000, n=numbers), column="N")
    assert (file.format, file.value_types) == (name, ("int",))
    assert file.estimated_records == pytest.approx(5000, rel=0.5)
    assert read_in_ranges(file, "int", cuts=[0.3, 0.31, 0.9]) == numbers


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    path = saved(tmp_path, name, w=[f"word {number}" for number in range(100)])
    assert "cut off" in refusal(write(tmp_path, "cut", path.read_bytes()[:-40]))


@pytest.mark.parametrize("name", SAVERS)
def test_a_lost_connection_is_not_taken_for_damage(tmp_path, name):
    store = mock.Mock(
        failing_as_os=contextlib.nullcontext, **{"fetch.side_effect": ConnectionError}
    )
    file = inspect(saved(tmp_path, name, w=["a"]))
    lost = io.BufferedReader(buckets._Reader(store, "a", buckets.Piece(b"", file.size, 1)))
    opening = mock.patch.object(filesystem, "open_file", return_value=lost)
    with opening, pytest.raises(ConnectionError):
        read_in_ranges(file)


ROWS = [
    {
        "tags": {"os": "a", "http.url": "b"},
        "params": [{"key": "x", "value": {"text": "no"}}, {"key": "p", "value": {"text": "c"}}],
    },
    {"tags": {}, "params": None},
    {"tags": None, "params": [{"key": "x", "value": {"text": "no"}}]},
    {"tags": {"os": "d"}, "params": [{"key": "p", "value": {"text": "e"}}]},
]


@pytest.mark.parametrize("name", [*SAVERS, "avro", "jsonl"])
def test_one_spelling_reaches_into_maps_and_lists_of_pairs(tmp_path, name):
    if name == "jsonl":
        path = write(tmp_path, "a.jsonl", json_lines(ROWS))
    elif name == "avro":
        value = {"type": "record", "name": "V", "fields": [{"name": "text", "type": "string"}]}
        fields = [{"name": "key", "type": "string"}, {"name": "value", "type": ["null", value]}]
        pairs = {"type": "array", "items": {"type": "record", "name": "P", "fields": fields}}
        tags = {"type": "map", "values": "string"}
        path = avro(tmp_path, ROWS, tags=["null", tags], params=["null", pairs])
    else:
        tags = [row["tags"] and list(row["tags"].items()) for row in ROWS]
        tags = pa.array([each or None for each in tags], pa.map_(pa.string(), pa.string()))
        path = saved(tmp_path, name, tags=tags, params=[row["params"] for row in ROWS])
    assert read(path, column="Tags.os") == ["a", None, None, "d"]
    assert read(path, column="tags.http.url") == ["b", None, None, None]
    assert read(path, column="params.p.text") == ["c", None, None, "e"]
    assert "--skip-bad-records" not in refusal(path, column="tags") + refusal(path, column="params")


@pytest.mark.parametrize("name", [*SAVERS, "jsonl"])
def test_a_field_that_really_has_a_dotted_name_comes_first(tmp_path, name):
    if name == "jsonl":
        path = write(tmp_path, "a.jsonl", '{"a":{"b":"nested"},"a.b":"real"}\n')
    else:
        path = saved(tmp_path, name, **{"a": [{"b": "nested"}], "a.b": ["real"]})
    assert read(path, column="a.b") == ["real"]


def logical(name, kind, /, **more):
    return {"type": kind, "logicalType": name, **more}


@pytest.mark.parametrize(
    ("text", "value", "arrow_types", "avro_types"),
    [
        ("0.1", 0.1, [pa.float32(), pa.float64()], ["float", "double"]),
        ("1e-7", 1e-7, [pa.float32(), pa.float64()], [["null", "float", "string"]]),
        ("404", 404.0, [pa.float32(), pa.float64()], ["double"]),
        (
            "2026-03-01T12:00:10Z",
            MOMENT,
            [pa.timestamp("s", "UTC"), pa.timestamp("ms", "+02:00"), pa.timestamp("ns", "UTC")],
            [logical("timestamp-millis", "long"), logical("timestamp-micros", "long")],
        ),
        (
            "2026-03-01T12:00:10.25",
            MOMENT.replace(tzinfo=None, microsecond=250_000),
            [pa.timestamp("ms"), pa.timestamp("ns")],
            [logical("local-timestamp-micros", "long")],
        ),
        ("2026-03-01", MOMENT.date(), [pa.date32(), pa.date64()], [logical("date", "int")]),
        (
            "12:00:10",
            MOMENT.time(),
            [pa.time32("ms"), pa.time64("us")],
            [logical("time-millis", "int"), logical("time-micros", "long")],
        ),
        (
            "-1.50",
            decimal.Decimal("-1.5"),
            [pa.decimal128(9, 2)],
            [logical("decimal", "bytes", precision=9, scale=2)],
        ),
        (str(ID), ID.bytes, [pa.uuid()], [logical("uuid", "fixed", name="U", size=16)]),
        (str(ID), ID, [], [logical("uuid", "string")]),
    ],
)
def test_a_value_has_one_text(tmp_path, text, value, arrow_types, avro_types):
    for kind in arrow_types:
        for name in ("parquet", "arrow"):
            assert read(saved(tmp_path, name, v=pa.array([value, None], kind))) == [text, None]
    for kind in avro_types:
        assert read(avro(tmp_path, [{"v": value}], v=kind)) == [text]


def test_a_uuid_from_another_writer_is_text(tmp_path):
    """Only its logical type says so, which Arrow 18 neither writes nor heeds."""
    table = pa.table({"v": pa.array([ID.bytes], pa.binary(16))})
    pq.write_table(table, out := io.BytesIO(), store_schema=False)
    # In the footer's Thrift: after the column's name, field 10 (a struct) with field 14 (UUID).
    data = out.getvalue()
    size = int.from_bytes(data[-8:-4], "little")
    marked = data[:-8].replace(b"\x18\x01v\x00", b"\x18\x01v\x6c\xec\x00\x00\x00", 1)
    path = write(tmp_path, "a", marked + (size + 4).to_bytes(4, "little") + b"PAR1")
    assert pq.ParquetFile(path).schema.column(0).logical_type.type == "UUID"
    assert read(path) == [str(ID)]


def test_far_dates_keep_their_year(tmp_path):
    table = pa.table({"v": [datetime.datetime(9999, 12, 31)]})
    pq.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=True)
    assert read(tmp_path / "a") == ["9999-12-31T00:00:00"]


def test_columns_that_are_not_read_never_matter(tmp_path):
    rows = [{"w": "a", "until": 2**63 - 1, "note": "marker"}]
    path = avro(
        tmp_path, rows, w="string", until=logical("timestamp-millis", "long"), note="string"
    )
    path.write_bytes(path.read_bytes().replace(b"marker", b"m\xe4rker"))
    assert read(path, column="w") == ["a"]
    assert "is not UTF-8" in refusal(path, column="note")
