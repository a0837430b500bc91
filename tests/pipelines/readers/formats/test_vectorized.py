"""The quick readers of Avro and JSON Lines agree with those that take one record at a time."""

import io
import json
import random
from datetime import date
from decimal import Decimal
from unittest import mock

import fastavro
import pytest

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.formats import avro, avro_vectorized
from ldp_pipelines.readers.formats.avro_records import RecordDecoder
from ldp_pipelines.readers.formats.avro_schema import parse_schema
from ldp_pipelines.readers.formats.json_fields import FieldDecoder
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import inspect, json_lines, write

PAGE = {
    "type": "record",
    "name": "web.Page",
    "fields": [
        {"name": "tags", "type": {"type": "array", "items": ["null", "string"]}},
        {"name": "url", "type": ["string", "null"]},
    ],
}
# Each field's type, and the values that it draws from.
AVRO_FIELDS = {
    "id": ("long", [0, -1, 63, 64, 300, 2**40, 2**63 - 1, -(2**63)]),
    "mixed": (["null", "int", "string", "double"], [None, 7, "7", 0.5]),
    "props": ({"type": "map", "values": "float"}, [{}, {"a": 1.5, "b": 0.1}]),
    "page": (["null", PAGE], [None, {"tags": ["a", None], "url": "é"}, {"tags": [], "url": None}]),
    "other": ("web.Page", [{"tags": [], "url": "u"}]),
    "text": ("string", ["", "a", "b" * 63, "c" * 64, *["d"] * 30, "e" * 9000]),
    "kind": ({"type": "enum", "name": "Kind", "symbols": ["A", "B"]}, ["A", "B"]),
    "code": ({"type": "fixed", "name": "Code", "size": 2}, [b"ab", b"cd"]),
    "flag": ("boolean", [True, False]),
    "share": ("float", [0.1, 7.0, float("nan")]),
    "day": ({"type": "int", "logicalType": "date"}, [date(2026, 3, 1)]),
    "price": (
        {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2},
        [Decimal("1.50")],
    ),
}


def avro_bytes(count):
    draw, out = random.Random(0), io.BytesIO()
    fields = [{"name": name, "type": kind} for name, (kind, _) in AVRO_FIELDS.items()]
    rows = [{n: draw.choice(v) for n, (_, v) in AVRO_FIELDS.items()} for _ in range(count)]
    fastavro.writer(out, {"type": "record", "name": "r", "fields": fields}, rows, sync_interval=200)
    return out.getvalue()


def result(file, value_type="str"):
    try:
        return [row for block in read_blocks(file, value_type) for row in block.to_pylist()]
    except BadInputError as error:
        return str(error)


def compare(module, name, file, value_type="str"):
    """Checks that the function changes no result or error, and says whether it was of use."""
    real, answers = getattr(module, name), []
    with mock.patch.object(
        module, name, lambda *given: answers.append(real(*given)) or answers[-1]
    ):
        quick = result(file, value_type)
    with mock.patch.object(module, name, return_value=None):
        assert quick == result(file, value_type)
    return any(answers)


@pytest.fixture
def small_files(monkeypatch):
    monkeypatch.setattr(avro_vectorized, "_BYTES_A_STEP", 1)
    monkeypatch.setattr(avro_vectorized, "_LEAST_BLOCKS", 1)
    monkeypatch.setattr(avro_vectorized, "_PIECE_BYTES", 100)


@pytest.mark.usefixtures("small_files")
@pytest.mark.parametrize(
    "column",
    ["id", "page.url", "other.url", "text", "kind", "code", "flag", "share", "day", "price"],
)
def test_avro_fields_of_every_plain_type(tmp_path, column):
    file = inspect(write(tmp_path, "a.avro", avro_bytes(200)), column=column)
    assert compare(avro, "decode_columns", file)
    compare(avro, "decode_columns", file, "int")


@pytest.mark.usefixtures("small_files")
@pytest.mark.parametrize("column", ["mixed", "props.a"])
def test_avro_unions_and_maps_are_decoded_one_by_one(tmp_path, column):
    file = inspect(write(tmp_path, "a.avro", avro_bytes(50)), column=column)
    assert not compare(avro, "decode_columns", file)


