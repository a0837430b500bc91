from pathlib import Path

import pytest

from ldp_pipelines.jobs.plans import planned_size
from ldp_transforms import Plan


def test_it_saves_the_plan_that_it_describes(run):
    outcome = run("plan --epsilon 2 --users 5M --max-bytes 20 --fold-case --output plan.json")
    plan = Plan.load("plan.json")
    assert (plan.epsilon, plan.expected_users, plan.max_bytes) == (2, 5_000_000, 20)
    assert plan.fold_case
    forecast = plan.forecast()
    for number in (forecast.short_count, forecast.long_count, forecast.count_error):
        assert f"{number:,}" in outcome.out
    assert plan.fingerprint in outcome.out
    assert "12 bytes" in outcome.out


def test_it_describes_a_saved_plan_for_another_number_of_users(run, plan):
    (record,) = run("plan --plan plan.json --users 999 --format jsonl").records
    assert record["fingerprint"] == plan.fingerprint
    assert record.items() >= plan.forecast(999)._asdict().items()


@pytest.mark.parametrize("given", ["--epsilon 2", "--users 3M"])
@pytest.mark.parametrize("size", ["short", "long"])
def test_a_share_decides_the_other_setting(run, given, size):
    length = "--value-bytes 64" if size == "long" else ""
    assert run(f"plan {given} --share 0.5% {length} --output plan.json").status == 0
    assert 0.0045 < getattr(Plan.load("plan.json").forecast(), f"{size}_share") <= 0.005


def test_with_all_three_it_answers_both_ways(run):
    (record,) = run("plan --epsilon 1 --users 100k --share 1% --format jsonl").records
    assert record["short_count"] > 1000
    assert record["users_needed"] > 100_000
    assert record["epsilon_needed"] > 1


@pytest.mark.slow
def test_a_target_for_the_sum_decides_epsilon(run):
    words = "plan --users 200k --shuffled-epsilon 0.3 --delta 1e-6"
    (record,) = run(f"{words} --format jsonl --output plan.json").records
    plan, fewest = Plan.load("plan.json"), record["reports_needed"]
    assert plan.epsilon == Plan.create(None, 200_000, shuffled_epsilon=0.3, delta=1e-6).epsilon < 8
    assert record["shuffled_epsilon"] == plan.shuffled_epsilon(200_000, 1e-6)
    assert plan.shuffled_epsilon(fewest, 1e-6) <= 0.3 < plan.shuffled_epsilon(fewest - 1, 1e-6)
    text = run(f"{words} --plan plan.json").out
    for fact in (f"{plan.epsilon:g} a report", "with delta 1e-06", f"from {fewest:,} reports on"):
        assert fact in text
    assert run(f"{words} --epsilon 3 --format jsonl").records[0]["epsilon"] == 3


def test_dealt_groups_are_promised_nothing_for_their_sum(run):
    run("plan --epsilon 4 --users 1M --partitioning permutation --output plan.json")
    text = run("plan --plan plan.json --shuffled-epsilon 1").out
    assert "no less than that of a report" in text
    assert "for no number of reports" in text


def test_a_counting_only_plan(run):
    outcome = run("plan --epsilon 2 --users 1M --counting-only --value-type int --output plan.json")
    plan = Plan.load("plan.json")
    assert (plan.discovery, plan.value_type) == (False, "int")
    assert "no unknown value" in outcome.out


def test_the_papers_options(run):
    run("plan --epsilon 1 --users 1M --max-bytes 4 --method paper --base 4 --output plan.json")
    plan = Plan.load("plan.json")
    options = {"max_bytes": 4, "method": "paper", "paper_options": {"base": 4}, "seed": plan.seed}
    assert plan == Plan.create(1, 10**6, **options)


def test_the_plan_can_go_to_standard_output(run):
    assert Plan.from_json(run("plan --epsilon 3 --users 1M --output -").out).epsilon == 3


@pytest.mark.usefixtures("plan")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--epsilon 4", "two of"),
        ("--share 1%", "two of"),
        ("--users 10 --share 0.001%", "no epsilon"),
        ("--epsilon 0.001 --share 1e-9", "needs over"),
        ("--epsilon 1 --users 1M --value-bytes 9", "needs --share"),
        ("--epsilon 1 --users 1M --method paper --share 1%", "tuned"),
        ("--epsilon 1 --users 1M --method paper --base 3", "--base must be a power of two"),
        ("--epsilon 1 --users 1M --method paper --literal", "GiB"),
        ("--epsilon 1 --users 1M --value-type int --fold-case", "--fold-case needs --value-type"),
        ("--shuffled-epsilon 0.3", "needs --users"),
        ("--users 1M --shuffled-epsilon 0", "above 0"),
        ("--users 1M --shuffled-epsilon 99", "--shuffled-epsilon must be"),
        ("--users 1M --epsilon 1 --delta 1", "--delta must be"),
        ("--users 1M --shuffled-epsilon 1 --partitioning permutation", "independent"),
        ("--plan plan.json --epsilon 1", "--epsilon cannot change the plan"),
    ],
)
def test_refusals_write_nothing(run, options, message):
    run(f"plan {options} --output new.json").refuses(message)
    assert not Path("new.json").exists()


def test_the_size_of_an_input_is_rounded_coarsely():
    sizes = [0, 1_700, 1_800, 600_000, 1_700_000, 50_000_000, 10**15]
    assert list(map(planned_size, sizes)) == [1000, 1000, 3000, 10**6, 10**6, 3 * 10**7, 10**12]


def test_a_replaced_plan_is_kept(run, plan):
    assert "held another plan" in run("plan --epsilon 1 --users 1M --output plan.json").err
    assert Plan.load("plan.json").epsilon == 1
    assert Plan.load(f"plan.json.{plan.fingerprint}") == plan


def test_a_sketch_gives_its_plan_back(run, sketch):
    run("plan --plan day.avro --output again.json")
    assert Plan.load("again.json") == sketch.plan
