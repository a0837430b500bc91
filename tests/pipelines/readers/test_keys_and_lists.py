"""Key, time and list columns, in every format."""

import csv
import json
from datetime import date, datetime, timezone

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.columns.missing import missing_column_notes
from ldp_pipelines.readers.inspection import inspect_inputs, natural_value_type
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms import Plan, Sketch
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import SECRET, inspect, json_lines, read, refusal, write

TYPED = ["parquet", "orc", "arrow", "avro"]
FORMATS = [*TYPED, "jsonl", "json", "csv"]
AVRO_TYPES = {
    pa.string(): "string",
    pa.int64(): "long",
    pa.float64(): "double",
    pa.date32(): {"type": "int", "logicalType": "date"},
    pa.timestamp("us", "UTC"): {"type": "long", "logicalType": "timestamp-micros"},
}


def avro_type(kind):
    if pa.types.is_list(kind):
        return ["null", {"type": "array", "items": avro_type(kind.value_type)}]
    if pa.types.is_map(kind):
        return {"type": "map", "values": avro_type(kind.item_type)}
    return ["null", AVRO_TYPES[kind]]


def saved(folder, kind, **columns):
    table, path = pa.table(columns), write(folder, f"t.{kind}", "")
    rows = [{n: dict(c) if n == "props" else c for n, c in r.items()} for r in table.to_pylist()]
    if kind == "avro":
        fields = [{"name": each.name, "type": avro_type(each.type)} for each in table.schema]
        with path.open("wb") as out:
            fastavro.writer(out, {"type": "record", "name": "r", "fields": fields}, rows)
    elif kind == "csv":
        cells = [[json.dumps(c) if isinstance(c, list) else c for c in r.values()] for r in rows]
        with path.open("w", newline="") as out:
            csv.writer(out).writerows([list(columns), *cells])
    elif kind in ("json", "jsonl"):
        path.write_text(json.dumps(rows) if kind == "json" else json_lines(rows))
    else:
        writers = {
            "parquet": pq.write_table,
            "orc": orc.write_table,
            "arrow": feather.write_feather,
        }
        writers[kind](table, str(path))
    return path


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("user", [None, "id"])
def test_a_block_names_its_keys_and_its_time(tmp_path, kind, user):
    path = saved(tmp_path / "land=a%2Fb", kind, at=["x", "y"], n=[7, 8], id=[1, 2], url=["u", "v"])
    keys = ("N", "land")
    file = inspect(path, column="url", user_column=user, key_columns=keys, time_column="at")
    (block,) = read_blocks(file, "str")
    assert list(block.to_pydict().items()) == [
        ("value", ["u", "v"]),
        *[("user", [b"1", b"2"])] * bool(user),
        ("key0", ["7", "8"]),
        ("key1", ["a/b", "a/b"]),
        ("time", ["x", "y"]),
    ]


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize(
    "time", [7, 7.5, date(2026, 3, 1), datetime(2026, 3, 1, 1, tzinfo=timezone.utc)]
)
def test_a_time_keeps_its_type(tmp_path, kind, time):
    path = saved(tmp_path, kind, at=[time, None], url=["u", "v"])
    assert read(path, of="time", time_column="at") == [time, None]


@pytest.mark.parametrize("kind", ["json", "jsonl"])
def test_whole_and_broken_times_of_json_stay_numbers(tmp_path, kind):
    rows = [{"at": 1, "url": "u"}, {"at": 2.5, "url": "v"}]
    path = write(tmp_path, f"t.{kind}", json.dumps(rows) if kind == "json" else json_lines(rows))
    assert read(path, of="time", time_column="at") == [1, 2.5]


def test_lines_of_text_take_keys_from_their_folders(tmp_path):
    path = write(tmp_path, "land=__HIVE_DEFAULT_PARTITION__/day=2026-03-01/a.txt", "a,b\nc\n")
    (block,) = read_blocks(inspect(path, key_columns=("land",), time_column="day"), "str")
    assert block.to_pydict() == {
        "value": ["a,b", "c"],
        "key0": [None, None],
        "time": ["2026-03-01"] * 2,
    }


