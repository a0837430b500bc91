"""--one-of, --skip and --rounds."""

import json
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipelines.cli.invoking import SURE, about, write_lines
from tests.populations import words

LISTS = [["apple", "apple", "pear"]] * 12_000 + [[], None] * 1000


@pytest.fixture
def baskets(folder):
    pq.write_table(pa.table({"fruits": LISTS}), "baskets.parquet")
    write_lines("baskets.jsonl", (json.dumps({"fruits": each}) for each in LISTS))
    write_lines("known.txt", ["apple"])


@pytest.mark.slow
@pytest.mark.usefixtures("baskets")
@pytest.mark.parametrize("command", ["find baskets.parquet", "simulate baskets.jsonl --seed 1"])
def test_a_list_gives_one_vote_and_skipping_moves_it(run, command):
    outcome = run(f"{command} --one-of fruits {SURE} --format jsonl")
    assert outcome.counts == about({"apple": 6000, "pear": 6000})
    assert "14,000 reports" in outcome.err
    assert "votes" in outcome.err
    outcome = run(f"{command} --one-of fruits --skip known.txt {SURE} --format jsonl")
    assert outcome.counts == about({"pear": 12_000})


@pytest.mark.slow
@pytest.mark.usefixtures("baskets", "plan")
def test_stored_reports_hold_no_skipped_value(run):
    run("randomize baskets.parquet --one-of fruits --skip known.txt --plan plan.json --output r")
    assert run("find r-*.avro --format jsonl").counts == about({"pear": 12_000})
    run("find r-*.avro --one-of fruits").refuses("--one-of cannot apply")
    run("aggregate r-*.avro --skip known.txt --output s.avro").refuses("give it to `find`")


@pytest.mark.slow
@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_with_a_sketch_skipped_values_are_left_out_of_the_result(run):
    run("find day.avro --top-k 1 --output earlier.jsonl")
    assert list(run("find day.avro --skip earlier.jsonl --top-k 1 --format jsonl").counts) == ["NA"]


def test_rounds_show_what_skipping_buys(run):
    # Every user has the same ten words, which take most votes, and one of five others.
    common, others = words(10, 4), words(5, 4, seed=1)
    pq.write_table(pa.table({"words": [[*common, word] for word in others]}), "typed.parquet")
    options = "--epsilon 4 --max-bytes 4 --failure-probability 1e-6 --users 4000 --seed 1"
    outcome = run(f"simulate typed.parquet --one-of words {options} --rounds 2 --format jsonl")
    rounds = re.findall(r"Round (\d): (\d+) true values with skipping, (\d+) without", outcome.err)
    assert [(number, skipping) for number, skipping, _ in rounds] == [("1", "10"), ("2", "15")]
    assert int(rounds[1][2]) < 15
    assert {each["status"] for each in outcome.records} == {"found"}
    assert sum(each["true_count"] for each in outcome.records) == 8000
