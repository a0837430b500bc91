"""Keys of every kind that a schema row or an Arrow column holds."""

import datetime as dt
import decimal
import subprocess
import sys
import uuid
from pathlib import Path
from typing import Any, NamedTuple, Optional
from zoneinfo import ZoneInfo

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.typehints import Tuple
from apache_beam.utils.timestamp import Timestamp

from ldp_transforms import BuildSketch, Randomize
from ldp_transforms.beam.records import batching
from ldp_transforms.beam.records.keys import Keys
from tests.beam.samples import PLAN, make_reports

NOON = dt.datetime(2026, 3, 1, 12, tzinfo=dt.timezone.utc)
DAY = NOON.date()
(REPORT,) = make_reports(PLAN, ["tea"])


class Visit(NamedTuple):
    day: dt.date
    report: bytes


KEYS = [None, "a", b"a", 7, 1.5, DAY, NOON, NOON.replace(tzinfo=None), NOON.time(), NOON - NOON]
KEYS += [decimal.Decimal("100"), uuid.UUID(int=5), Timestamp(3.5), ("fr", DAY), [DAY], {"d": DAY}]
KEYS += [Visit(DAY, b""), beam.Row(day=DAY)]


def sizes(outputs):
    return sorted(((key, sketch.report_count) for key, sketch in outputs.values), key=repr)


def test_any_key_comes_out_as_it_went_in(job):
    pairs = [(key, REPORT) for number, key in enumerate(KEYS) for _ in range(number + 1)]
    sketches = job.collect(job.create(pairs, Any) | BuildSketch.PerKey(PLAN))
    job.run()
    assert sizes(sketches) == sorted(((key, n + 1) for n, key in enumerate(KEYS)), key=repr)


@pytest.mark.parametrize(
    "equal",
    [
        (NOON, NOON.astimezone(ZoneInfo("Asia/Tokyo"))),
        (NOON, pa.array([NOON], pa.timestamp("ns", "Europe/Paris"))[0].as_py()),
        (decimal.Decimal("1.50"), decimal.Decimal("15e-1")),
        (0.0, -0.0),
        (float("nan"), -float("nan")),
        (7, np.int32(7)),
        (DAY, np.datetime64("2026-03-01")),
        ({"a": 1, "b": DAY}, {"b": DAY, "a": 1}),
    ],
)
def test_equal_keys_have_equal_bytes(equal):
    first, second = map(Keys(Any).encode, equal)
    assert first == second


def test_the_text_of_bytes_that_are_not_utf8_is_a_key():
    assert Keys(Any).decode(Keys(Any).encode(("é", "\udcff"))) == ("é", "\udcff")


def test_a_key_without_one_spelling_is_refused():
    with pytest.raises(TypeError, match="key of type object"):
        Keys(Any).encode(object())


def test_a_date_field_of_rows_with_ids(job):
    rows = job.create([Visit(DAY, b"%d" % (n % 5)) for n in range(20)], Visit)
    reports = rows | Randomize.PerKey(PLAN, key="day", value=lambda _: "a", user_id="report")
    sketches = job.collect(reports | BuildSketch.PerKey(PLAN))
    job.run()
    assert sizes(sketches) == [(DAY, 5)]


def test_columns_of_many_tables_as_one_key(job, monkeypatch):
    monkeypatch.setattr(batching, "_ARROW_ROWS", 16)
    table = pa.table({"n": list(range(10)) * 3, "day": [DAY] * 30, "report": [REPORT] * 30})
    coded = table.set_column(0, "n", table["n"].dictionary_encode())
    tables = job.create([table, table, coded, table[:1]], Any)
    build = BuildSketch.PerKey(PLAN, key=lambda t: (t["n"], t["day"], "x"), report="report")
    sketches = job.collect(tables | build)
    job.run()
    assert sizes(sketches) == [((n, DAY, "x"), 9 + (n == 0)) for n in range(10)]


def test_keys_that_only_python_calls_equal_stay_apart(job):
    hours = [
        dt.datetime.fromtimestamp(t, ZoneInfo("Europe/Paris")) for t in (1792888200, 1792891800)
    ]
    pairs = job.create([(key, "a") for key in [*hours, 1, True, {1}]], Any)
    reports = job.collect(pairs | Randomize.PerKey(PLAN))
    job.run()
    assert sorted(repr(key) for key, _ in reports.values) == sorted(
        map(repr, [*hours, 1, True, {1}])
    )


@pytest.mark.parametrize("hint", [list[str], tuple[str, list[str]], float, dict[str, int]])
def test_keys_that_cannot_be_hashed_or_have_two_forms_are_shuffled_as_bytes(hint):
    assert Keys(Tuple[hint, int].tuple_types[0]).shuffled is bytes
    assert Keys(Tuple[str, Optional[int]]).shuffled is not bytes  # noqa: UP045


def test_several_fields_are_one_key(job):
    records = [{"day": DAY, "app": {"name": name}, "report": REPORT} for name in "aab"]
    build = BuildSketch.PerKey(PLAN, key=["day", "app.name"], report="report")
    outputs = [
        job.collect(job.create([each], Any) | build) for each in (pa.Table.from_pylist(records),)
    ]
    outputs.append(job.collect(job.create(records, Any) | build))
    job.run()
    assert list(map(sizes, outputs)) == [[((DAY, "a"), 2), ((DAY, "b"), 1)]] * 2


@pytest.mark.slow
@pytest.mark.usefixtures("in_process_only")
def test_workers_in_other_processes_take_every_key_that_beams_count_takes(tmp_path):
    script = Path(__file__).with_name("own_keys_job.py")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()[-3000:]

    def saved(name):
        return sorted(file.read_text() for file in tmp_path.glob(f"{name}-*"))

    for case, count in {"untyped": 6, "named tuple": 2, "coded": 2, "partly coded": 1}.items():
        assert saved(f"{case}-sketches") == saved(f"{case}-Beam")
        assert len(saved(f"{case}-Beam")) == count
    for name in ("untyped-hitters", "untyped-estimates", "coded-hitters"):
        beams = saved(f"{name.partition('-')[0]}-Beam")
        assert saved(name) == [line.replace(": 300", ": tea") for line in beams]
    assert saved("dated-sketches") == [
        f"Slice(platform='ios', version={dt.date(2026, 3, 4)!r}): 300"
    ]


def test_beams_groupings_work_before_beside_and_after_ours(job):
    pairs = job.create([(("nz", 1), "tea"), (("nz", 1), "tea")], Tuple[Any, Any])
    grouped = pairs | "Before" >> beam.GroupByKey()
    beside = pairs | Randomize.PerKey(PLAN)
    after = grouped | Randomize.PerKey(PLAN, one_of=list) | "After" >> beam.GroupByKey()
    counts = job.collect(beside | beam.combiners.Count.PerKey())
    sizes = job.collect(after | beam.MapTuple(lambda key, reports: (key, len(list(reports)))))
    job.run()
    assert (counts.values, sizes.values) == ([(("nz", 1), 2)], [(("nz", 1), 1)])
