import math
import os
import time
from dataclasses import replace

import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources.sketching import Sketcher
from ldp_pipelines.streaming.state.ledger import Offset, merge_offsets
from ldp_transforms import Sketch, batch_search
from ldp_transforms.kernels.reports import route_reports
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.storage.reports import write_reports
from tests.pipelines.streaming.streams import (
    BY_COUNTRY,
    FIRST_HOUR,
    HOUR,
    OTHER_PLAN,
    PLAN,
    THEN,
    deliver,
    directory_of,
    events_of,
    job_of,
    log_of,
    reports_of,
    sketch_of,
    table_of,
)

REPORTS = reports_of("apple", 200, 0)


class Watcher:
    """Reads `in/` again and again, and keeps its offsets as a ledger does."""

    def __init__(self, path, **settings):
        self.job, self.offsets, self.path = job_of(path / "out", **settings), {}, path / "in"
        self.source = directory_of(self.path, self.job)

    def deliver(self, name, content, modified=THEN):
        deliver(self.path / name, content, modified)

    def read(self, closed_until=-math.inf, until=None):
        """Gives the sum of what was new."""
        sketcher = Sketcher(replace(self.job, until=until), closed_until)
        poll = self.source.poll(0, self.offsets, sketcher)
        merge_offsets(self.offsets, poll.offsets)
        assert until or not self.source.has_new_data(self.offsets)
        self.sketches, self.notes = sketcher.sketches, sketcher.health.notes
        return batch_search.merged(PLAN, self.sketches.values())

    @property
    def counted(self):
        return {name: each.counted for name, each in self.offsets.items() if name[0] != "/"}


@pytest.fixture
def watcher(tmp_path):
    return Watcher(tmp_path)


def stored(path):
    with path.open("wb") as file:
        write_reports(
            file, parameters_of(PLAN), route_reports([parameters_of(PLAN)], REPORTS).cells
        )
    return path.read_bytes()


def test_reads_logs_and_stored_reports(watcher, tmp_path):
    watcher.deliver("a.log", log_of(REPORTS) + b"\n\xff\n")
    watcher.deliver("b.avro", stored(tmp_path / "stored"), THEN + 1)
    assert watcher.read() == sketch_of(REPORTS, REPORTS)
    assert watcher.offsets["b.avro"] == Offset(True, THEN + 1)
    assert watcher.notes == ["Skipped 1 record of a.log: 1 wrong_length."]


def test_stored_reports_take_their_key_and_time_from_their_folders(tmp_path):
    watcher = Watcher(tmp_path, reading=ReadOptions(key_columns=("k",), time_column="at"))
    watcher.deliver(f"k=fr/at={THEN}/a.avro", stored(tmp_path / "stored"), THEN + 9 * HOUR)
    watcher.read()
    assert watcher.sketches == {Part(("fr",), FIRST_HOUR.window): sketch_of(REPORTS)}


def test_the_collectors_logs_need_no_column_with_or_without_keys(tmp_path):
    watcher = Watcher(tmp_path, reading=ReadOptions(key_columns=("geo.country",)))
    watcher.deliver("a.log", log_of(REPORTS[:50]))
    watcher.deliver("b.jsonl", b"\n".join([*events_of("fr", None, REPORTS[50:]), b""]))
    watcher.deliver("c.txt", b"apple\n" * 50)
    assert watcher.read() == sketch_of(REPORTS)
    assert {part.key for part in watcher.sketches} == {(None,), ("fr",)}


def test_randomises_a_column_of_raw_values(tmp_path):
    watcher = Watcher(tmp_path, reading=ReadOptions(column="fruit"))
    watcher.deliver("a.csv", b"id,fruit\n" + b"1,apple\n" * 5000)
    (estimate,) = watcher.read().estimate(["apple"])
    # Over ten standard deviations.
    assert abs(estimate.count - 5000) < 1500


@pytest.mark.parametrize("name", [".a", "_SUCCESS", "a.log.tmp", "a.part", "_temporary/a.log"])
def test_leaves_hidden_and_unfinished_files_alone(watcher, name):
    watcher.deliver(name, log_of(REPORTS))
    assert not watcher.source.has_new_data({})


def test_waits_for_a_file_to_settle(watcher):
    watcher.deliver("a.log", log_of(REPORTS), time.time())
    watcher.source.delay = 3600
    assert not watcher.source.has_new_data({})
    watcher.source.delay = 0
    assert watcher.source.has_new_data({})


def test_a_bad_file_counts_for_nothing_until_it_is_mended(watcher):
    good = b"a secret\n" * 300_000
    watcher.deliver("a.txt", good + b"\xff\n")
    assert (watcher.read().report_count, watcher.counted) == (0, {"a.txt": False})
    assert "not UTF-8" in watcher.notes[0]
    assert "secret" not in watcher.notes[0]
    watcher.deliver("a.txt", good, THEN + 1)
    assert watcher.read().report_count == 300_000


