import os

import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Plan
from tests.pipelines.streaming.streams import (
    PLAN,
    THEN,
    Stream,
    check_following_a_directory,
    deliver,
    log_of,
    reports_of,
    sketch_of,
    windows_in,
)

BASE = ["--plan=plan.json", "--window=1h", "--output=windows"]


def test_follows_a_directory_until_ctrl_c(tmp_path):
    check_following_a_directory(tmp_path)


def test_a_killed_stream_holds_its_folder_no_longer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second = (reports_of("apple", 100, seed) for seed in range(2))
    deliver(tmp_path / "incoming/a.log", log_of(first), THEN)
    with Stream(tmp_path, "incoming") as stream:
        stream.wait_until(lambda: stream.report_count)
        assert main(["stream", "incoming", *BASE]) == 2
        assert "another stream is writing to" in capsys.readouterr().err
    deliver(tmp_path / "incoming/b.log", log_of(second), THEN)
    with Stream(tmp_path, "incoming", "--once") as stream:
        stream.finish()
    assert windows_in(stream.output) == {THEN: sketch_of(first, second)}


def test_a_failed_job_ends_with_one_line(tmp_path):
    deliver(tmp_path / "incoming/a.log", log_of(reports_of("apple", 100, 0)), THEN)
    (tmp_path / "windows/20200101T000000Z-20200101T010000Z.jsonl").mkdir(parents=True)
    with Stream(tmp_path, "incoming", "--once") as stream:
        assert stream.process.wait() == 1
    (line,) = stream.said.splitlines()
    assert "Is a directory" in line


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "absent is not a directory"),
        (["."], "must lie outside the watched"),
        (["incoming", "--window=90"], "such as 30s, 10m or 1h"),
        (["incoming", "--window=0s"], "a time from 1s"),
        (["incoming", "--output=plan.json"], "cannot write --output plan.json"),
        (["incoming", "--user-column=id"], "--user-column cannot apply"),
        (["incoming", "--plan=permuted.json"], "--partitioning independent"),
        (["incoming", "--dry_run=1"], "--dry_run cannot apply"),
        (["incoming", "--runner-config=spark", "--job_endpoint=a:1"], "Spark runs only batch"),
        (["incoming", "--update"], "--update would carry the open windows"),
        (["incoming", "--savepoint_path=old"], "--savepoint_path would carry"),
        (["incoming", "--kafka-config=plan.json"], "is for a source like kafka://"),
        (["kafka://localhost"], "looks like kafka://HOST:PORT/TOPIC"),
        (["kafka://localhost/t", "--column=a"], "each kafka message is one report or value"),
        (["kafka://localhost/t", "--kafka-config=plan.json"], "line 1 of --kafka-config"),
        (["pubsub://example"], "looks like pubsub://PROJECT/SUBSCRIPTION"),
        (["pubsub://example/reports"], "--runner-config dataflow"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    os.mkdir("incoming")
    PLAN.save("plan.json")
    Plan.create(epsilon=4, expected_users=1000, partitioning="permutation").save("permuted.json")
    assert main(["stream", *BASE, *words]) == 2
    assert message in capsys.readouterr().err
    assert not os.path.exists("windows")


def test_once_fails_if_nothing_counts_and_the_column_then_binds(tmp_path, monkeypatch, capsys):
    def run(column):
        status = main(["stream", "incoming", *BASE, "--once", "--column", column])
        return status, capsys.readouterr().err.splitlines()[-1]

    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    deliver(tmp_path / "incoming/a.csv", b"id,fruit\n" + b"1,apple\n" * 5000, THEN)
    status, line = run("friut")
    assert (status, "no window was written" in line) == (2, True)
    assert run("fruit") == (0, "Stopped. The windows are in windows.")
    status, line = run("id")
    assert (status, "(column fruit), not" in line) == (2, True)
    assert main(["find", "windows", "--top-k=1"]) == 0
    assert "apple" in capsys.readouterr().out
