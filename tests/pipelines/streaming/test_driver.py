"""Whole passes over a directory on the direct runner, in this process."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest

from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.streaming.driver import Driver
from ldp_pipelines.streaming.state.folder import OutputFolder
from ldp_transforms import Plan
from tests.pipelines.streaming.streams import (
    HOUR,
    OTHER_PLAN,
    PLAN,
    THEN,
    deliver,
    directory_of,
    health_in,
    job_of,
    log_of,
    reports_of,
    results_in,
    sketch_of,
    skip_list_of,
    windows_in,
)

FIRST, SECOND, THIRD = (reports_of("apple", 1000, seed) for seed in range(3))


def run_once(tmp_path, plan=PLAN, skip=(), **settings):
    output = tmp_path / "out [1]"
    job = replace(job_of(output, plan, **settings), skip_list=skip_list_of(output, skip))
    source = directory_of(tmp_path / "in [1]", job)
    source.delay = 0
    job.folder.ask_to_stop()
    Driver(source, job, pipeline_options("direct")).run()
    job.folder.tidy()
    return job.folder.take_notes()


@pytest.mark.slow
def test_each_file_is_counted_once_in_its_own_window(tmp_path):
    deliver(tmp_path / "in [1]/a.log", log_of(FIRST), THEN + HOUR - 0.5)
    deliver(tmp_path / "in [1]/b.log", log_of(SECOND), THEN + HOUR)
    assert len(run_once(tmp_path)) == 2
    assert run_once(tmp_path) == []
    deliver(tmp_path / "in [1]/late/c.log", log_of(THIRD), THEN)
    (note,) = run_once(tmp_path)
    assert note.startswith("2020-01-01T00:00:00Z to 2020-01-01T01:00:00Z: 2,000 reports, ")
    output = tmp_path / "out [1]"
    assert windows_in(output) == {THEN: sketch_of(FIRST, THIRD), THEN + HOUR: sketch_of(SECOND)}
    hitter, *_ = sketch_of(FIRST, THIRD).heavy_hitters()
    bounds = {"window_start": "2020-01-01T00:00:00Z", "window_end": "2020-01-01T01:00:00Z"}
    assert results_in(output)[THEN][0] == bounds | hitter._asdict()
    assert sorted(os.listdir(output / ".stream")) == ["health.prom", "ledger.json", "old-windows"]
    health = health_in(output)
    assert health.pop("last_update_timestamp_seconds") == pytest.approx(time.time(), abs=600)
    assert health == {"records_read_total": 3000, "reports_counted_total": 3000}


@pytest.mark.slow
def test_a_run_that_wrote_but_did_not_commit_is_not_counted_twice(tmp_path, monkeypatch):
    deliver(tmp_path / "in [1]/a.log", log_of(FIRST), THEN)
    run_once(tmp_path)
    deliver(tmp_path / "in [1]/b.log", log_of(SECOND), THEN)
    with monkeypatch.context() as patch:
        patch.setattr(OutputFolder, "commit", lambda *_: 1 / 0)
        with pytest.raises(Exception, match="division by zero"):
            run_once(tmp_path)
    assert windows_in(tmp_path / "out [1]") == {THEN: sketch_of(FIRST, SECOND)}
    deliver(tmp_path / "in [1]/c.log", log_of(THIRD), THEN)
    run_once(tmp_path)
    assert windows_in(tmp_path / "out [1]") == {THEN: sketch_of(FIRST, SECOND, THIRD)}


@pytest.mark.slow
def test_a_run_that_is_done_again_leaves_nothing_of_the_first_noise(tmp_path, monkeypatch):
    deliver(tmp_path / "in [1]/a.txt", b"apple\n" * 1000, THEN)
    with monkeypatch.context() as patch:
        patch.setattr(OutputFolder, "commit", lambda *_: 1 / 0)
        with pytest.raises(Exception, match="division by zero"):
            run_once(tmp_path, format="csv")
    output = tmp_path / "out [1]"
    first = windows_in(output)[THEN]
    run_once(tmp_path, format="jsonl")
    second = windows_in(output)[THEN]
    assert (second.report_count, second == first) == (1000, False)
    left = sorted(path.suffix for path in output.rglob("2020*"))
    assert left == [".avro", ".jsonl"]


def test_the_format_the_limits_and_the_skip_list_apply_to_each_window(tmp_path):
    figs, kiwis = reports_of("fig", 1500, 8), reports_of("kiwi", 900, 9)
    deliver(tmp_path / "in [1]/a.log", log_of(FIRST + SECOND + figs + kiwis), THEN)
    run_once(tmp_path, format="csv", top_k=1, skip=["apple"])
    (result,) = (tmp_path / "out [1]").glob("*.csv")
    _, row = result.read_text().splitlines()
    assert row.startswith("2020-01-01T00:00:00Z,2020-01-01T01:00:00Z,fig,")


@pytest.mark.slow
def test_a_flood_is_set_aside_and_named_and_the_sketch_stays_exact(tmp_path):
    deliver(tmp_path / "in [1]/a.log", log_of(reports := FIRST + FIRST[:1] * 20_000), THEN)
    (note,) = run_once(tmp_path)
    output = tmp_path / "out [1]"
    assert windows_in(output) == {THEN: sketch_of(reports)}
    flooded = health_in(output)["flood_reports"]
    assert flooded == pytest.approx(20_000, abs=20)
    assert f"Set aside {flooded:,} reports as floods" in note
    row, *_ = results_in(output)[THEN]
    assert row["count"] == pytest.approx(1000, rel=0.2)


@pytest.mark.slow
def test_a_plan_that_is_added_or_comes_back_misses_nothing_and_counts_nothing_twice(
    tmp_path, monkeypatch
):
    others = [reports_of("fig", 300, seed, OTHER_PLAN) for seed in range(3)]
    one, both, output = {"a": PLAN}, {"a": PLAN, "b": OTHER_PLAN}, tmp_path / "out [1]"
    deliver(tmp_path / "in [1]/1.log", log_of(FIRST + others[0]), THEN)
    deliver(tmp_path / "in [1]/2.log", log_of(others[1]), THEN)
    assert "300 wrong_plan" in run_once(tmp_path, one)[0]
    deliver(tmp_path / "in [1]/3.log", log_of(SECOND + others[2]), THEN)
    with monkeypatch.context() as patch:
        patch.setattr(OutputFolder, "commit", lambda *_: 1 / 0)
        with pytest.raises(Exception, match="division by zero"):
            run_once(tmp_path, {"b": OTHER_PLAN})
    run_once(tmp_path, {"b": OTHER_PLAN})
    assert windows_in(output / "plan=a") == {THEN: sketch_of(FIRST)}
    run_once(tmp_path, both)
    assert windows_in(output / "plan=a") == {THEN: sketch_of(FIRST, SECOND)}
    assert windows_in(output / "plan=b") == {THEN: sketch_of(*others, plan=OTHER_PLAN)}
    assert results_in(output / "plan=b")[THEN][0]["plan"] == "b"
    assert run_once(tmp_path, both) == []


def test_a_counting_only_plan_gives_only_sketches(tmp_path):
    plan = Plan.create(epsilon=4, expected_users=1000, discovery=False)
    deliver(tmp_path / "in [1]/a.txt", b"apple\n" * 10, THEN)
    run_once(tmp_path, plan=plan)
    assert windows_in(tmp_path / "out [1]")[THEN].report_count == 10
    assert results_in(tmp_path / "out [1]") == {}


@pytest.mark.slow
def test_the_windows_of_a_backlog_find_more_by_borrowing_from_earlier_ones(tmp_path):
    words = [
        bytes(row).decode() for row in np.random.default_rng(0).integers(97, 123, (20, 8), "u1")
    ]
    hours = [
        [each for n, word in enumerate(words) for each in reports_of(word, 150, [hour, n])]
        for hour in range(5)
    ]
    for hour, reports in enumerate(hours):
        deliver(tmp_path / f"in [1]/{9 - hour}.log", log_of(reports), THEN + hour * HOUR)
    run_once(tmp_path)
    results = results_in(tmp_path / "out [1]")
    found = [{row["value"] for row in results[THEN + hour * HOUR]} for hour in range(5)]
    alone = [{hitter.value for hitter in sketch_of(each).heavy_hitters()} for each in hours]
    assert found[0] == alone[0]
    # Each of the five results may invent with a chance of 5%.
    assert len(set().union(*found) - set(words)) <= 1
    assert sum(map(len, found[3:])) > 1.5 * sum(map(len, alone[3:])) > 0
