from dataclasses import replace

import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.streaming.state.window_store import Shelf
from ldp_pipelines.streaming.state.withholding import apply_min_reports
from tests.pipelines.streaming.streams import (
    FIRST_HOUR,
    THEN,
    job_of,
    reports_of,
    sketch_of,
    windows_in,
)

A, B = (reports_of("apple", 500, seed) for seed in range(2))
# Its folder has a shortened name.
PART = Part(("x" * 200,), FIRST_HOUR.window)


def start(path, min_reports):
    job = replace(job_of(path), key_names=("country",), min_reports=min_reports)
    apply_min_reports(job, take_over=True)
    job.folder.begin()
    return job


def count(job, reports, *, commit=True):
    job.shelf.add_to_base(PART, sketch_of(reports))
    if commit:
        job.folder.commit({}, [job.shelf.stem(PART)])


def shown(path):
    """The public sketches, and the number of results."""
    sketches = [windows_in(each).get(THEN) for each in path.glob("country=*")]
    return [each for each in sketches if each], len(list(path.glob("country=*/*.jsonl")))


def test_withheld_reports_appear_once_there_are_enough(tmp_path):
    count(start(tmp_path, 1000), A)
    assert not list(tmp_path.glob("country=*"))
    count(start(tmp_path, 1000), B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]
    assert start(tmp_path, 1000).shelf.parts(withheld=True) == {}


def test_a_run_that_published_and_died_is_taken_back_if_the_next_has_too_few(tmp_path):
    count(start(tmp_path, 1000), A)
    count(dying := start(tmp_path, 1000), B, commit=False)
    dying.shelf.write_result(PART, "jsonl", "")
    count(job := start(tmp_path, 1000), B[:1], commit=False)
    assert shown(tmp_path) == ([], 0)
    count(job, B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]


def test_another_least_number_applies_to_all_that_is_stored(tmp_path):
    count(start(tmp_path, 501), A)
    for min_reports in (500, 600, 0):
        folder = start(tmp_path, min_reports).folder
        assert shown(tmp_path) == (([], 0) if min_reports == 600 else ([sketch_of(A)], 1))
    assert folder.ledger().to_json().startswith('{"version": 1,')


@pytest.mark.parametrize(("before", "tried"), [(0, 600), (600, 0)])
def test_a_change_that_was_cut_short_is_made_good(tmp_path, monkeypatch, before, tried):
    count(start(tmp_path, before), A)
    put = Shelf.put
    with monkeypatch.context() as patch:
        patch.setattr(Shelf, "put", lambda *given: put(*given) or 1 / 0)
        with pytest.raises(ZeroDivisionError):
            start(tmp_path, tried)
    job = start(tmp_path, before)
    assert shown(tmp_path) == (([], 0) if before else ([sketch_of(A)], 1))
    count(job, B)
    assert shown(tmp_path)[0] == [sketch_of(A, B)]