def test_avro_records_are_what_fastavro_reads():
    data = avro_bytes(100)
    schema = json.loads(fastavro.reader(io.BytesIO(data)).metadata["avro.schema"])
    decoder = RecordDecoder(parse_schema(json.dumps(schema)), [()])
    for block in fastavro.block_reader(io.BytesIO(data)):
        (ours,) = decoder.runs([(mock.Mock(records=block.num_records), block.bytes_.getvalue())])
        stored = {"day": date(2026, 3, 1).toordinal() - 719163, "price": b"\x00\x96"}
        assert repr(ours) == repr([record | stored for record in block])


@pytest.mark.slow
@pytest.mark.usefixtures("small_files")
def test_damaged_avro_gives_the_same_records_or_error(tmp_path):
    data, draw = avro_bytes(12), random.Random(1)
    path = write(tmp_path, "a.avro", data)
    file = inspect(path, column="page.url", user_column="id")
    first, used = data.index(data[-16:]) + 16, set()
    for _ in range(200):
        damaged = bytearray(data)
        damaged[draw.randrange(first, len(data))] = draw.choice([0, 1, 2, 3, 0x7F, 0x80, 0xFF])
        path.write_bytes(damaged)
        used.add(compare(avro, "decode_columns", file))
    assert used == {True, False}


def test_avro_lists_may_come_in_runs_that_state_their_size():
    fields = [
        {"name": "a", "type": {"type": "array", "items": "int"}},
        {"name": "b", "type": "int"},
    ]
    # Two items in 2 bytes, one more item, the end of the list, and then the number 7.
    blocks = [bytes([3, 4, 2, 2, 2, 2, 0, 14])] * 200
    root = parse_schema(json.dumps({"type": "record", "name": "r", "fields": fields}))
    (column,) = avro_vectorized.decode_columns(blocks, [1] * 200, root, [("b",)])
    assert column.to_pylist() == [7] * 200


def json_text(count):
    draw = random.Random(0)
    rows = [
        {
            "id": draw.choice([0, -5, 10**17, *range(20), None]),
            "score": draw.choice([1.5, -0.25, 3, *[0] * 20, True, False, None, 1e30]),
            "page": {"url": draw.choice(["", "é", "a" * 70, "b" * 300, None, 'a"b', *"c:,{}[]"])},
            "tags": ["a", "b"],
        }
        for _ in range(count)
    ]
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows).encode()


@pytest.mark.usefixtures("small_files")
@pytest.mark.parametrize("ending", [b"\n", b"\r\n\r\n", b"\r"])
def test_json_lines_of_one_shape_among_others(tmp_path, ending):
    text = json_text(150) + b'{"page": {"url": "other"}}\n {"id": 1}\n' + json_text(50)
    path = write(tmp_path, "a.jsonl", text.replace(b"\n", ending))
    file = inspect(path, column="page.url", time_column="id")
    assert compare(FieldDecoder, "of_lines", file)
    rows = map(json.loads, text.splitlines())
    assert result(file) == [
        {"value": r.get("page", {}).get("url"), "time": r.get("id")} for r in rows
    ]


@pytest.mark.usefixtures("small_files")
def test_damaged_json_gives_the_same_records_or_error(tmp_path):
    data, draw = json_text(8), random.Random(1)
    path = write(tmp_path, "a.jsonl", data)
    file, used = inspect(path, column="page.url", user_column="id"), set()
    for _ in range(250):
        damaged = bytearray(data)
        damaged[draw.randrange(len(data))] = draw.choice(b'"\\,:{}[]0-.e nt\t\n\xff')
        path.write_bytes(damaged)
        used.add(compare(FieldDecoder, "of_lines", file))
    assert used == {True, False}


@pytest.mark.usefixtures("small_files")
def test_a_key_in_a_list_of_pairs_is_not_taken_for_a_missing_field(tmp_path):
    rows = [{"params": [{"key": "page", "value": "a"}]}] * 3
    file = inspect(write(tmp_path, "a.jsonl", json_lines(rows)), column="params.page")
    assert result(file) == [{"value": "a"}] * 3
