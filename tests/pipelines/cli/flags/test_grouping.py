"""Keys, windows and --min-reports in the batch commands."""

import csv
import io
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.jobs import grouping
from ldp_pipelines.jobs.batch import searching
from ldp_pipelines.jobs.plans import planned_size
from ldp_transforms import Sketch
from tests.pipelines.cli.invoking import SURE, about, log_lines, reports_of, write_lines

MONDAY = "2026-03-02T00:00:00Z"
# The first two differ in their day in UTC, but not in Paris.
ROWS = {
    ("fr", "2026-03-02T23:30:00Z", "apple"): 4000,
    ("fr", "2026-03-03T08:00:00Z", "apple"): 8000,
    ("FR", "2026-03-02T08:00:00Z", "pear"): 6000,
    ("../x", "2026-03-02T08:00:00Z", "plum"): 3000,
}
BY_KEY = {("fr", "apple"): 12_000, ("FR", "pear"): 6000, ("../x", "plum"): 3000}
BY_BOTH = {(key, f"{time[:11]}00:00:00Z", value): n for (key, time, value), n in ROWS.items()}
DAYS = "--time-column time --window 1d"


@pytest.fixture(autouse=True)
def visits(folder, narrow_search):
    rows = [row for row, count in ROWS.items() for _ in range(count)]
    lines = (f"{key},{time},{value},u{n % 5000}" for n, (key, time, value) in enumerate(rows))
    write_lines("visits.csv", ["country,time,fruit,user", *lines])


def counts(outcome, *fields):
    return {
        tuple(each[name] for name in (*fields, "value")): each["count"] for each in outcome.records
    }


@pytest.mark.slow
@pytest.mark.parametrize("command", ["find", "simulate --seed 1"])
def test_each_key_and_window_has_a_result(run, command):
    line = f"{command} visits.csv --column fruit --key-column country {DAYS} {SURE} --format jsonl"
    outcome = run(line)
    assert counts(outcome, "key", "window_start") == about(BY_BOTH)
    assert list(outcome.records[0])[:4] == ["window_start", "window_end", "key", "value"]
    assert "over 3 keys and 2 windows" in outcome.err
    assert "failure probability" in outcome.err


@pytest.mark.slow
def test_two_keys_from_parquet_in_another_zone(run):
    rows = [row for row, count in ROWS.items() for _ in range(count)]
    countries, times, fruits = zip(*rows, strict=True)
    table = {"country": countries, "time": pa.array(times).cast(pa.timestamp("ms", "UTC"))}
    pq.write_table(pa.table(table | {"fruit": fruits, "app": [None] * len(rows)}), "v.parquet")
    keys = "--key-column country --key-column app --time-zone Europe/Paris"
    status, out, err = run(f"find v.parquet --column fruit {keys} {DAYS} {SURE} --format csv")
    assert status == 0, err
    (apple,) = (row for row in csv.DictReader(io.StringIO(out)) if row["value"] == "apple")
    assert (apple["key"], apple["window_start"]) == ('["fr", null]', "2026-03-03T00:00:00+01:00")
    assert int(apple["count"]) == pytest.approx(12_000, abs=1500)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["find", "simulate --seed 1"])
def test_a_user_counts_once_in_each_key_and_window(run, command):
    options = f"--column fruit --user-column user --key-column country {DAYS} {SURE}"
    outcome = run(f"{command} visits.csv {options} --format jsonl")
    assert f"in {4000 + 5000 + 5000 + 3000:,} reports" in outcome.err


