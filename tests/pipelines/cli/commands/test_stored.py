"""randomize, aggregate and estimate, and telling reports from values."""

import base64
import json
import shutil
from pathlib import Path

import fastavro
import pytest

from ldp_transforms import Plan, Sketch
from tests import object_store
from tests.pipelines.cli.invoking import (
    COUNTS,
    SURE,
    TOTAL,
    Outcome,
    about,
    log_lines,
    reports_of,
    sketch_of,
    values_of,
    write_lines,
)


def stored_reports(pattern):
    reports = []
    for path in Path().glob(pattern):
        with path.open("rb") as file:
            reports += [record["report"] for record in fastavro.reader(file)]
    return reports


@pytest.mark.slow
@pytest.mark.usefixtures("words")
def test_from_values_to_reports_to_a_sketch_to_answers(run, plan):
    status, out, err = run("randomize words.txt --plan plan.json --output reports/day")
    assert (status, out) == (0, "")
    assert f"Wrote {TOTAL:,} reports" in err
    assert run("aggregate reports --output sketches/day.avro").status == 0
    assert Sketch.load("sketches/day.avro") == sketch_of(plan, stored_reports("reports/*"))
    found = run("find reports --format jsonl")
    assert found.counts == about(COUNTS)
    assert run("find sketches --format jsonl").out == found.out


def test_randomize_gives_a_user_one_report(run, plan):
    write_lines("log.csv", ["user,word", *(f"{row % 70},a" for row in range(500))])
    run("randomize log.csv --user-column user --plan plan.json --output day")
    assert len(stored_reports("day-*")) == 70


def test_a_failed_randomize_keeps_the_earlier_reports(run, plan):
    write_lines("in.txt", ["a"] * 5)
    run("randomize in.txt --plan plan.json --output out/day")
    before = stored_reports("out/*")
    Path("in.txt").write_bytes(b"fine\n" * 600_000 + b"\xff\n")
    run("randomize in.txt --plan plan.json --output out/day").refuses("line 600,001")
    assert (stored_reports("out/*"), len(before)) == (before, 5)


@pytest.mark.usefixtures("no_pipeline")
def test_thirty_days_merge_into_exactly_the_month(run, plan, reports):
    for day in range(30):
        sketch_of(plan, reports[day::30]).save(f"day{day}.avro")
    assert run("aggregate 'day*.avro' day3.avro --output month.avro").status == 0
    assert Sketch.load("month.avro") == sketch_of(plan, reports)


@pytest.mark.slow
@pytest.mark.usefixtures("words")
def test_logs_reports_and_sketches_add_up(run, plan, reports, sketch):
    run("randomize words.txt --plan plan.json --output stored")
    write_lines("collector.log", log_lines(reports))
    assert run("aggregate collector.log stored* day.avro --output all.avro").status == 0
    assert Sketch.load("all.avro") == sketch_of(plan, reports * 2 + stored_reports("stored*"))


@pytest.mark.slow
def test_find_knows_a_log_even_after_many_other_lines(run, reports, sketch):
    write_lines("collector.txt", ["the collector is starting"] * 60_000 + log_lines(reports))
    outcome = run("find collector.txt --plan plan.json --format jsonl")
    assert outcome.out == run("find day.avro --format jsonl").out
    assert "1 file of base64 reports.\nSkipped bad reports: 60,000 wrong_length." in outcome.err


def test_bad_reports_are_counted_by_reason_and_change_nothing(run, reports, sketch):
    foreign = reports_of(Plan.create(8, TOTAL), {"a": 3})
    odd = [b"\x09" + reports[0][1:], reports[0][:8] + b"\xff" * 4, *foreign]
    write_lines("a.log", ["secret", "secret", "", "!" * 16, *log_lines(odd + reports)])
    Path("b.log").write_bytes(b"ok\n\xff\xfe\xfd\n")
    status, _, err = run("aggregate a.log b.log --plan plan.json --output out.avro")
    assert status == 0
    assert Sketch.load("out.avro") == sketch
    assert set(err.splitlines()[1].removeprefix("Skipped bad reports: ")[:-1].split(", ")) == {
        "4 wrong_length",
        "3 wrong_plan",
        "1 not_base64",
        "1 wrong_version",
        "1 out_of_range",
    }
    assert "secret" not in err


@pytest.mark.slow
@pytest.mark.usefixtures("plan", "words")
def test_aggregate_fails_if_no_report_is_usable_and_takes_values_only_when_told(run):
    line = "aggregate words.txt --plan plan.json --output out.avro"
    run(line).refuses(f"{TOTAL:,} wrong_length", "--raw")
    assert not Path("out.avro").exists()
    assert run(f"{line} --raw").status == 0
    assert Sketch.load("out.avro").report_count == TOTAL


@pytest.mark.slow
def test_a_report_that_is_delivered_twice_counts_once(run, reports, sketch):
    rows = [json.dumps({"id": id, "report": line}) for id, line in enumerate(log_lines(reports))]
    write_lines("log.jsonl", rows + rows[:5000])
    line = "aggregate log.jsonl --plan plan.json --column report --output out.avro"
    assert "5,000 records with a repeated id" in run(f"{line} --id-column id").err
    assert Sketch.load("out.avro") == sketch
    run(f"{line} --id-column uuid").refuses("no column 'uuid' for --id-column")


