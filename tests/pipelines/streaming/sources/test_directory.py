import math
import time

import numpy as np
import pytest

from ldp_pipelines.jobs.grouping import Grouping
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources import directory
from ldp_pipelines.streaming.sources.base import Mark, Place, Poll
from ldp_pipelines.streaming.state.folder import Folder
from ldp_pipelines.streaming.state.known_keys import KnownKeys
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.reports import parse_reports, report_list
from ldp_transforms.keys_and_windows.windows import Windows
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.storage.reports import write_reports
from tests.pipelines.streaming.streams import (
    HOUR,
    PLAN,
    THEN,
    deliver,
    directory_of,
    log_of,
    reports_of,
    sketch_of,
    table_of,
)

REPORTS = reports_of("apple", 200, 0)


def read_all(source, marks=None, earliest=-math.inf):
    whole = Poll()
    for shard, own in source.shards(marks or {}).items():
        while True:
            poll = source.poll(shard, own | whole.marks, earliest)
            whole.blocks += poll.blocks
            whole.notes += poll.notes
            whole.marks |= poll.marks
            if poll.caught_up:
                break
    return whole


def reports_in(poll):
    return report_list(parameters_of(PLAN), np.concatenate([cells for _, cells in poll.blocks]))


def test_reads_logs_and_stored_reports(tmp_path):
    deliver(tmp_path / "a.log", log_of(REPORTS) + b"\n\xff\n", THEN)
    with (tmp_path / ".stored").open("wb") as file:
        write_reports(file, parameters_of(PLAN), parse_reports(parameters_of(PLAN), REPORTS).cells)
    deliver(tmp_path / "b.avro", (tmp_path / ".stored").read_bytes(), THEN + 1)
    poll = read_all(directory_of(tmp_path))
    assert reports_in(poll) == REPORTS * 2
    assert poll.marks == {"a.log": Mark(True, THEN), "b.avro": Mark(True, THEN + 1)}
    assert poll.notes == ["Skipped 1 record of a.log: 1 wrong_length."]
    assert not directory_of(tmp_path).has_news(poll.marks)


def test_randomises_a_column_of_raw_values(tmp_path):
    deliver(tmp_path / "a.csv", b"id,fruit\n" + b"1,apple\n" * 5000, THEN)
    source = directory_of(tmp_path)
    source.reading = ReadOptions(column="fruit")
    (estimate,) = sketch_of(reports_in(read_all(source))).estimate(["apple"])
    # Over ten standard deviations.
    assert abs(estimate.count - 5000) < 1500


@pytest.mark.parametrize("name", [".a", "_SUCCESS", "a.log.tmp", "a.part", "_temporary/a.log"])
def test_leaves_hidden_and_unfinished_files_alone(tmp_path, name):
    deliver(tmp_path / name, log_of(REPORTS), THEN)
    assert not directory_of(tmp_path).has_news({})


def test_waits_for_a_file_to_settle(tmp_path):
    deliver(tmp_path / "a.log", log_of(REPORTS), time.time())
    source = directory_of(tmp_path)
    source.delay = 3600
    assert not source.has_news({})
    source.delay = 0
    assert source.has_news({})


def test_a_bad_file_counts_for_nothing_until_it_is_mended(tmp_path):
    good = b"a secret\n" * 600_000
    deliver(tmp_path / "a.txt", good + b"\xff\n", THEN)
    source = directory_of(tmp_path)
    poll = read_all(source)
    assert (poll.blocks, poll.marks) == ([], {"a.txt": Mark(False, THEN)})
    assert "not UTF-8" in poll.notes[0]
    assert "secret" not in poll.notes[0]
    assert not source.has_news(poll.marks)
    deliver(tmp_path / "a.txt", good, THEN + 1)
    assert len(reports_in(read_all(source, poll.marks))) == 600_000


def test_skips_sketches_other_plans_and_files_that_are_too_late(tmp_path):
    Sketch(PLAN).save(tmp_path / ".sketch")
    deliver(tmp_path / "sketch.avro", (tmp_path / ".sketch").read_bytes(), THEN)
    other = Plan.create(epsilon=1, expected_users=1000)
    deliver(tmp_path / "other.log", log_of(reports_of("apple", 50, 0, other)), THEN)
    deliver(tmp_path / "late.log", log_of(REPORTS), THEN - 1)
    poll = read_all(directory_of(tmp_path), earliest=THEN)
    late, foreign, sketch = sorted(poll.notes)
    assert "--allowed-lateness" in late
    assert "wrong_plan" in foreign
    assert "it is a sketch" in sketch
    assert not poll.blocks
    assert not any(mark.counted for mark in poll.marks.values())