@pytest.mark.slow
def test_a_log_is_stored_by_key_and_day_and_answers_in_every_way(run, plan):
    lines = [
        f"{key},{time},{report}"
        for (key, time, value), count in ROWS.items()
        for report in log_lines(reports_of(plan, {value: count}))
    ]
    write_lines("log.csv", ["country,time,report", *lines, f"fr,,{lines[0][-16:]}"])
    options = f"--plan plan.json --column report --key-column country {DAYS}"
    status, _, err = run(f"aggregate log.csv {options} --output out")
    assert (status, "Left out 1 record with no time (" in err) == (0, True)
    assert sorted(os.listdir("out")) == ["country=%46%52", "country=..%2Fx", "country=fr"]
    assert Sketch.load("out/country=fr/20260303T000000Z-20260304T000000Z.avro").report_count == 8000

    both = run("find out --key-column country --window 1d --format jsonl")
    assert both.out == run(f"find log.csv {options} --format jsonl").out
    assert counts(both, "key", "window_start") == about(BY_BOTH)
    assert counts(run("find out --key-column Country --format jsonl"), "key") == about(BY_KEY)
    total = run("find out --format jsonl")
    assert total.counts == about({value: count for (_, value), count in BY_KEY.items()})
    assert "--key-column country" in total.err
    weeks = run("find out --window 7d --format jsonl").records
    assert {each["window_start"] for each in weeks} == {"2026-02-26T00:00:00Z"}
    write_lines("wanted.txt", ["pear"])
    estimates = run("estimate out --key-column country --values wanted.txt --format jsonl")
    expected = {("fr", "pear"): 0, ("FR", "pear"): 6000, ("../x", "pear"): 0}
    assert counts(estimates, "key") == about(expected)
    for options in ("", "--key-column country --window 1d"):
        assert run(f"find out {options} --output page.html").status == 0
        assert "<svg" in Path("page.html").read_text("utf-8")
    run("find out --window 1h").refuses("does not lie within one --window")
    run("find out --key-column app").refuses("no folder such as app=a/")


@pytest.mark.slow
def test_stored_reports_take_their_key_and_time_from_their_folders(run, plan):
    for key in ("a", "b"):
        write_lines("fruit.txt", [key * 4] * 3000)
        run(f"randomize fruit.txt --plan plan.json --output in/app={key}/time=2026-03-02/reports")
    outcome = run(f"find in --key-column app {DAYS} --format jsonl")
    expected = {("a", MONDAY, "aaaa"): 3000, ("b", MONDAY, "bbbb"): 3000}
    assert counts(outcome, "key", "window_start") == about(expected)
    run("find in --time-column time --window 1h").refuses("must be whole days")


@pytest.mark.slow
def test_a_table_of_counts_can_have_keys(run):
    write_lines("n.csv", ["country,value,count", *(f"{k},{v},{n}" for (k, v), n in BY_KEY.items())])
    line = f"simulate --counts n.csv --count-column count --key-column country {SURE} --seed 1"
    assert counts(run(f"{line} --users 21000 --format jsonl"), "key") == about(BY_KEY)


@pytest.mark.slow
def test_min_reports_withholds_results_and_stored_sketches(run, plan):
    raw = "visits.csv --raw --plan plan.json --column fruit"
    outcome = run(f"find {raw} --key-column country --min-reports 6000 --format jsonl")
    assert {each["key"] for each in outcome.records} == {"fr", "FR"}
    assert "Withheld" in outcome.err
    run(f"aggregate {raw} --key-column country --min-reports 6001 --output out")
    assert os.listdir("out") == ["country=fr"]
    assert "Wrote nothing" in run(f"aggregate {raw} --min-reports 1M --output all.avro").err
    assert not os.path.exists("all.avro")
    assert run("find out --min-reports 1M --format jsonl").records == []


@pytest.mark.slow
def test_several_processes_give_the_answer_of_one(run, plan, monkeypatch):
    run(f"aggregate visits.csv --raw --plan plan.json --column fruit {DAYS} --output out")
    alone = run("find out --window 1d --format jsonl --workers 1")
    monkeypatch.setattr(searching, "_SECONDS_A_PROCESS", 1e-6)
    assert run("find out --window 1d --format jsonl --workers 2").records == alone.records
    shared, alone = (run(f"find out --format jsonl --workers {n}").records for n in (2, 1))
    assert shared == alone != []


@pytest.mark.slow
def test_a_later_run_loses_and_doubles_nothing(run, plan):
    line = "aggregate --raw --plan plan.json --column fruit --time-column time"
    assert run(f"{line} visits.csv --window 1d --output out/all").status == 0
    write_lines("late.csv", ["time,fruit", f"{MONDAY},pear"])
    run(f"{line} late.csv --window 1h --output out/all").refuses("of other keys or windows")
    status, _, err = run(f"{line} late.csv --window 1d --output out/all")
    assert (status, "has 13,000 reports, and would be replaced by 1" in err) == (2, True)
    run(f"{line} late.csv --window 1h --output out/late")
    err = run("find out --format jsonl").err
    assert "in 21,001 reports" in err
    assert "overlap" in err
    assert "No guarantee is stated for the sum" in err


