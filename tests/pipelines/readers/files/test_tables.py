import json
import sys
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.readers.files import delta
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import SECRET, json_lines, read_all, refusal, write
from tests.pipelines.readers.stand_in_bucket import SCHEME


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def values(*patterns, **options):
    return sorted(read_all(*patterns, **options)[0], key=str)


@pytest.fixture(params=["", SCHEME], ids=["local", "bucket"])
def top(request, tmp_path):
    return f"{request.param}{tmp_path}"


@pytest.fixture
def table(tmp_path):
    """A table that was overwritten before a checkpoint, and lost a row after it."""
    deltalake = pytest.importorskip("deltalake")
    rows = pa.table({"w": ["a", "b", SECRET], "land": ["f r/%", None, "nz"]})
    deltalake.write_deltalake(tmp_path, rows[2:], partition_by="land")
    deltalake.write_deltalake(tmp_path, rows, mode="overwrite")
    deltalake.DeltaTable(tmp_path).create_checkpoint()
    deltalake.write_deltalake(tmp_path, pa.table({"w": ["c"], "land": ["nz"]}), mode="append")
    deltalake.DeltaTable(tmp_path).delete(f"w = '{SECRET}'")
    return tmp_path


def test_partition_folders_are_columns(tmp_path, top):
    parquet(tmp_path / "land=f%20r/day=1/a.parquet", w=["a", "b"])
    parquet(tmp_path / "land=__HIVE_DEFAULT_PARTITION__/day=2/a.parquet", w=["c"])
    write(tmp_path, "land=nz/day=2/a.csv", "w,n\nd,1\n")
    write(tmp_path, "land=nz/day=2/a.jsonl", '{"w":"e"}\n')
    parquet(tmp_path / "land=nz/day=3/a.parquet", w=["f"], land=["own"])
    assert values(top, column="Land") == [None, "f r", "f r", "nz", "nz", "own"]
    assert values(top, column="day", value_type="int") == [1, 1, 2, 2, 2, 3]
    with pytest.raises(BadInputError, match="its folders add 'land', 'day'"):
        values(top, column="country")


def test_no_row_is_lost_as_a_header_that_nothing_shows(tmp_path):
    path = write(tmp_path, "land=nz/000000_0", "1\x01a\n2\x01b\n")
    assert "--no-header" in refusal(path, column="land")
    assert values(path, column="land", no_header=True) == ["nz", "nz"]


def test_side_files_are_passed_over_unless_named(tmp_path, top):
    for name in ("q.csv.metadata", "README.md", "manifest", "part_$folder$", "_metadata", "a.avsc"):
        write(tmp_path, name, "side\n")
    write(tmp_path, "ship-manifest.csv", "w\na\n")
    assert values(top) == values(f"{top}/*") == ["a"]
    assert values(f"{top}/README.md") == ["side"]


@pytest.mark.slow
def test_a_delta_table_gives_its_latest_rows(table, top):
    assert values(top, column="w") == values(f"{top}/**/*.parquet", column="w") == ["a", "b", "c"]
    assert values(top, column="land") == [None, "f r/%", "nz"]
    assert values(f"{top}/land=nz", column="w") == ["c"]


def test_a_glob_that_the_shell_expanded_gives_no_dead_file(table):
    assert values(*table.glob("land=*/*.parquet"), column="w") == ["a", "b", "c"]


def test_a_copied_log_holds_no_value(table, tmp_path_factory):
    def holds_secret(folder):
        texts = [path.read_text() for path in folder.glob("_delta_log/*.json")]
        texts += [str(pq.read_table(p).to_pylist()) for p in folder.glob("_delta_log/*.parquet")]
        assert len(texts) > 2
        return SECRET in "".join(texts)

    delta._copy_log(str(table), str(copy := tmp_path_factory.mktemp("copy")))
    assert (holds_secret(table), holds_secret(copy)) == (True, False)


def test_a_delta_table_that_lost_a_file_is_refused(table):
    next(table.glob("land=f*/*.parquet")).unlink()
    assert "lacks 1 of the files" in refusal(table, column="w")


def test_a_delta_feature_that_is_not_read_is_named(table):
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("deletionVectors",))
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}
    write(table, f"_delta_log/{4:020}.json", json.dumps(protocol))
    assert "uses deletionVectors" in refusal(table, column="w")
    write(table, f"_delta_log/{4:020}.json", f'{{"add": {SECRET}')
    assert "damaged" in refusal(table, column="w")


