"""Borrowing between keys and windows. Reports are seeded, so nothing here is left to chance."""

from typing import Any

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Events
from apache_beam.transforms.window import FixedWindows, SlidingWindows

from ldp_transforms import BuildSketch, ExtractHeavyHitters, Plan, batch_search
from ldp_transforms.beam.borrowing import may_borrow
from tests.beam.conftest import into_windows
from tests.beam.samples import by_key, make_reports, sketch_of, spread
from tests.populations import words

PLAN = Plan.create(4, 100_000, max_bytes=8, failure_probability=1e-3, seed=1)
SHARED = words(10, 8)
# Too few to be found alone, and plenty to confirm.
SMALL = spread(dict.fromkeys(SHARED, 70))
SKETCHES = {
    "large": sketch_of(PLAN, make_reports(PLAN, SMALL * 30, 1)),
    "small": sketch_of(PLAN, make_reports(PLAN, SMALL, 2)),
    "other": sketch_of(PLAN, make_reports(PLAN, ["own"] * 700, 3)),
}


@pytest.mark.slow
def test_a_small_key_borrows_and_a_key_without_those_values_shows_none(job):
    hitters = job.collect(job.create(SKETCHES.items()) | ExtractHeavyHitters.PerKey())
    job.run()
    found = by_key((key, hitter.value) for key, hitter in hitters.values)
    assert len(SKETCHES["small"].heavy_hitters()) <= 2
    assert len(found["small"]) >= 8
    assert (sorted(found["large"]), found["other"]) == (sorted(SHARED), ["own"])


@pytest.mark.slow
def test_windows_borrow_too_but_not_from_what_is_withheld(job):
    timed = [(0, SKETCHES["large"]), (10, SKETCHES["small"])]
    windows = job.timed(timed, FixedWindows(10))
    hitters = job.collect(windows | ExtractHeavyHitters())
    withheld = job.collect(windows | ExtractHeavyHitters(min_reports=701))
    job.run()
    assert len(hitters.by_window()[10, 20]) >= 8
    assert list(withheld.by_window()) == [(0, 10)]
    assert job.metrics() == {"withheld_sketches": 1}


@pytest.mark.slow
@pytest.mark.usefixtures("in_process_only")
def test_a_sketch_and_its_copies_are_never_in_their_own_lender(job, monkeypatch):
    lenders, lend = [], batch_search.lend
    monkeypatch.setattr(
        batch_search, "lend", lambda s, _: lenders.append(s.report_count) or lend(s)
    )
    another_plan = sketch_of(plan := Plan.create(4, 1000, seed=2), make_reports(plan, ["a"]))
    pairs = [
        (1, SKETCHES["large"]),
        (2, SKETCHES["small"]),
        (3, SKETCHES["small"]),
        (4, another_plan),
    ]
    job.collect(job.create(pairs) | ExtractHeavyHitters.PerKey())
    job.run()
    assert sorted(lenders) == [1400, 21_000]


def test_only_bounded_sketches_that_share_no_report_borrow(job):
    def borrows(pairs):
        return may_borrow(pairs | BuildSketch.PerKey(PLAN), keyed=True)

    pairs = job.create([(1, b"")], Any)
    assert borrows(pairs)
    assert not may_borrow(pairs, keyed=False)
    assert not borrows(into_windows(pairs, SlidingWindows(10, 5)))
    assert not borrows(into_windows(pairs, FixedWindows(10), allowed_lateness=5))
    stream = into_windows(job.source(Events().add_elements([(1, b"")])), FixedWindows(10))
    assert not borrows((stream | beam.Map(tuple).with_outputs("odd", main="even")).even)


@pytest.mark.slow
def test_a_sketch_is_a_hint_in_a_list_or_a_pcollection_and_results_are_warned_of(job, caplog):
    small = job.create(make_reports(PLAN, SMALL, 2)) | BuildSketch(PLAN)
    earlier = job.create([SKETCHES["large"]])
    outputs = [
        job.collect(small | ExtractHeavyHitters(hints=hints))
        for hints in (["own", SKETCHES["large"]], earlier)
    ]
    job.run()
    assert outputs[1].values == SKETCHES["small"].heavy_hitters(hints=[SKETCHES["large"]])
    assert all(len(hitters) >= 8 for hitters in outputs)
    assert "invent" not in caplog.text
    ExtractHeavyHitters(hints=earlier | ExtractHeavyHitters() | beam.Map(lambda each: each.value))
    assert "can invent values" in caplog.text