@pytest.mark.slow
def test_windows_that_share_reports_state_no_guarantee_for_their_sums(run, plan):
    reports = log_lines(reports_of(plan, {"apple": 3000}))
    write_lines("log.csv", ["day,report", *(f"2026-03-0{n},{r}" for n in "12" for r in reports)])
    err = run("find log.csv --plan plan.json --column report --time-column day --window 1d").err
    assert "reports repeat from one key or window to another" in err


@pytest.mark.slow
@pytest.mark.parametrize("row", ["my,secret,fr", "my,secret,", "secret"])
def test_a_piece_of_a_value_never_becomes_a_key(run, plan, row):
    write_lines("ragged.csv", ["query,country", *["weather,fr"] * 500, row, "weather,fr"])
    line = "find ragged.csv --plan plan.json --column query --key-column country --ragged-rows"
    run(line).refuses("may be a piece of a value")
    status, out, err = run(f"{line} --skip-bad-records")
    assert (status, "secret" in out + err, "502 reports" in out) == (0, False, True)


def test_too_many_keys_stop_the_job(run, monkeypatch):
    monkeypatch.setattr(grouping, "MAX_KEYS", 2000)
    run(f"find visits.csv --column fruit --key-column user {SURE}").refuses("more than 2,000 keys")


@pytest.mark.usefixtures("no_pipeline")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--key-column Fruit", "public"),
        ("--key-column user --user-column user", "public"),
        ("--time-column fruit --window 1d", "public"),
        ("--key-column country --key-column COUNTRY", "twice"),
        ("--time-column time", "needs --window"),
        ("--window 1d", "needs --time-column"),
        (
            "--time-column user --window 1d",
            "visits.csv: --time-column holds text that is no time",
        ),
        (f"{DAYS} --time-zone Europe/Pariss", "did you mean Europe/Paris?"),
    ],
)
def test_bad_options_are_refused_before_the_job(run, options, cause):
    run(f"find visits.csv --column fruit {options} {SURE}").refuses(cause)


@pytest.mark.parametrize(
    ("records", "planned"), [(10**5, 10**5), (5 * 10**6, 10**6), (10**9, 10**8)]
)
def test_a_large_input_with_keys_gets_a_plan_for_a_part_of_it(records, planned):
    assert planned_size(records, has_parts=True) == planned
    assert planned_size(records) > records / 2


@pytest.mark.slow
def test_two_spellings_are_one_key_and_replace_an_earlier_releases_folder(run, plan):
    write_lines("towns.csv", ["town,fruit", *["Orléans,fig", "Orle\u0301ans,fig"] * 50])
    line = "aggregate towns.csv --raw --column fruit --key-column town --plan plan.json --output o"
    run(line)
    Path("o/town=%4Frl%C3%A9ans").rename("o/town=%4Frle%CC%81ans")
    run(line)
    assert {str(path): Sketch.load(path).report_count for path in Path("o").rglob("*.avro")} == {
        "o/town=%4Frl%C3%A9ans/sketch.avro": 100
    }


@pytest.mark.slow
def test_daily_sketches_add_up_to_weeks_and_months(run, plan):
    days = {"2026-02-28": 3000, "2026-03-01": 4000, "2026-03-02": 5000}  # Saturday to Monday.
    write_lines("d.csv", ["at,fruit", *(f"{day},fig" for day in days for _ in range(days[day]))])
    daily = "--time-column at --window 1d --time-zone +08:00"
    run(f"aggregate d.csv --raw --column fruit {daily} --plan plan.json --output days")
    for length, starts in {
        "1w": {"02-23": 7000, "03-02": 5000},
        "1mo": {"02-01": 3000, "03-01": 9000},
    }.items():
        found = run(f"find days --window {length} --time-zone +08:00 --format jsonl")
        expected = {(f"2026-{day}T00:00:00+08:00", "fig"): n for day, n in starts.items()}
        assert counts(found, "window_start") == about(expected)
    run("find days --window 1mo").refuses("does not lie within one --window")