@pytest.mark.slow
@pytest.mark.usefixtures("words", "sketch", "no_pipeline")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("find own.log --epsilon 4", "give their --plan"),
        ("find other.log --plan plan.json", "other.log holds reports of another plan"),
        ("aggregate own.log other.log --plan plan.json --output x", "other.log holds"),
        ("aggregate own.log --output x", "--plan"),
        ("aggregate words.txt --raw --output x", "--raw needs --plan"),
        ("find stamped.log --plan plan.json", "among other text"),
        ("find hex.log --plan plan.json", "among other text"),
        ("find rare.log --plan plan.json", "among other text"),
        ("find own.log words.txt --plan plan.json", "words.txt seems to hold raw values"),
        ("find day.avro words.txt", "words.txt seems to hold raw values"),
        ("find day.avro --raw", "leave out --raw"),
        ("randomize own.log --plan plan.json --output x", "not raw values"),
        ("randomize day.avro --plan plan.json --output x", "not raw values"),
        ("simulate own.log --epsilon 4", "not raw values"),
    ],
)
def test_reports_and_values_are_never_taken_for_each_other(run, reports, line, message):
    own = log_lines(reports[:200])
    write_lines("own.log", own)
    write_lines("other.log", log_lines(reports_of(Plan.create(8, TOTAL), {"a": 200})))
    write_lines("stamped.log", [f"12:00 {report}" for report in own])
    write_lines("hex.log", [report.hex() for report in reports[:200]])
    write_lines("rare.log", [own[0], *values_of({"word": 200})])
    run(line).refuses(message)


@pytest.mark.slow
def test_the_user_can_say_what_a_file_holds(run, reports):
    write_lines("rare.log", [*log_lines(reports[:1]), *values_of({"word": 200})])
    assert "in 1 report," in run("find rare.log --plan plan.json --reports --format csv").err
    assert "in 201 reports," in run("find rare.log --plan plan.json --raw --format csv").err


def test_random_base64_ids_are_values(run, plan):
    ids = (b"\x01" + (number * 2654435761).to_bytes(11, "little") for number in range(300))
    write_lines("ids.txt", [base64.b64encode(each).decode() for each in ids])
    assert "1 file of raw values" in run("find ids.txt --plan plan.json").err


@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_estimate_gives_each_listed_value_once_and_the_largest_first(run):
    write_lines("list.txt", ["absent", "päron", "", "apple", "pa\u0308ron"])
    outcome = run("estimate day.avro --values list.txt --format jsonl")
    assert outcome.counts == about({"apple": 12_000, "päron": 4000, "absent": 0})
    assert [record["value"] for record in outcome.records] == ["apple", "päron", "absent"]


@pytest.mark.usefixtures("sketch", "no_pipeline")
def test_a_list_has_reading_options_of_its_own(run):
    Path("list.csv").write_bytes("id,name\n1,päron\n".encode("cp1252"))
    line = "estimate day.avro --values list.csv --format jsonl"
    run(f"{line} --values-column name").refuses("--values-encoding")
    assert list(run(f"{line} --values-column name --values-encoding cp1252").counts) == ["päron"]
    assert list(run(f"{line} --column name --encoding cp1252").counts) == ["päron"]
    Path("list.csv").write_text("\n")
    run(line).refuses("holds no value")


@pytest.mark.slow
@pytest.mark.usefixtures("words")
def test_estimate_on_raw_values(run):
    write_lines("list.txt", COUNTS)
    outcome = run("estimate words.txt --epsilon 8 --values list.txt --format jsonl")
    assert outcome.counts == about(COUNTS)


@pytest.mark.usefixtures("plan")
def test_an_empty_log_gives_no_sketch(run):
    Path("empty.log").touch()
    run("aggregate empty.log --plan plan.json --output out.avro").refuses("no report was usable")
    assert not Path("out.avro").exists()


@pytest.mark.usefixtures("sketch")
def test_a_copy_of_a_stored_file_is_pointed_out(run):
    shutil.copy("day.avro", "twin.avro")
    assert "twin.avro is a copy of day.avro" in run("aggregate '*.avro' --output out.avro").err


@pytest.mark.usefixtures("sketch")
def test_overlapping_sketches_are_pointed_out(run):
    assert "Warning" not in run("aggregate day.avro --output week.avro").err
    run("aggregate day.avro week.avro --output month.avro")
    # Four copies are over eight standard deviations above the least that is noticed.
    assert "a report comes about" in run("find day.avro week.avro month.avro").err


@pytest.mark.slow
def test_every_file_may_be_on_another_of_beams_file_systems(run):
    root = f"{object_store.ROOT}/commands"
    object_store.OBJECTS[f"{root}/words.txt"] = "\n".join(values_of(COUNTS)).encode()
    for line in (
        f"plan {SURE} --users {TOTAL} --output {root}/plan.json",
        f"randomize {root}/words.txt --plan {root}/plan.json --output {root}/reports/day",
        f"aggregate '{root}/reports/*' --output {root}/day.avro",
        f"find {root}/day.avro --output {root}/found.jsonl",
    ):
        outcome = run(line)
        assert outcome.status == 0, outcome.err
    run(f"find {root}/day.avro --output {root}/day.avro").refuses("would overwrite")
    found = object_store.OBJECTS[f"{root}/found.jsonl"].decode()
    assert Outcome(0, found, "").counts == about(COUNTS)
    assert not [name for name in object_store.OBJECTS if name.startswith(f"{root}/.")]
    for name in [name for name in object_store.OBJECTS if name.startswith(root)]:
        del object_store.OBJECTS[name]
