"""Floods, totals that give a withheld key away, and sketches as hints."""

import re
from pathlib import Path

import pytest

from ldp_transforms import Plan, Sketch
from tests.pipelines.cli.invoking import COUNTS, about, log_lines, sketch_of, write_lines
from tests.pipelines.streaming.streams import reports_of
from tests.populations import words

PLAN = Plan.create(8, 20_000, max_bytes=8, failure_probability=1e-9, seed=1)
STATED = "has epsilon"


def seeded(counts, seed=0, plan=PLAN):
    batches = (reports_of(*item, [seed, n], plan) for n, item in enumerate(counts.items()))
    return [report for batch in batches for report in batch]


def store(path, reports, plan=PLAN):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    sketch_of(plan, reports).save(path)


@pytest.fixture
def retry_loop(folder):
    """A thousand devices, and one more that sends its report 20,000 times."""
    reports = seeded({"tea": 600, "milk": 400}) + seeded({"tea": 1}, 1) * 20_000
    PLAN.save("plan.json")
    store("loop.avro", reports)
    write_lines("loop.log", log_lines(reports))


@pytest.mark.slow
@pytest.mark.usefixtures("retry_loop")
def test_a_flood_is_named_and_changes_no_count_or_share(run):
    outcome = run("find loop.log --plan plan.json --format jsonl")
    assert outcome.counts == pytest.approx({"tea": 600, "milk": 400}, abs=150)
    sketch = Sketch.load("loop.avro")
    assert sketch.flood_report_count == pytest.approx(20_000, abs=10)
    note = f"Set aside {sketch.flood_report_count:,} reports as floods"
    assert f"found in {21_000 - sketch.flood_report_count:,} reports" in outcome.err
    assert (note in outcome.err, "Warning" in outcome.err) == (True, False)
    table = run("find loop.avro").out
    assert float(table.splitlines()[2].split()[2][:-1]) == pytest.approx(60, abs=15)
    assert note in table
    assert note in run("find loop.avro --format html").out
    assert note in run("aggregate loop.avro --output copy.avro").err
    assert Sketch.load("copy.avro") == sketch


@pytest.mark.usefixtures("retry_loop")
def test_a_flood_passes_no_limit_and_lowers_no_epsilon(run):
    status, out, err = run("find loop.avro --min-reports 20000")
    assert (status, out) == (0, "")
    assert all(words in err for words in ("Withheld", "as floods"))
    assert "Wrote nothing" in run("aggregate loop.avro --min-reports 20000 --output a.avro").err
    stated = float(re.search(f"{STATED} (.*?) ", run("find loop.avro").out)[1])
    assert stated == pytest.approx(PLAN.shuffled_epsilon(1000), rel=0.02)
    assert stated > 2 * PLAN.shuffled_epsilon(21_000)


@pytest.fixture
def countries(folder, narrow_search):
    for seed, (country, users) in enumerate({"de": 60_000, "fr": 70_000, "va": 300}.items()):
        store(f"all/country={country}/sketch.avro", seeded({"tea": users}, seed))


@pytest.mark.slow
@pytest.mark.usefixtures("countries")
def test_a_total_that_holds_a_withheld_key_warns_and_states_no_epsilon(run):
    _, out, err = run("find all --min-reports 5000")
    assert ("can subtract" in err, STATED in out, "by subtraction" in out) == (True, False, True)
    assert "by subtraction" in run("find all --min-reports 5000 --format html").out
    assert "can subtract" in run("aggregate all --min-reports 5000 --output total.avro").err
    _, out, err = run("find all --min-reports 5000 --key-column country")
    assert ("Publish no total" in out, STATED in out, "subtract" in err) == (True, True, False)


@pytest.mark.usefixtures("countries")
def test_the_total_of_the_published_keys_is_safe(run):
    err = run("aggregate all --key-column country --min-reports 5000 --output shown").err
    assert "Publish no total" in err
    _, out, err = run("find shown --min-reports 5000")
    assert ("130,000 reports" in out, STATED in out, "subtract" in out + err) == (True, True, False)


def test_a_key_that_only_a_flood_makes_large_is_small_in_a_total_too(run):
    store("all/country=fr/sketch.avro", seeded({"tea": 9000}))
    store("all/country=va/sketch.avro", seeded({"tea": 300}, 1) + seeded({"tea": 1}, 2) * 9000)
    assert "can subtract" in run("find all --min-reports 5000").err


@pytest.mark.slow
@pytest.mark.parametrize("same_plan", [True, False])
def test_last_weeks_sketches_help_the_search(run, same_plan):
    plan, values = Plan.create(4, 10**5, seed=1), words(12, 12)
    earlier = plan if same_plan else Plan.create(4, 10**5, seed=2)
    for seed, key in enumerate("ab"):
        reports = seeded(dict.fromkeys(values, 1000), seed, earlier)
        store(f"last/app={key}/sketch.avro", reports, earlier)
    rare = seeded(dict.fromkeys(words(30, 3, seed=1), 30), 3, plan)
    store("now.avro", seeded(dict.fromkeys(values, 85), 2, plan) + rare, plan)
    alone, helped = (run(f"find now.avro {h} --format jsonl") for h in ("", "--hints last"))
    assert len(helped.counts.keys() & set(values)) >= max(2 * len(alone.counts), 8)
    assert "Warning" not in helped.err


@pytest.mark.slow
@pytest.mark.usefixtures("sketch", "words")
def test_a_result_as_hints_is_warned_of_where_devices_may_have_secrets(run):
    run("find day.avro --output last.csv")
    assert "values may be invented" in run("find day.avro --hints last.csv").err
    outcome = run("find words.txt --plan plan.json --hints last.csv --format jsonl")
    assert (outcome.counts, "invented" in outcome.err) == (about(COUNTS), False)


@pytest.mark.usefixtures("sketch")
def test_sketches_that_cannot_help_are_refused(run):
    Sketch(Plan.create(1, 1000, value_type="int")).save("numbers.avro")
    run("find day.avro --hints numbers.avro").refuses("--hints numbers.avro", "no str values")
    run("find day.avro --skip numbers.avro").refuses("numbers.avro", "not a list")