def test_a_file_that_changes_is_named_and_not_counted_again(tmp_path):
    deliver(tmp_path / "a.log", log_of(REPORTS), THEN + 1)
    poll = read_all(directory_of(tmp_path), {"a.log": Mark(True, THEN)})
    assert (poll.blocks, poll.marks) == ([], {"a.log": Mark(True, THEN + 1)})
    assert poll.notes == ["a.log changed after it was counted; the change is ignored."]


@pytest.mark.parametrize("skips", [False, True])
def test_side_files_are_passed_over_and_broken_records_are_told_of(tmp_path, skips):
    deliver(tmp_path / "README.md", b"apple\n", THEN)
    deliver(tmp_path / "cut.jsonl", b'{"word": "apple"}\n' * 30 + b'{"word": "ap', THEN)
    source = directory_of(tmp_path)
    source.reading = ReadOptions(column="word", skip_bad_records=skips)
    poll = read_all(source)
    assert poll.marks == {"cut.jsonl": Mark(skips, THEN)}
    assert sum(len(cells) for _, cells in poll.blocks) == 31 * skips
    (note,) = poll.notes
    assert ("Counted 1 cut-off last record" if skips else "until it changes") in note


def keyed_directory(path):
    reading = ReadOptions(column="report", key_columns=("country",), time_column="time")
    grouping = Grouping(reading.key_columns, Windows(HOUR), "time")
    keys = KnownKeys(Folder(str(path / "out")))
    return directory.Directory(str(path / "in"), PLAN, None, reading, grouping, keys)


def test_each_usable_report_goes_to_its_own_key_and_time(tmp_path):
    groups = [
        ("de", THEN, [b"rubbish"] * 3),
        ("fr", THEN + 5, REPORTS[:50]),
        ("fr", "", REPORTS[:7]),
        ("de", "2020-01-01T03:30:00+02:00", REPORTS[50:]),
        ("de", THEN - 1, REPORTS[:9]),
    ]
    # The file's own time is far too late, and does not matter.
    deliver(tmp_path / "in/a.csv", table_of(*groups), 1000)
    poll = read_all(keyed_directory(tmp_path), earliest=THEN)
    assert {place: report_list(parameters_of(PLAN), cells) for place, cells in poll.blocks} == {
        Place(THEN, ("fr",)): REPORTS[:50],
        Place(THEN + HOUR, ("de",)): REPORTS[50:],
    }
    assert poll.notes == [
        "a.csv: Left out 7 records with no time.",
        "a.csv: Left out 9 records older than --allowed-lateness.",
        "Skipped 3 records of a.csv: 3 wrong_length.",
    ]


def test_a_file_with_an_unreadable_time_is_skipped_whole(tmp_path):
    deliver(tmp_path / "in/a.csv", table_of(("fr", THEN, REPORTS), ("fr", "noon", REPORTS)), THEN)
    poll = read_all(keyed_directory(tmp_path))
    assert (poll.blocks, poll.marks) == ([], {"a.csv": Mark(False, THEN)})
    (note,) = poll.notes
    assert note.startswith("Skipped a.csv: --time-column holds text that is not a time")


def test_the_watermark_waits_for_a_backlog_and_ignores_records_times(tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "_SHARDS", 1)
    monkeypatch.setattr(directory, "_POLL_SECONDS", -1)
    for name in ("a.csv", "b.csv"):
        deliver(tmp_path / "in" / name, table_of(("fr", "8000-01-01", REPORTS)), THEN)
    source = keyed_directory(tmp_path)
    first = source.poll(0, {}, 0)
    assert (len(first.marks), first.watermark) == (1, None)
    assert THEN < source.poll(0, first.marks, 0).watermark < time.time()


def test_a_file_that_would_pass_the_limit_on_keys_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr("ldp_pipelines.jobs.grouping.MAX_KEYS", 3)
    marks, notes = {}, []
    for name, keys in {"a.csv": "pq", "b.csv": "qrs", "c.csv": "ps"}.items():
        deliver(tmp_path / "in" / name, table_of(*((key, THEN, REPORTS) for key in keys)), THEN)
        poll = read_all(keyed_directory(tmp_path), marks)
        marks, notes = marks | poll.marks, notes + poll.notes
    assert [name for name, mark in marks.items() if mark.counted] == ["a.csv", "c.csv"]
    (note,) = notes
    assert note.startswith("Skipped b.csv: --key-column gives more than 3 keys")