def test_skips_sketches_other_plans_and_files_of_a_late_or_wrong_time(watcher, tmp_path):
    Sketch(PLAN).save(tmp_path / "sketch")
    watcher.deliver("sketch.avro", (tmp_path / "sketch").read_bytes(), THEN + 1)
    watcher.deliver("other.log", log_of(reports_of("apple", 50, 0, OTHER_PLAN)))
    watcher.deliver("late.log", log_of(REPORTS), THEN - 1)
    watcher.deliver("1970.log", log_of(REPORTS), 0)
    assert watcher.read(closed_until=THEN).report_count == 0
    causes = ["before 1990", "--allowed-lateness", "wrong_plan", "it is a sketch"]
    assert all(cause in note for cause, note in zip(causes, watcher.notes, strict=True))
    assert not any(watcher.counted.values())


@pytest.mark.parametrize("how", ["appended to", "replaced"])
def test_a_file_that_changes_is_named_and_not_counted_again(watcher, how):
    watcher.deliver("a.log", log_of(REPORTS))
    watcher.read()
    if how == "replaced":
        watcher.deliver("a.log", log_of(REPORTS), THEN + 1)
    os.utime(watcher.path / "a.log", (THEN + 1, THEN + 1))
    assert watcher.read().report_count == 0
    assert watcher.notes == ["a.log changed after it was counted; the change is ignored."]
    os.renames(watcher.path / "a.log", watcher.path / "done/a.log")
    assert watcher.read().report_count == 0


@pytest.mark.parametrize("ledger", ["this release's", "without inodes"])
def test_a_renamed_file_is_not_counted_again(watcher, ledger):
    watcher.deliver("a.txt", b"apple\n" * 10)
    watcher.read()
    if ledger == "without inodes":
        watcher.offsets = watcher.source.check({"a.txt": Offset(True, THEN)})
    os.renames(watcher.path / "a.txt", watcher.path / "done/b.txt")
    watcher.deliver("twin.txt", b"apple\n" * 10)
    assert watcher.read().report_count == 10
    assert watcher.notes == ["done/b.txt was counted as a.txt, and is not counted again."]


@pytest.mark.parametrize("step", [1, 0])
def test_logs_that_rotate_through_the_same_names_are_each_counted_once(watcher, step):
    for turn in range(8):
        for number in (2, 1):
            if (older := watcher.path / f"log.{number}").exists():
                # With equal times, a deleted file's inode must not come again.
                if (full := watcher.path / f"log.{number + 1}").exists() and not step:
                    full.rename(watcher.path / f".gone{turn}")
                older.rename(full)
        watcher.deliver("log.1", log_of(reports := REPORTS[turn::8]), THEN + step * turn)
        assert watcher.read() == sketch_of(reports)


def test_a_replay_reads_just_what_was_counted(watcher):
    watcher.deliver("a.log", log_of(REPORTS[:10]))
    watcher.read()
    start = dict(watcher.offsets)
    watcher.deliver("b.log", log_of(REPORTS[10:30]), THEN + 1)
    watcher.read()
    for name in "ab":
        (watcher.path / f"{name}.log").rename(watcher.path / f"{name}.old")
    os.link(watcher.path / "b.old", watcher.path / "b.link")
    watcher.deliver("b.log", log_of(REPORTS[30:]), THEN + 2)
    until, watcher.offsets = watcher.offsets, start
    assert watcher.read(until=until) == sketch_of(REPORTS[10:30])


@pytest.mark.parametrize("skips", [False, True])
def test_side_files_are_passed_over_and_broken_records_are_told_of(tmp_path, skips):
    watcher = Watcher(tmp_path, reading=ReadOptions(column="word", skip_bad_records=skips))
    watcher.deliver("README.md", b"apple\n")
    watcher.deliver("cut.jsonl", b'{"word": "apple"}\n' * 30 + b'{"word": "ap')
    assert (watcher.read().report_count, watcher.counted) == (31 * skips, {"cut.jsonl": skips})
    (note,) = watcher.notes
    assert ("Counted 1 cut-off last record" if skips else "until it changes") in note


def test_each_usable_report_goes_to_its_own_key_and_time(tmp_path):
    groups = [
        ("de", THEN, [b"rubbish"] * 3),
        ("fr", THEN + 5, REPORTS[:50]),
        *(("fr", when, REPORTS[:2]) for when in ("", "noon", 12, "2090-01-01T00:00:00Z")),
        ("de", "2020-01-01T03:30:00+02:00", REPORTS[50:]),
        ("de", THEN - 1, REPORTS[:9]),
    ]
    watcher = Watcher(tmp_path, reading=BY_COUNTRY)
    # The file's own time is far too late, and does not matter.
    watcher.deliver("a.csv", table_of(*groups), 1000)
    watcher.read(closed_until=THEN)
    assert watcher.sketches == {
        Part(("fr",), FIRST_HOUR.window): sketch_of(REPORTS[:50]),
        Part(("de",), (THEN + HOUR, THEN + 2 * HOUR)): sketch_of(REPORTS[50:]),
    }
    no_time, skipped = watcher.notes
    assert no_time.startswith("a.csv: Left out 8 records with no time")
    assert skipped.startswith("Skipped 12 records of a.csv: 3 wrong_length, 9 too_late")