def test_a_sketch_needs_none_of_the_columns(tmp_path):
    path = write(tmp_path, "land=fr/sketch.avro", "")
    Sketch(Plan.create(epsilon=4, expected_users=1000)).save(str(path))
    options = ReadOptions(one_of="land", key_columns=("land", "other"), time_column="at")
    (file,) = inspect_inputs([str(tmp_path)], options)
    assert file.ldp_metadata


@pytest.mark.parametrize(
    "options",
    [
        {"column": "page_url", "key_columns": ("Page URL",)},
        {"column": "page_url", "time_column": "2", "header_line": 1},
        {"user_column": "id", "key_columns": ("ID",)},
        {"user_column": "id", "key_columns": ("page_url",)},
        {"column": "land", "key_columns": ("LAND",)},
    ],
)
def test_a_public_column_is_never_the_value_or_the_user(tmp_path, options):
    path = write(tmp_path, "land=fr/t.csv", f"id,page_url\n1,{SECRET}\n")
    assert "keys and times are public" in refusal(path, **options)


def test_a_public_column_is_no_part_of_the_value(tmp_path):
    path = write(tmp_path, "t.jsonl", json_lines([{"page": SECRET}, {"page": {"url": SECRET}}]))
    assert "are public" in refusal(path, column="page", key_columns=("page.url",))
    assert "are public" in refusal(path, column="page.url", time_column="page")


@pytest.mark.parametrize("kind", FORMATS)
def test_lists_are_read_as_the_type_of_the_plan(tmp_path, kind):
    words, numbers = [["a", None, "é"], None, [], ["b"]], [[1, 2], [], None, [3]]
    path = saved(tmp_path, kind, words=words, numbers=numbers)
    assert read(path, one_of="words") == words
    assert read(path, "int", one_of="numbers") == numbers
    assert read(path, one_of="numbers") == [["1", "2"], [], None, ["3"]]
    natural = natural_value_type([inspect(path, one_of="numbers")])
    assert natural == ("int" if kind in TYPED else "str")


@pytest.mark.parametrize("kind", FORMATS)
def test_a_bad_item_is_named_by_its_record(tmp_path, kind):
    path = saved(tmp_path, kind, id=[1, 2, 3], items=[["1", "2", "3"], [], ["4", SECRET]])
    assert f" {3 + (kind == 'csv')} " in refusal(path, "int", one_of="items")
    assert read(path, "int", one_of="items", skip_bad_records=True)[2] == [4, None]


@pytest.mark.parametrize("kind", FORMATS)
def test_errors_tell_lists_from_values(tmp_path, kind):
    path = saved(tmp_path, kind, one=[SECRET], many=[[SECRET]], deep=[[[SECRET]]])
    assert "--one-of" in refusal(path, one_of="one")
    assert "list" in refusal(path, one_of="deep")
    assert "for --key-column" in refusal(path, column="one", key_columns=("none",))
    if kind != "csv":
        assert "--one-of" in refusal(path, column="many")
        assert "--one-of" not in refusal(path, column="one", key_columns=("many",))


def test_a_column_and_a_list_contradict_each_other():
    with pytest.raises(BadInputError, match=r"column .* one_of"):
        ReadOptions(column="a", one_of="b")


@pytest.mark.parametrize("kind", TYPED)
def test_a_key_that_no_map_has_is_noted_but_a_null_is_not(tmp_path, kind):
    for name, entries in {"a": [("page", None)], "b": [("other", "x")]}.items():
        saved(tmp_path / name, kind, props=pa.array([entries], pa.map_(pa.string(), pa.string())))

    def notes(column):
        return missing_column_notes(inspect_inputs([str(tmp_path)], ReadOptions(column=column)))

    assert notes("props.page") == []
    (note,) = notes("props.pgae")
    assert note.startswith("Found no column 'props.pgae' in ")


def test_a_dictionary_reaches_the_randomiser_whole(tmp_path):
    file = inspect(saved(tmp_path, "parquet", url=["u", None, "u"] * 20_000))
    (block,) = read_blocks(file, "str", coded=True)
    assert pa.types.is_dictionary(block["value"].type)
    assert block["value"].to_pylist() == ["u", None, "u"] * 20_000
