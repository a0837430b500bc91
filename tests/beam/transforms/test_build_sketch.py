"""BuildSketch equals Sketch.add, whatever form the reports take and whatever comes with them."""

import base64
from collections import Counter
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

from ldp_transforms import BadReport, BuildSketch, Randomize, Sketch
from ldp_transforms.beam.summing.bands import SumCells
from ldp_transforms.kernels.reports import report_column
from tests.beam.samples import PLAN, WIDE_PLAN, distinct_reports, make_plan, sketch_of

REPORTS = distinct_reports(PLAN, 60)
LINES = [base64.b64encode(report).decode() for report in REPORTS]
BAD = [
    BadReport(b"a secret", "wrong_length"),
    BadReport(b"\x09" + REPORTS[0][1:], "wrong_version"),
    BadReport(distinct_reports(make_plan(seed=2), 1)[0], "wrong_plan"),
    BadReport(REPORTS[0][:8] + b"\xff" * 4, "out_of_range"),
]


@pytest.mark.slow
def test_every_form_of_report_gives_the_same_sketch(job):
    forms = [
        REPORTS,
        LINES,
        [f"{line}\n".encode() for line in LINES],
        [*map(bytearray, REPORTS[:20]), *LINES[20:40], *REPORTS[40:]],
        [report_column(b"".join(REPORTS))[:9], report_column(b"".join(REPORTS))[9:]],
        [pa.chunked_array([REPORTS[:9], REPORTS[9:]])],
        [pa.array(REPORTS, pa.large_binary())],
        [pa.table({"line": LINES})],
        [pa.array(LINES).dictionary_encode()],
    ]
    pairs = [(number, element) for number, form in enumerate(forms) for element in form]
    by_form = job.collect(job.create(pairs, Any) | BuildSketch.PerKey(PLAN))
    records = job.create([{"sent": line} for line in LINES])
    by_field = job.collect(records | BuildSketch(PLAN, report="sent"))
    job.run()
    assert dict(by_form.values) == dict.fromkeys(range(len(forms)), sketch_of(PLAN, REPORTS))
    assert by_field.values == [sketch_of(PLAN, REPORTS)]


@pytest.mark.slow
def test_full_bands_add_up_exactly_in_more_windows_than_the_buffer_holds(job):
    cells = np.random.default_rng(0).integers(WIDE_PLAN.counter_count, size=50_000, dtype=np.uint32)
    repeats = WIDE_PLAN.counter_count // len(cells)
    blocks = job.timed([(1, cells)], SlidingWindows(20, 10))
    blocks |= beam.FlatMap(lambda cells: [(0, cells.tobytes())] * repeats)
    sketches = job.collect(blocks | SumCells(WIDE_PLAN, None))
    job.run()
    expected = np.bincount(cells, minlength=WIDE_PLAN.counter_count) * repeats
    assert len(sketches) == 2
    for sketch in sketches.values:
        assert np.array_equal(sketch._counters.dense(), expected)


@pytest.mark.slow
def test_empty_input_gives_one_empty_sketch_in_the_global_window_only(job):
    whole = job.collect(job.create([]) | BuildSketch(PLAN))
    windowed = job.collect(job.timed([], FixedWindows(5)) | BuildSketch(PLAN))
    keyed = job.collect(job.create([]) | BuildSketch.PerKey(PLAN))
    job.run()
    assert (whole.values, windowed, keyed) == ([Sketch(PLAN)], [], [])


