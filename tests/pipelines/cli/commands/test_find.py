import base64
import gzip
import os
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_transforms import Plan
from tests.pipelines.cli.invoking import (
    COUNTS,
    SURE,
    TOTAL,
    about,
    reports_of,
    sketch_of,
    values_of,
    write_lines,
)


@pytest.mark.slow
@pytest.mark.usefixtures("words")
def test_the_table_goes_to_standard_output_and_nothing_else_does(run):
    status, out, err = run(f"find words.txt {SURE}")
    table, _, footer = out.partition("\n\n")
    assert status == 0
    assert [line.split()[0] for line in table.splitlines()] == ["value", "-----", *COUNTS]
    assert footer.startswith(f"3 values found in {TOTAL:,} reports, at epsilon 8.\nSmallest")
    assert err == "Read 1 file of raw values.\n"


@pytest.mark.slow
def test_files_of_several_formats_are_counted_together(run):
    Path("a.csv.gz").write_bytes(gzip.compress(b"id;Fruit\n" + b"1;apple\n" * COUNTS["apple"]))
    write_lines("b.jsonl", ['{"fruit": "NA"}'] * COUNTS["NA"])
    pq.write_table(pa.table({"fruit": ["päron"] * COUNTS["päron"] + [None]}), "c.parquet")
    outcome = run(f"find '*' --column fruit {SURE} --format jsonl")
    assert outcome.counts == about(COUNTS)
    assert [list(record) for record in outcome.records] == [
        ["value", "count", "low", "high", "truncated"]
    ] * 3
    assert f"{TOTAL + 1:,} reports" in outcome.err


@pytest.mark.slow
def test_the_type_of_a_column_decides_the_type_of_the_plan(run):
    columns = {"id": values_of({-7: 9000, 2**62: 5000}), "raw": [b"\xff\0"] * 14_000}
    pq.write_table(pa.table(columns), "a.parquet")
    line = "find a.parquet --epsilon 8 --failure-probability 1e-9 --format jsonl"
    assert run(f"{line} --column id").counts == about({-7: 9000, 2**62: 5000})
    assert list(map(base64.b64decode, run(f"{line} --column raw").counts)) == [b"\xff\0"]


def test_case_folding_and_cut_values(run):
    write_lines(
        "words.txt", values_of({"Ab": 5000, "aB": 5000, "long-Value": 3000, "LONG-value2": 3000})
    )
    records = run(f"find words.txt {SURE} --fold-case --format jsonl").records
    assert [(each["value"], each["truncated"]) for each in records] == [
        ("ab", False),
        ("long-val", True),
    ]


@pytest.mark.slow
def test_the_papers_method(run):
    write_lines("words.txt", ["ab"] * 60_000)
    line = "find words.txt --epsilon 4 --max-bytes 2 --failure-probability 1e-9 --method paper"
    assert list(run(f"{line} --format jsonl").counts) == ["ab"]


@pytest.mark.slow
def test_a_user_counts_once(run):
    rows = [f"{user},apple" for user in range(9000)] + ["noisy,spam"] * 20_000 + [",anon"] * 5000
    write_lines("log.csv", ["user,word", *rows])
    outcome = run(f"find log.csv --user-column user {SURE} --format jsonl")
    assert outcome.counts == about({"apple": 9000})
    assert "in 9,002 reports" in outcome.err
    assert "5,000 records without a user id" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("lines", [[], ["one"], [f"{number:x}" for number in range(3000)]])
def test_an_empty_result_says_what_count_was_needed(run, plan, lines):
    write_lines("few.txt", lines)
    status, out, err = run("find few.txt --plan plan.json")
    assert (status, out) == (0, "")
    assert f"needed a count of about {plan.forecast(len(lines)).short_count:,}" in err


def test_an_empty_csv_result_has_its_header(run):
    Path("empty.txt").touch()
    assert run("find empty.txt --epsilon 1 --format csv").out == "value,count,low,high,truncated\n"


@pytest.mark.slow
@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_top_k_and_min_count(run):
    assert list(run("find day.avro --top-k 1 --format jsonl").counts) == ["apple"]
    outcome = run("find day.avro --min-count 6k --format jsonl")
    assert list(outcome.counts) == ["apple", "NA"]
    assert "3 values (2 shown)" in outcome.err


@pytest.mark.slow
@pytest.mark.usefixtures("sketch")
def test_an_earlier_result_serves_as_hints_and_does_not_limit_the_search(run, hints_given):
    run("find day.avro --top-k 2 --output last.jsonl")
    assert run("find day.avro --hints last.jsonl --format jsonl").counts == about(COUNTS)
    assert hints_given == ["apple", "NA"]


@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_options_cannot_change_a_stored_plan(run):
    assert run("find day.avro --epsilon 8 --plan plan.json").status == 0
    run("find day.avro --epsilon 1").refuses("--epsilon", "day.avro")
    run("find day.avro --fold-case").refuses("--fold-case")
    run("find day.avro --user-column id").refuses("no ids")
    Plan.create(8, TOTAL).save("other.json")
    run("find day.avro --plan other.json").refuses("day.avro", "cannot be mixed")


@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_a_cut_off_sketch_is_refused_by_name(run):
    os.truncate("day.avro", os.path.getsize("day.avro") - 20)
    run("find day.avro").refuses("day.avro")


def test_a_page_of_several_sketches_has_their_trend_in_order_of_number(run, plan):
    for day in (1, 2, 10):
        reports = reports_of(plan, {"a-long-value": 6000, "b": 6000})
        sketch_of(plan, reports).save(f"day{day}.avro")
    page = run("find 'day*.avro' --format html").out
    assert re.findall(r"<title>(day\d+):", page) == ["day1", "day2", "day10"] * 2
    shares = [float(share) for share in re.findall(r"\(([\d.]+)%\)</title>", page)]
    assert shares == pytest.approx([50] * 6, abs=15)


def test_a_fault_deep_in_a_file_is_bad_input_too(run, plan):
    Path("late.txt").write_bytes(b"fine\n" * 600_000 + b"secret\xff\n")
    Path("old.csv").write_text("old")
    outcome = run("find late.txt --plan plan.json --output old.csv")
    outcome.refuses("late.txt: line 600,001 is not UTF-8")
    assert outcome.err.endswith("if it is a value\n")
    assert "secret" not in outcome.err
    assert Path("old.csv").read_text() == "old"
