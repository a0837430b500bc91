"""The rules for junk and for late records, which hold for every source."""

import time

import pyarrow as pa
import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources import sketching
from ldp_pipelines.streaming.sources.sketching import Block, Sketcher
from ldp_transforms.keys_and_windows.windows import Windows, parse_zone
from tests.pipelines.streaming.streams import (
    HOUR,
    OTHER_PLAN,
    PLAN,
    THEN,
    job_of,
    reports_of,
    sketch_of,
)

REPORTS = reports_of("apple", 100, 0)
KEYED = ReadOptions(key_columns=("k",))


def sketched(job, rows, closed_until=0):
    keys, times, reports = zip(*rows, strict=True)
    sketcher = Sketcher(job, closed_until)
    table = pa.table({"value": reports, "key0": keys, "time": times})
    sketcher.add("a test", [Block(table, False)])
    return sketcher


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(sketching, "MAX_KEYS", 10)
    monkeypatch.setattr(sketching, "MAX_PARTS", 10)
    return job_of(tmp_path, reading=KEYED)


def test_junk_keys_take_only_the_free_places_and_keep_no_real_key_out(job):
    now, keys = time.time(), set()
    for number in range(30):
        rows = [(f"junk{number}", now, REPORTS[0])] + [("fr", now, REPORTS[0])] * 10 * (number > 15)
        keys |= {part.key[0] for part in sketched(job, rows).sketches}
    assert keys == {"fr", *(f"junk{number}" for number in range(9))}


def test_junk_times_open_only_so_many_old_windows(job):
    now = time.time()
    job.store.put(Part(("fr",), (THEN - HOUR, THEN)), sketch_of(REPORTS))
    opened = [sketched(job, [("fr", THEN + n * HOUR, REPORTS[0])]).sketches for n in range(30)]
    assert list(map(len, opened)) == [1] * 9 + [0] * 21
    # A current window, one that exists, and one that is no junk.
    rows = [("fr", now, REPORTS[0]), ("fr", THEN - 1, REPORTS[0]), ("fr", 10**9, REPORTS[0])]
    sketcher = sketched(job, rows + [("fr", THEN + 99 * HOUR, report) for report in REPORTS])
    assert sorted(each.report_count for each in sketcher.sketches.values()) == [1, 1, 100]
    assert sketcher.health.series['records_set_aside_total{reason="too_many_old_windows"}'] == 1


def test_a_calendar_window_is_late_by_its_own_end(tmp_path):
    job = job_of(tmp_path, reading=KEYED, windows=Windows.parse("1mo", parse_zone("+08:00")))
    february = THEN + 31 * 86400 - 8 * HOUR
    rows = [("fr", february - 1, REPORTS[0]), ("fr", february, REPORTS[1])]
    sketcher = sketched(job, rows, closed_until=february)
    assert list(sketcher.sketches) == [Part(("fr",), (february, february + 29 * 86400))]
    assert sketcher.health.series["records_late_total"] == 1


def test_each_report_goes_to_its_own_plan(tmp_path):
    others, job = (
        reports_of("fig", 50, 1, OTHER_PLAN),
        job_of(tmp_path, {"a": PLAN, "b": OTHER_PLAN}, reading=KEYED),
    )
    unknown = REPORTS[0][:3] + b"???" + REPORTS[0][6:]
    rows = [("de", THEN, unknown), *(("fr", THEN, each) for each in REPORTS[:9] + others)]
    sketcher = sketched(job, rows + [("de", THEN, each) for each in REPORTS[9:]])
    assert {part.key: each for part, each in sketcher.sketches.items()} == {
        ("a", "fr"): sketch_of(REPORTS[:9]),
        ("a", "de"): sketch_of(REPORTS[9:]),
        ("b", "fr"): sketch_of(others, plan=OTHER_PLAN),
    }
    assert sketcher.health.series['records_set_aside_total{reason="wrong_plan"}'] == 1
