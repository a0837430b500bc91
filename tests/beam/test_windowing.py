"""Each window's sketch equals, counter for counter, the batch sketch of the same reports."""

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    Sessions,
    SlidingWindows,
    TimestampCombiner,
    TimestampedValue,
)

from ldp_transforms import BuildSketch, FindHeavyHitters, Randomize
from ldp_transforms.beam.internals import counts_elements
from ldp_transforms.kernels.reports import report_column
from tests.beam.conftest import into_windows
from tests.beam.samples import PLAN, WIDE_PLAN, assert_found, distinct_reports, make_plan, sketch_of

ACCUMULATING = trigger.AccumulationMode.ACCUMULATING
DISCARDING = trigger.AccumulationMode.DISCARDING

REPORTS = distinct_reports(WIDE_PLAN, 40)
# Two bursts, from 0 to 19 and from 40 to 59 seconds.
TIMED = [(n if n < 20 else n + 20, report) for n, report in enumerate(REPORTS)]
WINDOWS = {
    "fixed": (FixedWindows(10), [(0, 10), (10, 20), (40, 50), (50, 60)]),
    "sliding": (SlidingWindows(30, 15), [(n, n + 30) for n in range(-15, 60, 15)]),
    "sessions": (Sessions(5), [(0, 24), (40, 64)]),
}


def at(pairs):
    return [TimestampedValue(element, seconds) for seconds, element in pairs]


def sketch(*parts):
    return sketch_of(WIDE_PLAN, [report for part in parts for _, report in part])


@pytest.mark.slow
@pytest.mark.parametrize("stream", [False, True], ids=["batch", "stream"])
@pytest.mark.parametrize("kind", WINDOWS)
def test_every_kind_of_window(new_job, kind, stream):
    window_fn, bounds = WINDOWS[kind]
    job = new_job(stream=stream)
    if stream:
        events = Stream().add_elements(at(TIMED[1:20:2])).add_elements(at(TIMED[:20:2]))
        events.advance_watermark_to(35).add_elements(at(TIMED[20:]))
        reports = job.source(events.advance_watermark_to_infinity())
    else:
        reports = job.timed(TIMED)
    sketches = job.collect(into_windows(reports, window_fn) | BuildSketch(WIDE_PLAN))
    job.run()
    assert sketches.by_window() == {
        (start, end): [sketch(pair for pair in TIMED if start <= pair[0] < end)]
        for start, end in bounds
    }


@pytest.mark.parametrize("mode", [ACCUMULATING, DISCARDING], ids=["accumulating", "discarding"])
def test_early_and_late_panes_count_each_report_once(stream_job, mode):
    early, on_time, late, too_late, following = (
        TIMED[:4],
        TIMED[4:6],
        TIMED[6:7],
        TIMED[7:8],
        TIMED[10:12],
    )
    events = Stream().add_elements(at(early)).advance_watermark_to(5).add_elements(at(on_time))
    events.advance_watermark_to(12).add_elements(at(following + late))
    events.advance_watermark_to(100).add_elements(at(too_late)).advance_watermark_to_infinity()
    reports = into_windows(
        stream_job.source(events),
        FixedWindows(10),
        trigger=trigger.AfterWatermark(early=trigger.AfterCount(4), late=trigger.AfterCount(1)),
        accumulation_mode=mode,
        allowed_lateness=20,
    )
    sketches = stream_job.collect(reports | BuildSketch(WIDE_PLAN))
    stream_job.run()
    if mode == ACCUMULATING:
        panes = [sketch(early), sketch(early, on_time), sketch(early, on_time, late)]
    else:
        panes = [sketch(early), sketch(on_time), sketch(late)]
    assert sketches.changes_by_window() == {(0, 10): panes, (10, 20): [sketch(following)]}


def test_a_count_trigger_counts_the_reports_in_a_block(stream_job):
    blocks = [b"".join(REPORTS[:20]), b"".join(REPORTS[20:])]
    events = Stream().add_elements(at([(1, blocks[0])])).advance_watermark_to(2)
    events.add_elements(at([(3, blocks[1])])).advance_watermark_to_infinity()
    reports = into_windows(
        stream_job.source(events) | beam.Map(report_column),
        FixedWindows(10),
        trigger=trigger.Repeatedly(trigger.AfterCount(20)),
        accumulation_mode=DISCARDING,
    )
    sketches = stream_job.collect(reports | BuildSketch(WIDE_PLAN))
    stream_job.run()
    assert sketches.by_window() == {(0, 10): [sketch(TIMED[:20]), sketch(TIMED[20:])]}


@pytest.mark.parametrize(
    ("fires", "expected"),
    [
        (trigger.AfterWatermark(late=trigger.AfterCount(1)), False),
        (trigger.Repeatedly(trigger.AfterProcessingTime(60)), False),
        (trigger.AfterWatermark(early=trigger.AfterCount(2)), True),
        (trigger.AfterAny(trigger.AfterProcessingTime(60), trigger.AfterCount(9)), True),
    ],
    ids=str,
)
def test_blocks_are_split_only_for_triggers_that_count(fires, expected):
    assert counts_elements(beam.Windowing(FixedWindows(1), fires, DISCARDING)) is expected


def test_a_quiet_stream_holds_nothing_back_whether_windowed_before_or_after(stream_job):
    events = Stream().add_elements(at([(1, "tea")])).advance_watermark_to(50)
    values = stream_job.source(
        events.add_elements(at([(51, "tea")])).advance_watermark_to_infinity()
    )
    before = into_windows(values, FixedWindows(10)) | Randomize(PLAN)
    after = into_windows(values | Randomize(PLAN), FixedWindows(10))
    outputs = [
        (stream_job.collect(reports), stream_job.collect(reports | BuildSketch(PLAN)))
        for reports in (before, after)
    ]
    stream_job.run()
    # With no allowed lateness, a report that waited for the second record would be dropped.
    for reports, sketches in outputs:
        assert reports.by_window().keys() == {(0, 10), (50, 60)}
        assert sketches.by_window() == {
            bounds: [sketch_of(PLAN, inside)] for bounds, inside in reports.by_window().items()
        }


@pytest.mark.slow
def test_heavy_hitters_come_in_their_windows(job):
    timed = [(n / 150, "tea" if n < 1500 else "café") for n in range(3000)]
    hitters = job.collect(job.timed(timed, FixedWindows(10)) | FindHeavyHitters(PLAN))
    job.run()
    assert_found(hitters.by_window()[0, 10], {"tea": 1500})
    assert_found(hitters.by_window()[10, 20], {"café": 1500})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("combiner", "expected"),
    [(TimestampCombiner.OUTPUT_AT_EARLIEST, 2), (TimestampCombiner.OUTPUT_AT_LATEST, 8)],
    ids=["earliest", "latest"],
)
def test_the_timestamp_combiner_sees_every_record(job, in_process_only, combiner, expected):
    timed = [TIMED[n] for n in (5, 2, 8, 4)]
    reports = job.timed(timed, FixedWindows(10), timestamp_combiner=combiner)
    sketches = job.collect(reports | BuildSketch(WIDE_PLAN))
    job.run()
    assert [output.timestamp for output in sketches] == [expected]


@pytest.mark.parametrize("transform", [Randomize, FindHeavyHitters])
def test_permutation_needs_bounded_input(stream_job, transform):
    plan = make_plan(partitioning="permutation")
    values = into_windows(stream_job.source(Stream().add_elements(["tea"])), FixedWindows(1))
    with pytest.raises(ValueError, match="needs bounded input"):
        values | transform(plan)
