"""One user, one report; and a report that is delivered twice counts once."""

import uuid
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    Sessions,
    SlidingWindows,
    TimestampedValue,
    WindowFn,
)
from apache_beam.utils.timestamp import Timestamp

from ldp_transforms import BuildSketch, FindHeavyHitters, Randomize
from ldp_transforms.beam.base import unpack_cells
from ldp_transforms.beam.records import one_per_id
from ldp_transforms.beam.records.fields import Field
from ldp_transforms.beam.records.ids import CANDIDATE, candidates, winners
from ldp_transforms.beam.records.one_per_id import Spill
from ldp_transforms.beam.transforms.randomize import SketchValues
from tests.beam.conftest import into_windows
from tests.beam.samples import PLAN, assert_found, distinct_reports, sketch_of

USER = Field("user_id", "user")
REPORTS = distinct_reports(PLAN, 6)
PANES = {
    "trigger": trigger.AfterWatermark(early=trigger.AfterCount(2), late=trigger.AfterCount(1)),
    "accumulation_mode": trigger.AccumulationMode.ACCUMULATING,
    "allowed_lateness": 100,
}


def visit(user):
    return {"user": user, "drink": "tea"}


def delivery(number):
    return {"id": number, "report": REPORTS[number]}


def digests(ids):
    rows = candidates(1, USER, ids, np.zeros(len(ids), np.uint32))
    return [row.tobytes() for row in rows["id"]]


@pytest.mark.slow
def test_a_loud_user_counts_once(job):
    quiet = [{"user": n, "drink": "tea"} for n in range(1500)]
    loud = pa.table({"user": ["loud"] * 5000, "drink": ["spam"] * 5000})
    records = job.create([loud, *quiet, loud, *quiet], object)
    hitters = job.collect(records | FindHeavyHitters(PLAN, value="drink", user_id="user"))
    job.run()
    assert_found(hitters.values, {"tea": 1500})
    assert job.metrics() == {"repeated_ids": 13_000 - 1501}


def test_a_user_has_one_report_in_each_window_and_key(job):
    timed = [(1, ("nz", visit("a"))), (2, ("nz", visit("a"))), (3, ("fr", visit("a")))]
    timed += [(4, ("nz", visit("b"))), (11, ("nz", visit("a")))]
    randomize = Randomize.PerKey(PLAN, value="drink", user_id="user")
    reports = job.collect(job.timed(timed, FixedWindows(10)) | randomize)
    job.run()
    keys = {
        bounds: sorted(key for key, _ in pairs) for bounds, pairs in reports.by_window().items()
    }
    assert keys == {(0, 10): ["fr", "nz", "nz"], (10, 20): ["nz"]}
    assert {len(report) for _, report in reports.values} == {12}


def test_sliding_windows_choose_the_same_report_from_the_same_records(job):
    records = job.timed([(1, visit(n % 20)) for n in range(200)], SlidingWindows(20, 10))
    reports = job.collect(records | Randomize(PLAN, value="drink", user_id="user"))
    job.run()
    one, other = map(sorted, reports.by_window().values())
    assert one == other
    assert len(one) == 20


def test_a_user_counts_once_in_a_session_that_others_keep_open(job):
    timed = [(0, visit("a")), (4, visit("b")), (8, visit("a")), (30, visit("a"))]
    sketch = SketchValues(PLAN, value="drink", user_id="user")
    sketches = job.collect(job.timed(timed, Sessions(5)) | sketch)
    job.run()
    counts = {bounds: each.report_count for bounds, (each,) in sketches.by_window().items()}
    assert counts == {(0, 13): 2, (30, 35): 1}


def test_records_without_a_user_id_count_as_one_user(job):
    records = job.create([visit(user) for user in ("a", None, "", float("nan"), b"")])
    sketches = job.collect(records | SketchValues(PLAN, value="drink", user_id="user"))
    job.run()
    assert [sketch.report_count for sketch in sketches.values] == [2]
    assert job.metrics() == {"missing_user_id": 4, "repeated_ids": 3}


def test_a_report_delivered_twice_counts_once_and_one_without_an_id_is_kept(job):
    records = [delivery(0), {"id": 1, "report": b"damaged"}, delivery(1), delivery(0)]
    records += [{"report": REPORTS[2]}, {"id": None, "report": REPORTS[3]}]
    records += [{"id": ["odd"], "report": REPORTS[4]}]
    build = BuildSketch(PLAN, report="report", report_id="id")
    sketches = job.collect(job.create(records, object) | build)
    job.run()
    assert sketches.values == [sketch_of(PLAN, REPORTS[:5])]
    assert job.metrics()["missing_report_id"] == 3