@pytest.mark.parametrize("keep_bad", [False, True])
def test_bad_reports_are_counted_and_change_nothing(job, caplog, keep_bad):
    others = [None, 7, "not base64 text!", ""]
    mixed = [*REPORTS[:30], *(bad.report for bad in BAD), *LINES[30:]]
    reports = job.create([None]) | beam.FlatMap(lambda _: mixed + others).with_output_types(Any)
    if keep_bad:
        sketches, bad = reports | BuildSketch(PLAN).with_bad_reports()
        bad = job.collect(bad)
    else:
        sketches = reports | BuildSketch(PLAN)
    sketches = job.collect(sketches)
    job.run()
    assert sketches.values == [sketch_of(PLAN, REPORTS)]
    expected = [
        *BAD,
        *[BadReport(b"", "wrong_type")] * 2,
        BadReport(b"not base64 text!", "not_base64"),
        BadReport(b"", "blank_line"),
    ]
    counts = Counter(f"bad_reports_{each.reason}" for each in expected)
    assert job.metrics() == {"usable_reports": 60, **counts}
    assert "secret" not in caplog.text
    if keep_bad:
        assert sorted(bad.values) == sorted(expected)
        assert "secret" not in repr(bad.values)


def test_bad_rows_of_arrow_blocks_are_given_out(job):
    blocks = [
        pa.array([*REPORTS[:20], *(bad.report for bad in BAD), None]),
        pa.array([*REPORTS[20:40], BAD[0].report]),
        pa.array([b"\xff" * 16, *map(str.encode, LINES[40:])]).view(pa.string()),
        pa.array([7]),
    ]
    sketches, bad = map(job.collect, job.create(blocks, Any) | BuildSketch(PLAN).with_bad_reports())
    job.run()
    assert sketches.values == [sketch_of(PLAN, REPORTS)]
    others = [BAD[0], (b"", "wrong_type"), (b"\xff" * 16, "not_base64"), (b"", "wrong_type")]
    assert sorted(bad.values) == sorted(BAD + others)


def test_a_bad_report_keeps_its_key_and_timestamp(job):
    records = [(1, ("a", {"sent": REPORTS[0]})), (7, ("b", {})), (8, ("a", {"sent": b"?"}))]
    build = BuildSketch.PerKey(PLAN, report="sent").with_bad_reports()
    sketches, bad = map(job.collect, job.timed(records, FixedWindows(5)) | build)
    job.run()
    assert sketches.by_window() == {(0, 5): [("a", sketch_of(PLAN, REPORTS[:1]))]}
    assert sorted((out.timestamp, out.value) for out in bad) == [
        (7, ("b", (b"", "wrong_type"))),
        (8, ("a", (b"?", "wrong_length"))),
    ]


def test_keys_of_any_kind_keep_their_own_sketches_and_sessions(job):
    keys = ["nz", ("ios", 17), None]
    pairs = [(keys[n % 3], report) for n, report in enumerate(REPORTS)]
    whole = job.collect(job.create(pairs, Any) | BuildSketch.PerKey(PLAN))
    timed = [(0, ("a", REPORTS[0])), (4, ("b", REPORTS[1])), (8, ("a", REPORTS[2]))]
    sessions = job.collect(job.timed(timed, Sessions(5)) | BuildSketch.PerKey(PLAN))
    job.run()
    assert dict(whole.values) == {key: sketch_of(PLAN, REPORTS[n::3]) for n, key in enumerate(keys)}
    assert sessions.by_window() == {
        (at, at + 5): [(key, sketch_of(PLAN, [report]))] for at, (key, report) in timed
    }


def test_a_thousand_small_keys_hold_memory_for_their_reports_only(job):
    reports = distinct_reports(WIDE_PLAN, 3000)
    pairs = job.create([(n % 1000, report) for n, report in enumerate(reports)])
    sketches = job.collect(pairs | BuildSketch.PerKey(WIDE_PLAN))
    job.run()
    assert dict(sketches.values) == {n: sketch_of(WIDE_PLAN, reports[n::1000]) for n in range(1000)}
    assert all(sketch._counters.is_sparse for _, sketch in sketches.values)


def test_reports_that_are_known_to_be_of_another_plan_are_refused_at_once(job):
    other = make_plan(seed=2)
    reports = job.create(["tea"]) | Randomize(other) | beam.WindowInto(FixedWindows(5))
    with pytest.raises(ValueError, match=f"plan {other.fingerprint}.*plan {PLAN.fingerprint}"):
        reports | BuildSketch(PLAN)
