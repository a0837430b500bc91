import unicodedata

import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.state.window_store import WindowStore
from ldp_pipelines.streaming.upkeep import bring_up_to_date
from tests.pipelines.streaming.streams import (
    FIRST_HOUR,
    OTHER_PLAN,
    PLAN,
    THEN,
    job_of,
    reports_of,
    results_in,
    sketch_of,
    windows_in,
)

A, B = (reports_of("apple", 500, seed) for seed in range(2))
# Its folder has a shortened name.
PART = Part(("x" * 200,), FIRST_HOUR.window)


def start(path, min_reports, plan=PLAN):
    job = job_of(path, plan, min_reports=min_reports, reading=ReadOptions(key_columns=("country",)))
    list(bring_up_to_date(job, take_over=True))
    job.folder.begin()
    return job


def count(job, reports, part=PART, *, commit=True):
    job.store.add_to_base(part, sketch_of(reports))
    if commit:
        job.folder.commit({}, [job.store.stem(part)])


def shown(path):
    """The public sketches, and the number of results."""
    sketches = [windows_in(each).get(THEN) for each in path.glob("country=*")]
    return [each for each in sketches if each], len(list(path.glob("country=*/*.jsonl")))


def test_withheld_reports_appear_once_there_are_enough(tmp_path):
    count(start(tmp_path, 1000), A)
    assert not list(tmp_path.glob("country=*"))
    count(job := start(tmp_path, 1000), B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]
    assert job.store.stems_in(job.folder.withheld) == {}


def test_a_flood_is_not_enough_reports(tmp_path):
    count(start(tmp_path, 1000), A + A[:1] * 5000)
    assert shown(tmp_path) == ([], 0)
    for min_reports, results in ((400, 1), (900, 0)):
        start(tmp_path, min_reports)
        assert shown(tmp_path)[1] == results


def test_a_run_that_published_and_died_is_taken_back_if_the_next_has_too_few(tmp_path):
    count(start(tmp_path, 1000), A)
    count(dying := start(tmp_path, 1000), B, commit=False)
    dying.store.write_result(dying.store.stem(PART), "jsonl", "")
    count(job := start(tmp_path, 1000), B[:1], commit=False)
    assert shown(tmp_path) == ([], 0)
    count(job, B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]


def test_another_least_number_applies_to_all_that_is_stored(tmp_path):
    count(start(tmp_path, 501), A)
    for min_reports in (500, 600, 0):
        start(tmp_path, min_reports)
        assert shown(tmp_path) == (([], 0) if min_reports == 600 else ([sketch_of(A)], 1))


def fail_after(monkeypatch, method, action):
    works = getattr(WindowStore, method)
    with monkeypatch.context() as patch:
        patch.setattr(WindowStore, method, lambda *given: works(*given) or 1 / 0)
        with pytest.raises(ZeroDivisionError):
            action()


@pytest.mark.parametrize(("before", "tried"), [(0, 600), (600, 0)])
def test_a_change_that_was_cut_short_is_made_good(tmp_path, monkeypatch, before, tried):
    count(start(tmp_path, before), A)
    fail_after(monkeypatch, "put", lambda: start(tmp_path, tried))
    job = start(tmp_path, before)
    assert shown(tmp_path) == (([], 0) if before else ([sketch_of(A)], 1))
    count(job, B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]


@pytest.mark.parametrize("cut_after", ["remove", "put", "write_result"])
def test_two_spellings_of_a_key_are_added_up_once(tmp_path, monkeypatch, cut_after):
    composed, decomposed = (
        Part((unicodedata.normalize(form, "é"),), PART.window) for form in ("NFC", "NFD")
    )
    count(start(tmp_path, 600), A, composed)
    count(job := start(tmp_path, 600), B, decomposed)
    job.folder.begin()
    count(job, A, decomposed, commit=False)  # That run died, and is to be done again.
    fail_after(monkeypatch, cut_after, lambda: start(tmp_path, 600))
    job = start(tmp_path, 600)
    assert shown(tmp_path) == ([sketch_of(A, B)], 1)
    assert len(list(tmp_path.rglob("*.avro"))) == 1


def test_a_stream_of_one_plan_goes_on_with_a_folder_of_plans(tmp_path):
    count(start(tmp_path, 0), A + B)
    job = start(tmp_path, 0, {"a": OTHER_PLAN, "b": PLAN})
    assert (shown(tmp_path), shown(tmp_path / "plan=b")) == (([], 0), ([sketch_of(A, B)], 1))
    (folder,) = (tmp_path / "plan=b").iterdir()
    assert results_in(folder)[THEN][0]["plan"] == "b"
    assert list(job.folder.ledger().plans) == ["b", "a"]
