from dataclasses import replace
from pathlib import Path

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.state import partial_sketches
from tests.pipelines.streaming.streams import (
    FIRST_HOUR,
    HOUR,
    PLAN,
    THEN,
    job_of,
    reports_of,
    sketch_of,
    windows_in,
)

WINDOW = "20200101T000000Z-20200101T010000Z"
A, B, C = (reports_of("apple", 10, seed) for seed in range(3))


def new_job(path):
    job = job_of(path)
    partial_sketches.join(job.store, 0)
    return job


def share(job, sketch):
    return list(partial_sketches.totals(job.store, FIRST_HOUR, sketch))


def test_jobs_that_run_side_by_side_add_up_and_each_replaces_its_own(tmp_path):
    first = new_job(tmp_path)
    share(first, sketch_of(A))
    second = new_job(tmp_path)
    share(second, sketch_of(B))
    share(first, sketch_of(A, C))
    assert windows_in(tmp_path) == {THEN: sketch_of(A, B, C)}


def test_a_window_is_withheld_until_all_shares_together_have_enough(tmp_path):
    share(replace(new_job(tmp_path), min_reports=15), sketch_of(A))
    assert windows_in(tmp_path) == {}
    share(replace(new_job(tmp_path), min_reports=15), sketch_of(B))
    assert windows_in(tmp_path) == {THEN: sketch_of(A, B)}
    assert windows_in(tmp_path / ".stream/withheld") == {}


def test_a_sum_that_was_overtaken_is_written_again(tmp_path):
    first, second = new_job(tmp_path), new_job(tmp_path)
    totals = partial_sketches.totals(first.store, FIRST_HOUR, sketch_of(A))
    stale = next(totals)
    share(second, sketch_of(B))
    first.store.put(FIRST_HOUR, stale)
    assert list(totals) == [sketch_of(A, B)] == list(windows_in(tmp_path).values())


def test_the_windows_of_the_first_release_are_added_to_and_its_job_is_left_alone(tmp_path):
    old = job_of(tmp_path)
    old.folder.begin()
    old.store.add_to_base(FIRST_HOUR, sketch_of(A))
    for reports in (B, C):
        share(new_job(tmp_path), sketch_of(reports))
    assert old.folder.is_owned()
    assert windows_in(tmp_path) == {THEN: sketch_of(A, B, C)}
    assert len(list(Path(old.folder.state("shares")).iterdir())) == 3


def test_they_are_read_by_the_names_that_they_were_first_stored_under(tmp_path):
    job = job_of(tmp_path)
    (stored := tmp_path / ".stream" / "shares").mkdir()
    sketch_of(A).save(stored / f"{WINDOW}.earlier.avro")
    sketch_of(B).save(stored / f"{WINDOW}.0123456789abcdef.avro")
    share(job, sketch_of(C))
    assert windows_in(tmp_path) == {THEN: sketch_of(A, B, C)}


def test_they_go_once_pubsub_can_hold_no_message_of_their_window(tmp_path):
    def kept():
        return sorted(path.name[:8] for path in (tmp_path / ".stream/shares").iterdir())

    job, starts = new_job(tmp_path), [THEN + days * 86400 for days in (0, 14, 45)]
    for start in starts:
        list(partial_sketches.totals(job.store, Part((), (start, start + HOUR)), sketch_of(A)))
    partial_sketches.prune(job.folder, starts[-1])
    assert kept() == ["20200115", "20200215"]
    new_job(tmp_path)
    assert kept() == ["20200115", "20200215"]
    assert windows_in(tmp_path) == dict.fromkeys(starts, sketch_of(A))


def test_each_key_and_plan_has_partial_sketches_of_its_own(tmp_path):
    reading, keys = ReadOptions(key_columns=("app",)), ("3.1", "3.1.2", None)
    for reports in (A, B):
        job = job_of(tmp_path, {"v1.0": PLAN}, reading=reading)
        partial_sketches.join(job.store, 0)
        for key in keys:
            part = Part(("v1.0", key), FIRST_HOUR.window)
            list(partial_sketches.totals(job.store, part, sketch_of(reports)))
    folders = (tmp_path / "plan=v1.0").iterdir()
    assert list(map(windows_in, folders)) == [{THEN: sketch_of(A, B)}] * len(keys)