def test_an_id_counts_once_over_all_the_panes_of_a_window(stream_job):
    def at(seconds, *numbers):
        return [TimestampedValue(delivery(number), seconds) for number in numbers]

    events = Stream().add_elements(at(1, 0, 1)).advance_watermark_to(2).add_elements(at(3, 0, 2))
    events.advance_watermark_to(15).add_elements(at(4, 1, 3) + at(16, 0))
    records = stream_job.source(events.advance_watermark_to_infinity())
    build = BuildSketch(PLAN, report="report", report_id="id")
    sketches = stream_job.collect(into_windows(records, FixedWindows(10), **PANES) | build)
    stream_job.run()
    assert sketches.changes_by_window() == {
        (0, 10): [sketch_of(PLAN, REPORTS[:count]) for count in (2, 3, 4)],
        (10, 20): [sketch_of(PLAN, REPORTS[:1])],
    }


@pytest.mark.parametrize(
    "window_fn", [GlobalWindows(), SlidingWindows(20, 10)], ids=["global", "sliding"]
)
def test_windows_with_several_panes_keep_one_report_of_each_user(job, window_fn):
    repeatedly = PANES | {"trigger": trigger.Repeatedly(trigger.AfterCount(1))}
    records = job.timed([(1, visit(n % 3)) for n in range(9)], window_fn, **repeatedly)
    reports = job.collect(records | Randomize(PLAN, value="drink", user_id="user"))
    job.run()
    windows = window_fn.assign(WindowFn.AssignContext(Timestamp(1)))
    assert Counter(output.window for output in reports) == dict.fromkeys(windows, 3)
    assert len(set(reports.values)) <= 3


def test_sessions_that_fire_more_than_once_are_refused(job):
    records = job.timed([], Sessions(5), **PANES)
    with pytest.raises(ValueError, match="user_id cannot be used with merging windows"):
        records | FindHeavyHitters(PLAN, value="drink", user_id="user")


def test_the_choice_ignores_the_report_and_the_order():
    users, records = 3000, 3
    cells = np.tile(np.arange(records, dtype=np.uint32), users)
    chosen = winners(candidates(1, USER, pa.array(np.arange(users).repeat(records)), cells))
    # The standard deviation is 26, so this fails by chance under once in ten million runs.
    assert len(chosen) == users
    assert np.abs(np.bincount(chosen["cell"], minlength=records) - users / records).max() < 160


def test_thinning_out_a_large_shard_keeps_the_same_winners(monkeypatch):
    rows = candidates(1, USER, pa.array(np.arange(900) % 70), np.arange(900, dtype=np.uint32))
    monkeypatch.setattr(one_per_id, "_USERS_PER_SHARD", 16)
    shard = (0, 0), [part.tobytes() for part in np.split(rows, 30)]
    ((_, packed),) = one_per_id._choose(shard, Spill(PipelineOptions([])))
    assert unpack_cells(packed).tolist() == sorted(winners(rows)["cell"])


def test_an_id_is_the_same_however_it_was_read():
    columns = [pa.array([7]), pa.array([7.0]), pa.array(["7"]), pa.array([7]).dictionary_encode()]
    found = digests([7, 7.0, "7", b"7", np.int32(7)]) + [digests(each)[0] for each in columns]
    assert len(set(found)) == 1


def test_different_ids_stay_apart():
    ids = ["a", "A", "a\0", "x" * 2000, "x" * 2000 + "y", "\ud800", ("a", "b"), ("ab", "")]
    ids += [uuid.UUID(int=1), 2**70, *range(50_000)]
    assert len(set(digests(ids))) == len(ids)


def test_long_ids_differ_by_any_byte():
    ids = [b"x" * length + end for length in (0, 1023, 1024, 2050, 70_000) for end in (b"a", b"b")]
    assert len(set(digests(ids))) == len(ids)
    assert digests(ids) == digests(pa.array(ids[::-1]))[::-1]


def test_ids_that_begin_alike_stay_apart():
    rows = np.zeros(4, CANDIDATE)
    rows["id"], rows["priority"], rows["cell"] = (
        [[8, 1], [8, 2], [9, 1], [8, 1]],
        [5, 0, 0, 3],
        range(4),
    )
    assert sorted(winners(rows)["cell"]) == [0, 1, 2]