def test_a_delta_table_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    parquet(tmp_path / "a.parquet", w=["a"])
    write(tmp_path, f"_delta_log/{0:020}.json", "{}")
    assert "needs the extra delta" in refusal(tmp_path)


@pytest.mark.parametrize("inner", ["", "/t", "/t/data", "/t/data/*/*.parquet"])
@pytest.mark.parametrize(
    ("mark", "name"),
    [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")],
)
def test_other_table_formats_are_refused_by_name(tmp_path, top, inner, mark, name):
    parquet(tmp_path / "t/data/day=1/a.parquet", w=["a"])
    write(tmp_path / "t", mark, "{}")
    assert f"in {name} format" in refusal(top + inner)
    assert values(f"{top}/t/data/day=1/a.parquet") == ["a"]


def test_a_transactional_hive_table_is_refused_by_name(tmp_path):
    write(tmp_path, "delete_delta_0000002_0000002_0000/bucket_00000", "ORC")
    assert "in Hive ACID format" in refusal(tmp_path)


def by_hand(folder, types, files, removed=(), partitioned=(), features=None):
    """A table as other engines write it. `files` gives each one's columns and partition values."""
    pytest.importorskip("deltalake")
    fields = [{"name": n, "type": t, "nullable": True, "metadata": {}} for n, t in types.items()]
    metadata = {
        "id": "00000000-0000-0000-0000-000000000001",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "partitionColumns": partitioned,
        "configuration": {},
    }
    protocol = {"minReaderVersion": 1, "minWriterVersion": 2}
    if features:
        protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol |= dict.fromkeys(["readerFeatures", "writerFeatures"], features)
    log = [{"protocol": protocol}, {"metaData": metadata}]
    for name, (columns, partitions) in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(
            pa.table(columns), path, use_deprecated_int96_timestamps=True, store_schema=False
        )
        facts = {"size": path.stat().st_size, "modificationTime": 1, "dataChange": True}
        log.append({"add": {"path": name, "partitionValues": partitions, **facts}})
    write(folder, f"_delta_log/{0:020}.json", json_lines(log))
    removals = [{"remove": {"path": name, "dataChange": True}} for name in removed]
    write(folder, f"_delta_log/{1:020}.json", json_lines([{"commitInfo": {}}, *removals]))


def test_the_log_names_the_files_whatever_they_are_called(tmp_path, top):
    names = ["q1", "_a=1/_b", "xy/manifest", "xy/c.csv", "xy/old"]
    by_hand(tmp_path / "t", {"w": "string"}, {n: ({"w": [n]}, {}) for n in names}, ["xy/old"])
    for pattern in ("", "/t", "/t/", "/*", "/t/*"):
        assert values(top + pattern) == sorted(names[:-1])
    assert values(f"{top}/t/xy") == values(f"{top}/t/xy/*") == ["xy/c.csv", "xy/manifest"]


def test_the_logs_schema_gives_the_columns_and_their_types(tmp_path, top):
    time = datetime(2026, 3, 4, 23, 30)
    stored = {
        "AT": [time],
        "wall": [time],
        "x": pa.array([0.1], pa.float32()),
        "gone": [1],
        "p": [1],
    }
    types = {"at": "timestamp", "wall": "timestamp_ntz", "x": "double", "new": "long", "p": "long"}
    features = ["timestampNtz", "typeWidening"]
    by_hand(tmp_path, types, {"p=9/a": (stored, {"p": "7"})}, (), ["p"], features)
    right = {"at": "2026-03-04T23:30:00Z", "wall": "2026-03-04T23:30:00", "new": None, "p": "7"}
    for name, text in (right | {"x": "0.10000000149011612"}).items():
        assert values(top, column=name) == [text]
    with pytest.raises(BadInputError, match="no column 'gone'"):
        values(top, column="gone")


@pytest.mark.parametrize("feature", ["v2Checkpoint", "variantType", "catalogManaged", "new-thing"])
def test_any_feature_that_is_not_applied_is_named(tmp_path, top, feature):
    by_hand(tmp_path, {"w": "string"}, {"a": ({"w": ["a"]}, {})}, features=[feature])
    assert f"uses {feature}" in refusal(top)


def test_a_shallow_clone_is_named(tmp_path):
    by_hand(tmp_path / "t", {"w": "string"}, {str(tmp_path / "a"): ({"w": ["a"]}, {})})
    assert "outside its folder" in refusal(tmp_path / "t")
