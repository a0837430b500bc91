"""Runs here are seeded, unless a test says otherwise."""

from pathlib import Path

import pytest

from tests.pipelines.cli.invoking import COUNTS, SURE, TOTAL, about, write_lines
from tests.shared_data import shared_file

pytestmark = pytest.mark.usefixtures("no_pipeline")


def truths(outcome):
    return {each["value"]: (each["true_count"], each["status"]) for each in outcome.records}


def test_it_shows_found_and_missed_values_beside_the_truth(run):
    write_lines("words.txt", ["Apple"] * 5000 + ["apple"] * 5000 + ["", "rare", "long-value-1"])
    outcome = run(f"simulate words.txt {SURE} --fold-case --seed 1 --format jsonl")
    assert truths(outcome) == {
        "apple": (10_000, "found"),
        "rare": (1, "missed"),
        "long-val": (1, "missed"),
    }
    assert "10,003 reports" in outcome.err
    assert "NOT private" in outcome.err


@pytest.mark.usefixtures("words")
def test_only_a_seed_makes_it_repeatable(run):
    line = "simulate words.txt --epsilon 1 --counting-only"
    first, again, other = (run(f"{line} --seed {seed}").out for seed in (0, 0, 1))
    assert first == again != other
    assert "NOT private" in first
    # Three counts with a spread of hundreds each agree in three runs far less than once in 10^6.
    run("plan --epsilon 1 --users 24k --counting-only --output plan.json")
    assert len({run("simulate words.txt --plan plan.json").out for _ in range(3)}) > 1


@pytest.mark.slow
@pytest.mark.parametrize("form", ["--counts counts.tsv", "counts.tsv --counts"])
def test_a_table_of_counts_is_taken_as_it_is(run, form):
    write_lines("counts.tsv", [f"{value}\t{count}" for value, count in COUNTS.items()])
    outcome = run(f"simulate {form} {SURE} --seed 1 --format jsonl")
    assert truths(outcome) == {value: (count, "found") for value, count in COUNTS.items()}
    assert outcome.counts == about(COUNTS)


@pytest.mark.usefixtures("plan", "words")
def test_users_are_drawn_in_proportion(run):
    outcome = run(
        f"simulate words.txt --plan plan.json --users {3 * TOTAL} --seed 1 --format jsonl"
    )
    drawn = {value: count for value, (count, _) in truths(outcome).items()}
    assert sum(drawn.values()) == 3 * TOTAL
    assert drawn == about({value: 3 * count for value, count in COUNTS.items()})


def test_one_record_of_each_user_is_drawn_at_random(run):
    write_lines("log.csv", ["user,word", *(f"{n},{word}" for word in "ab" for n in range(10_000))])
    outcome = run(f"simulate log.csv --user-column user {SURE} --seed 1 --format jsonl")
    (a, _), (b, _) = truths(outcome).values()
    assert a + b == 10_000
    assert abs(a - b) < 600


@pytest.mark.usefixtures("words")
def test_a_counting_only_plan_estimates_the_commonest_values(run):
    outcome = run(
        "simulate words.txt --epsilon 8 --counting-only --top-k 2 --seed 1 --format jsonl"
    )
    assert truths(outcome) == {"apple": (12_000, "estimated"), "NA": (8000, "estimated")}


def test_the_papers_method_with_its_options(run):
    write_lines("counts.tsv", ["a\t90000", "b\t10"])
    options = "--method paper --base 16 --oracle hadamard --partitioning permutation --max-bytes 1"
    outcome = run(f"simulate --counts counts.tsv --epsilon 2 {options} --seed 1 --format jsonl")
    assert truths(outcome) == {"a": (90_000, "found"), "b": (10, "missed")}


def test_empty_input(run):
    Path("empty.txt").touch()
    assert "No value stands out" in run("simulate empty.txt --epsilon 4 --seed 1").err
    run("simulate --counts empty.txt --epsilon 4 --users 10").refuses("no value to draw")


def test_real_counts(run):
    line = f"simulate --counts {shared_file('emoji.tsv')} --epsilon 4 --max-bytes 8 --seed 1"
    assert truths(run(f"{line} --format jsonl"))["😂"] == (14_622, "found")


@pytest.mark.usefixtures("words")
def test_hints_reach_the_search(run, hints_given):
    write_lines("hints.tsv", ["apple\t9", "plum\t3"])
    run(f"simulate words.txt {SURE} --seed 1 --hints hints.tsv --hints-no-header --hints-column 1")
    assert hints_given == ["apple", "plum"]


@pytest.mark.usefixtures("words")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give an INPUT"),
        ("words.txt --counts words.txt", "not both"),
        ("--counts words.txt", "value<TAB>count"),
        ("words.txt --count-column n", "needs --counts"),
        ("words.txt --counts --user-column id", "has no users"),
        ("words.txt --users 1e11", "at most"),
        ("words.txt --seed 1e30", "seed"),
    ],
)
def test_refusals(run, options, message):
    run(f"simulate --epsilon 4 {options}").refuses(message)
