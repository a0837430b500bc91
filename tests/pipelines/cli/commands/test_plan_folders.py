"""--plan FOLDER, the collector's logs, and the search that a cluster does."""

import json
import os
import re
from pathlib import Path

import pytest

from ldp_pipelines.jobs import grouping, running
from ldp_pipelines.jobs.batch import searching
from ldp_transforms import Plan, Sketch
from tests.pipelines.cli.invoking import about, log_lines, sketch_of, write_lines
from tests.pipelines.streaming.streams import reports_of

SURE = {"epsilon": 8, "expected_users": 10_000, "failure_probability": 1e-9}
PLANS = {
    "codes": Plan.create(**SURE, value_type="int", seed=1),
    "raw<b>": Plan.create(**SURE, value_type="bytes", max_bytes=4, seed=2),
    "words": Plan.create(**SURE, max_bytes=8, seed=3),
}
STRANGER = Plan.create(**SURE, seed=4)
HELD = {
    ("codes", "fr", 404): 3000,
    ("raw<b>", "fr", b"\xff"): 2500,
    ("words", "de", "tea"): 4000,
    ("words", "fr", "milk"): 2000,
}
FOUND = {(*place, "/w==" if value == b"\xff" else value): n for (*place, value), n in HELD.items()}
BY_COUNTRY = "--plan plans --key-column country"


def reports(place):
    return reports_of(place[2], HELD[place], list(HELD).index(place), PLANS[place[0]])


@pytest.fixture(autouse=True)
def logs(folder, narrow_search):
    """As the collector writes them."""
    for name in ("plans", "logs"):
        os.mkdir(name)
    for name, plan in (PLANS | {"unused": Plan.create(**SURE, seed=5)}).items():
        plan.save(f"plans/{name}.json")
    rows = [(line, place[1]) for place in HELD for line in log_lines(reports(place))]
    rows += [(line, "fr") for line in log_lines(reports_of("x", 7, 0, STRANGER))]
    records = ({"report": line, "country": country, "app": None} for line, country in rows)
    write_lines("logs/2.jsonl", map(json.dumps, records))


def counts(outcome):
    return {(it["plan"], it["key"], it["value"]): it["count"] for it in outcome.records}


@pytest.mark.slow
def test_each_report_goes_to_its_plan_and_comes_back_from_its_folder(run):
    outcome = run(f"find logs {BY_COUNTRY} --format jsonl")
    assert counts(outcome) == about(FOUND)
    assert "7 wrong_plan" in outcome.err
    assert "Plans without reports: unused." in outcome.err
    assert "Plan words: 2 different values found in 6,000 reports" in outcome.err

    assert run(f"aggregate logs {BY_COUNTRY} --output out").status == 0
    assert sorted(os.listdir("out")) == ["plan=codes", "plan=raw%3Cb%3E", "plan=words"]
    tea = sketch_of(PLANS["words"], reports(("words", "de", "tea")))
    assert Sketch.load("out/plan=words/country=de/sketch.avro") == tea
    for options in (BY_COUNTRY, "--key-column country"):
        assert run(f"find out {options} --format jsonl").out == outcome.out
    assert run("find out --format csv").out.startswith("plan,value,count,low,high,truncated\n")
    assert "plan" not in run("find out/plan=words --format jsonl").records[0]
    run("aggregate out/plan=words --key-column country --output out").refuses("of other keys")

    page = run("find out --key-column country --format html").out
    names = ["codes", "raw&lt;b&gt;", "words"]
    assert re.findall("<h1><bdi>(.*?)</bdi>", page) == names
    ids = re.findall(r' id="?([\w-]+)', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall('href="#(.*?)"', page)) <= set(ids)

    write_lines("wanted.txt", ["tea"])
    outcome = run("estimate out --values wanted.txt --format jsonl")
    assert [each["count"] for each in outcome.records] == about([0, 4000])
    assert "Plan codes gets no list" in outcome.err


def test_stored_files_of_an_unknown_plan_are_counted(run):
    sketch_of(STRANGER, reports_of("x", 50, 0, STRANGER)).save("other.avro")
    run("find other.avro --plan plans").refuses("no report was usable", "50 wrong_plan")
    sketch_of(PLANS["codes"], reports(("codes", "fr", 404))).save("codes.avro")
    outcome = run("find '*.avro' --plan plans --format jsonl")
    assert (outcome.counts, "50 wrong_plan" in outcome.err) == (about({404: 3000}), True)
    run("find '*.avro'").refuses("cannot be mixed")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pipeline")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("find logs --plan plans --raw --column app", "raw values need one plan"),
        ("find logs --plan plans --epsilon 1", "--epsilon cannot change"),
        ("aggregate logs --plan plans --output sum.avro", "must be a folder"),
        ("find logs --plan plans --key-column town", "logs/2.jsonl"),
        ("randomize logs --column app --plan plans --output r", "cannot read --plan"),
    ],
)
def test_refusals(run, line, cause):
    run(line).refuses(cause)


@pytest.mark.slow
def test_a_log_from_before_the_collector_kept_keys_has_null_keys(run):
    write_lines("logs/1.log", log_lines(reports_of("old", 900, 9, PLANS["words"])))
    line = "aggregate logs --reports --plan plans/words.json --key-column country --output out"
    assert run(line).status == 0
    sizes = {path.parent.name: Sketch.load(path).report_count for path in Path("out").glob("*/*")}
    null = "country=__HIVE_DEFAULT_PARTITION__"
    assert sizes == {null: 900, "country=de": 4000, "country=fr": 2000}


@pytest.fixture
def as_cluster(monkeypatch):
    """The graph that a cluster gets runs in this process, where nothing else may search."""

    def switch():
        start = running.Runner.__init__

        def start_as_cluster(runner, settings):
            start(runner, settings)
            runner.is_cluster = True

        monkeypatch.setattr(running.Runner, "__init__", start_as_cluster)
        monkeypatch.setattr(searching.batch_search, "search_all", None)

    return switch


@pytest.mark.slow
def test_the_search_in_the_job_gives_the_commands_own_answer(run, as_cluster, monkeypatch):
    plan = PLANS["words"]
    os.makedirs("stored/country=de")
    flood = reports_of("tea", 500, 8, plan) + reports_of("tea", 1, 9, plan) * 9000
    sketch_of(plan, flood).save("stored/country=de/sketch.avro")
    lines = [
        f"find logs stored {BY_COUNTRY} --min-reports 2200 --format jsonl",
        "find stored --key-column country --format html",
    ]
    here = list(map(run, lines))
    assert (len(here[0].records), "floods" in here[0].err, here[1].status) == (3, True, 0)
    as_cluster()
    assert run(lines[1]) == here[1]
    monkeypatch.setattr(grouping, "MAX_KEYS", 0)
    assert run(lines[0]) == here[0]
