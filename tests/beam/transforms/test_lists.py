"""Lists of values a record, skip lists, lists from the pipeline, and `min_reports`."""

from typing import Any

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows

from ldp_transforms import (
    BuildSketch,
    EstimateCounts,
    ExtractHeavyHitters,
    FindHeavyHitters,
    Randomize,
)
from ldp_transforms.beam import searching
from tests.beam.conftest import into_windows
from tests.beam.samples import COUNTS, PLAN, assert_found, make_reports, sketch_of, spread

LISTS = [["tea", "tea", "tea", "café"]] * 6000 + [[], None] * 500
SKETCH = sketch_of(PLAN, make_reports(PLAN, spread(COUNTS)))


@pytest.mark.slow
@pytest.mark.parametrize("as_table", [False, True])
def test_a_record_gives_one_vote_shared_among_its_distinct_values(job, as_table):
    records = [pa.table({"drinks": LISTS})] if as_table else [{"drinks": each} for each in LISTS]
    reports = job.create(records, Any) | Randomize(PLAN, one_of="drinks")
    sketches = job.collect(reports | BuildSketch(PLAN))
    job.run()
    (sketch,) = sketches.values
    assert sketch.report_count == len(LISTS)
    # The tolerance is over eight deviations.
    assert [each.count for each in sketch.estimate(["tea", "café"])] == pytest.approx(
        [3000] * 2, abs=700
    )


@pytest.mark.slow
def test_a_skipped_value_is_not_reported_and_leaves_no_trace(job):
    values = job.create(spread({"tea": 4000, "café": 4000}))
    sketches = job.collect(values | Randomize(PLAN, skip=["tea"]) | BuildSketch(PLAN))
    votes = job.create([pa.table({"drinks": LISTS})], Any)
    hitters = job.collect(votes | FindHeavyHitters(PLAN, one_of="drinks", skip={"tea"}))
    job.run()
    assert sketches.values[0].report_count == 8000
    assert abs(sketches.values[0].estimate(["tea"])[0].count) < 500
    assert_found(hitters.values, {"café": 6000})
    assert job.metrics() == {"usable_reports": 8000}


def test_value_and_one_of_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        Randomize(PLAN, value="a", one_of="b")
    with pytest.raises(ValueError, match="key and one_of must differ"):
        Randomize.PerKey(PLAN, key="a", one_of="a")


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda each: each, beam.pvalue.AsList, beam.pvalue.AsIter])
def test_the_values_to_estimate_can_come_from_the_pipeline(job, wrap):
    wanted = wrap(job.create(list(COUNTS)))
    estimates = job.collect(job.create([SKETCH]) | EstimateCounts(wanted))
    job.run()
    assert_found(estimates.values, COUNTS)


@pytest.mark.slow
@pytest.mark.usefixtures("in_process_only")
def test_each_window_gets_its_own_hints(job, monkeypatch):
    calls, search = [], searching.batch_search.search
    monkeypatch.setattr(
        searching.batch_search, "search", lambda *given: calls.append(given[1]) or search(*given)
    )
    hints = job.timed([(0, "tea"), (10, "café")], FixedWindows(10))
    sketches = job.timed([(0, SKETCH), (10, SKETCH)], FixedWindows(10))
    hitters = job.collect(sketches | ExtractHeavyHitters(hints=hints))
    job.run()
    assert sorted(calls) == [["café"], ["tea"]]
    assert_found(hitters.by_window()[10, 20], COUNTS)


@pytest.mark.slow
def test_min_reports_withholds_a_small_key_everywhere(job):
    pairs = job.create([("large", "tea")] * 1000 + [("small", "tea")] * 999)
    reports = pairs | Randomize.PerKey(PLAN)
    outputs = [
        pairs | FindHeavyHitters.PerKey(PLAN, min_reports=1000),
        reports | BuildSketch.PerKey(PLAN, min_reports=1000),
        reports | BuildSketch.PerKey(PLAN) | EstimateCounts.PerKey(["tea"], min_reports=1000),
    ]
    outputs = list(map(job.collect, outputs))
    job.run()
    assert [[key for key, _ in each.values] for each in outputs] == [["large"]] * 3


def test_min_reports_refuses_panes_that_it_would_lose(job):
    panes = into_windows(
        job.create([b""]),
        FixedWindows(10),
        trigger=trigger.Repeatedly(trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )
    with pytest.raises(ValueError, match="ACCUMULATING"):
        panes | BuildSketch(PLAN, min_reports=10)
