import subprocess
import sys

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

from ldp_pipelines import ReadColumns
from ldp_transforms import FindHeavyHitters
from tests.beam.samples import COUNTS, PLAN, spread
from tests.pipelines.readers.read_back import write


def pipeline():
    return beam.Pipeline("FnApiRunner")


def assert_rows(read, rows):
    with pipeline() as job:
        assert_that(job | read | beam.FlatMap(lambda table: table.to_pylist()), equal_to(rows))


@pytest.mark.slow
def test_its_tables_go_straight_into_the_search(tmp_path):
    orders = [{"drink": drink} for drink in spread(COUNTS)]
    (tmp_path / "land=nz").mkdir()
    pq.write_table(pa.table({"order": orders, "id": range(3000)}), tmp_path / "land=nz/a.parquet")
    find = FindHeavyHitters.PerKey(PLAN, key="land", value="order.drink", user_id="id")
    with pipeline() as job:
        found = job | ReadColumns(tmp_path, ["order.drink", "id", "land"]) | find
        names = found | beam.MapTuple(lambda key, hitter: (key, hitter.value))
        assert_that(names, equal_to([("nz", "tea"), ("nz", "café")]))


@pytest.mark.slow
def test_a_column_has_the_type_that_suits_all_files_unless_one_is_given(tmp_path, caplog):
    pq.write_table(pa.table({"a": [1], "b": [2], "c": [3], "d": [4]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"a": [5], "b": ["x"], "c": [b"\xff"]}), tmp_path / "2.parquet")
    rows = [{"a": 1, "b": "2", "c": b"3", "d": 4}, {"a": 5, "b": "x", "c": b"\xff", "d": None}]
    assert_rows(ReadColumns([f"{tmp_path}/*"], list("abcd")), rows)
    assert "Found no column 'd'" in caplog.text
    path = write(tmp_path, "a.csv", "7:x\n")
    read = ReadColumns(path, {"2": "bytes", "1": "int"}, delimiter=":", no_header=True)
    assert_rows(read, [{"2": b"x", "1": 7}])


@pytest.mark.slow
def test_errors_advise_on_its_own_arguments(tmp_path):
    path = write(tmp_path, "a.json", '{"items": [{"w": "a"}]}')
    with pytest.raises(ValueError, match=r"give records='items'$"):
        pipeline() | ReadColumns(path, "w")
    assert_rows(ReadColumns(path, "w", records="items"), [{"w": "a"}])
    with pytest.raises(ValueError, match=r"may be data \(if so, give no_header=True and"):
        pipeline() | ReadColumns(write(tmp_path, "a.csv", "a,b\n"), "w")
    job = pipeline()
    job | ReadColumns(write(tmp_path, "a.csv", "w,n\n" + "a,1\n" * 600_000 + "b,2,3\n"), "w")
    with pytest.raises(Exception, match="give skip_bad_records=True"):
        job.run()


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("a", []), {}, "each column once"),
        (("a", ["w", "w"]), {}, "each column once"),
        (("a", [1]), {}, "must be names"),
        (("-", "w"), {}, "standard input"),
        (("a", "w"), {"column": "x"}, "none of the options"),
        (("a", "w"), {"encoding": "klingon"}, "encoding= 'klingon'"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ReadColumns(*arguments, **options)


def test_the_package_alone_imports_neither_beam_nor_arrow():
    code = "import sys, ldp_pipelines.cli.commands.find; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"apache_beam", "pyarrow"}.isdisjoint(loaded)
