import base64
import json
import os
import shutil
from pathlib import Path

import pytest

from ldp_pipelines.cli import main
from ldp_pipelines.output.console import say
from ldp_pipelines.streaming.driver import Driver
from ldp_transforms import Plan, Sketch
from tests.pipelines.streaming.streams import (
    HOUR,
    PLAN,
    THEN,
    Stream,
    check_following_a_directory,
    deliver,
    log_of,
    reports_of,
    results_in,
    save_plans,
    sketch_of,
    sketches_in,
    table_of,
    windows_in,
)

GOLDEN = Path(__file__).parents[3] / "golden"
BASE = ["--plan=plan.json", "--window=1h", "--output=windows"]


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares a run with --once the start of a process. The slow tests have the real one."""

    def supervise(source, job, options, _):
        source.delay = 0
        Driver(source, job, options).run()
        say(*job.folder.take_notes())
        job.folder.tidy()

    monkeypatch.setattr("ldp_pipelines.streaming.run.supervise", supervise)


@pytest.mark.slow
def test_follows_a_directory_until_ctrl_c(tmp_path):
    check_following_a_directory(tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
def test_a_killed_stream_holds_its_folder_no_longer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second = (reports_of("apple", 100, seed) for seed in range(2))
    deliver(tmp_path / "incoming/a.log", log_of(first), THEN)
    with Stream(tmp_path, "incoming") as stream:
        stream.wait_until(lambda: stream.report_count)
        assert main(["stream", "incoming", *BASE]) == 2
        assert "another stream is writing to" in capsys.readouterr().err
    deliver(tmp_path / "incoming/b.log", log_of(second), THEN)
    assert main(["stream", "incoming", *BASE, "--once"]) == 0
    assert windows_in(stream.output) == {THEN: sketch_of(first, second)}


@pytest.mark.slow
def test_a_failed_job_ends_with_one_line(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    deliver(tmp_path / "incoming/a.log", log_of(reports_of("apple", 100, 0)), THEN)
    (tmp_path / "windows/20200101T000000Z-20200101T010000Z.jsonl").mkdir(parents=True)
    assert main(["stream", "incoming", *BASE, "--once"]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert "Is a directory" in line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "absent is not a directory"),
        (["."], "must lie outside the watched"),
        (["incoming", "--window=90"], "such as 30s, 10m"),
        (["incoming", "--window=0s"], "a time from 1s"),
        (["incoming", "--output=plan.json"], "cannot write --output plan.json"),
        (["incoming", "--user-column=id"], "--user-column cannot apply"),
        (["incoming", "--plan=permuted.json"], "--partitioning independent"),
        (["incoming", "--dry_run=1"], "dry_run cannot apply"),
        (["incoming", "--runner-config=spark", "--job_endpoint=a:1"], "Spark runs only batch"),
        (["incoming", "--update"], "update would carry the open windows"),
        (["incoming", "--savepoint_path=old"], "savepoint_path would carry"),
        (["incoming", "--kafka-config=plan.json"], "is for a source like kafka://"),
        (["kafka://localhost"], "looks like kafka://HOST:PORT/TOPIC"),
        (["kafka://localhost/t", "--delimiter=;"], "leave out the options for the formats"),
        (["kafka://localhost/t", "--kafka-config=plan.json"], "line 1 of --kafka-config"),
        (["kafka://localhost/t", "--column=a", "--time-column=a"], "keys and times are public"),
        (["incoming", "--plan=incoming"], "holds no plan"),
        (["incoming", "--plan=plans", "--raw"], "raw values need one plan"),
        (["incoming", "--plan=plans", "--key-column=plan"], "may be named plan"),
        (["incoming", "--time-zone=Paris"], "such as Europe/Paris"),
        (["incoming", "--column=a", "--key-column=A"], "keys and times are public"),
        (["incoming", "--key-column=a", "--key-column=A"], "the same column twice"),
        (["incoming", "--one-of=a", "--reports"], "not for --reports"),
        (["incoming", "--skip=absent.txt"], "absent.txt: no such file"),
        (["pubsub://example"], "looks like pubsub://PROJECT/SUBSCRIPTION"),
        (["pubsub://example/reports"], "--runner-config dataflow"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    os.mkdir("incoming")
    os.mkdir("plans")
    PLAN.save("plans/a.json")
    PLAN.save("plan.json")
    Plan.create(epsilon=4, expected_users=1000, partitioning="permutation").save("permuted.json")
    assert main(["stream", *BASE, *words]) == 2
    assert message in capsys.readouterr().err
    assert not os.path.exists("windows")


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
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


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
def test_keys_and_records_times_give_a_folder_that_find_reads(tmp_path, monkeypatch, capsys):
    def stream(*words):
        columns = ["--column=report", "--key-column=country", "--time-column=time"]
        assert main(["stream", "incoming", *BASE, "--once", *columns, *words]) == 0
        return capsys.readouterr().err

    def find(*words):
        assert main(["find", "--format=jsonl", "--top-k=1", *words]) == 0
        return list(map(json.loads, capsys.readouterr().out.splitlines()))

    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    first, second, late, few = (reports_of("apple", 1000, seed) for seed in range(4))
    groups = [("fr", THEN, first), ("../A", THEN + HOUR, second), ("de", THEN + HOUR, few[:999])]
    deliver(tmp_path / "incoming/a.csv", table_of(*groups), THEN + 9 * HOUR)
    said = stream("--min-reports=1000")
    assert "2 keys: 1,000 reports, 1 value, and 1 key withheld" in said
    assert sorted(os.listdir("windows")) == [".stream", "country=..%2F%41", "country=fr"]
    by_key = find("windows", "--key-column=country", "--window=1h")
    assert {(row["key"], row["window_start"][11:13]) for row in by_key} == {
        ("fr", "00"),
        ("../A", "01"),
    }
    assert find("windows")[0]["count"] == sketch_of(first, second).heavy_hitters()[0].count
    assert find("windows/country=fr")[0]["count"] == sketch_of(first).heavy_hitters()[0].count

    deliver(tmp_path / "incoming/b.csv", table_of(("fr", THEN + 1, late)), THEN + 99 * HOUR)
    assert "country=de/" not in stream()
    assert "de: 999 reports, 1 value in country=de/" in stream("--min-reports=999")
    assert windows_in(tmp_path / "windows/country=fr") == {THEN: sketch_of(first, late)}
    (row,) = results_in(tmp_path / "windows/country=de")[THEN + HOUR]
    assert (row["key"], row["value"]) == ("de", "apple")


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
def test_lists_are_drawn_from_and_skipped_values_never_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Plan.create(8, 10_000, max_bytes=8, failure_probability=1e-9).save("plan.json")
    (tmp_path / "known.txt").write_text("the\n")
    lists = b'{"words": ["the", "fig"]}\n' * 4000 + b'{"words": ["the"]}\n' * 2000
    deliver(tmp_path / "incoming/a.jsonl", lists, THEN)
    words = ["--once", "--one-of=words", "--skip=known.txt", "--format=html"]
    assert main(["stream", "incoming", *BASE, *words]) == 0
    sketch = windows_in(tmp_path / "windows")[THEN]
    assert sketch.report_count == 6000
    # Over seven standard deviations.
    counts = [each.count for each in sketch.estimate(["fig", "the"])]
    assert counts == pytest.approx([4000, 0], abs=900)
    (page,) = (tmp_path / "windows").glob("*.html")
    for phrase in ("Counts are votes", "leaves out 1 value", "No guarantee is stated for the sum"):
        assert phrase in page.read_text()


def go_on_from(version, path, monkeypatch):
    """Copies a folder that a release wrote from /incoming, and gives the reports that it read."""
    monkeypatch.chdir(path)
    shutil.copytree(GOLDEN / version / "stream-folder", "windows")
    shutil.copy(GOLDEN / "v1/plan.json", "plan.json")
    ledger = path / "windows/.stream/ledger.json"
    ledger.write_text(ledger.read_text().replace("/incoming", str(path.resolve() / "incoming")))
    return list(map(base64.b64decode, (GOLDEN / "v1/reports.txt").read_text().split()))


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
def test_a_folder_of_the_first_release_goes_on_though_its_last_run_died(tmp_path, monkeypatch):
    reports = go_on_from("v1", tmp_path, monkeypatch)
    for name, start in {"a": 0, "b": 200, "c": 400}.items():
        deliver(tmp_path / f"incoming/{name}.log", log_of(reports[start : start + 200]), THEN)
    assert main(["stream", "incoming", *BASE, "--once"]) == 0
    os.renames("incoming/a.log", "incoming/done/a.log")
    assert main(["stream", "incoming", *BASE, "--once"]) == 0
    assert windows_in(tmp_path / "windows") == {THEN: Sketch.load(GOLDEN / "v1/sketch.avro")}


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize("plan", ["plan.json", "plans"])
def test_a_folder_of_the_second_release_goes_on_with_its_keys_and_its_limit(
    tmp_path, monkeypatch, plan
):
    """It holds 200 reports of fr, and withholds 100 each of de and of two spellings of é."""
    reports, old = go_on_from("v2", tmp_path, monkeypatch), Plan.load("plan.json")
    save_plans(tmp_path / "plans", old=old)
    deliver(tmp_path / "incoming/a.csv", table_of(("fr", THEN, reports[:200])), THEN)
    groups = [("de", THEN, reports[500:550]), ("uk", THEN, reports[550:])]
    deliver(tmp_path / "incoming/b.csv", table_of(*groups), THEN)
    columns = ["--column=report", "--key-column=country", "--time-column=time"]
    assert main(["stream", "incoming", *BASE, "--once", *columns, f"--plan={plan}"]) == 0
    top = "plan=old/" if plan == "plans" else ""
    expected = {"fr": reports[:200], "%C3%A9": reports[200:400], "de": reports[400:550]}
    assert sketches_in(tmp_path / "windows") == {
        f"{top}country={key}/20200101T000000Z-20200101T010000Z.avro": sketch_of(own, plan=old)
        for key, own in expected.items()
    }
    assert len(list(tmp_path.glob("windows/**/*.jsonl"))) == 3
