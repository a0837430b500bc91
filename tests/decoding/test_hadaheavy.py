"""The paper's method, end to end. Every test is seeded."""

import math

import pytest

from ldp_transforms import Plan
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import rare, sketched, words

USERS = 400_000


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"partitioning": "permutation"},
        {"paper_options": {"base": 2}},
        {"paper_options": {"oracle": "hadamard"}},
        {"paper_options": {"oracle": "direct", "bucket_constant": 0.1}, "epsilon": 6},
    ],
    ids=str,
)
def test_values_above_three_lambda_are_found_and_those_below_one_are_not(options):
    options = {"epsilon": 2, "method": "paper", "max_bytes": 3} | options
    error = parameters_of(
        Plan.create(expected_users=USERS, **options)
    ).roles.error_scale * math.sqrt(USERS)
    counts = {"yes": math.ceil(3 * error), "é": math.ceil(3 * error), "no": int(error) - 1}
    counts[None] = USERS - sum(counts.values())
    hitters = sketched(counts, **options).heavy_hitters()
    assert {hitter.value for hitter in hitters} == {"yes", "é"}
    assert all(abs(hitter.count - counts[hitter.value]) <= error for hitter in hitters)


@pytest.mark.parametrize(
    ("value_type", "counts", "expected"),
    [
        ("str", {"abcd": 1, "abcde": 1}, {("abcd", False), ("abcd", True)}),
        (
            "bytes",
            {b"\1": 1, b"\1\0": 1, b"\0": 1},
            {(b"\1", False), (b"\1\0", False), (b"\0", False)},
        ),
        ("int", {0: 1, -(2**63): 1}, {(0, False), (-(2**63), False)}),
    ],
)
def test_every_type_of_value_comes_back_whole(value_type, counts, expected):
    sketch = sketched(
        dict.fromkeys(counts, 50_000), method="paper", max_bytes=4, value_type=value_type
    )
    assert {(each.value, each.truncated) for each in sketch.heavy_hitters()} == expected


@pytest.mark.slow
@pytest.mark.parametrize("oracle", ["hrr", "hadamard", "direct"])
def test_lambda_allows_for_the_noise_of_a_common_value(oracle):
    options = {"method": "paper", "max_bytes": 4, "paper_options": {"oracle": oracle}}
    error = parameters_of(Plan.create(4, USERS, **options)).roles.error_scale * math.sqrt(USERS)
    sketches = (sketched({"all": USERS}, seed, **options) for seed in range(8))
    misses = [sketch.estimate(["all"])[0].count - USERS for sketch in sketches]
    # λ′ is over five deviations.
    assert math.hypot(*misses) / math.sqrt(len(misses)) < error / 3


@pytest.mark.parametrize(("oracle", "epsilon"), [("hrr", 1), ("hadamard", 6), ("direct", 6)])
def test_absent_values_have_the_forecast_error_and_honest_intervals(oracle, epsilon):
    counts = {f"v{rank}": 130_000 // rank for rank in range(1, 1000)}
    options = {"method": "paper", "max_bytes": 4, "paper_options": {"oracle": oracle}}
    sketch = sketched(counts, epsilon=epsilon, **options)
    estimates = sketch.estimate(words(2000, 4))
    error = math.hypot(*(each.count for each in estimates)) / math.sqrt(len(estimates))
    assert sketch.plan.forecast().count_error == pytest.approx(error, rel=0.25)
    assert sum(each.low <= 0 <= each.high for each in estimates) > 0.93 * len(estimates)


def test_the_literal_constants_work_where_they_fit():
    options = {
        "epsilon": 1,
        "method": "paper",
        "discovery": False,
        "paper_options": {"literal": True},
    }
    [estimate] = sketched({"a": 6000, "b": 4000}, **options).estimate(["a"])
    assert estimate.low <= 6000 <= estimate.high < estimate.low + 2000


def test_a_count_is_the_same_whatever_else_is_asked():
    sketch = sketched({"a": 30_000} | rare(50_000), method="paper", discovery=False)
    assert sketch.estimate(["a", "absent", "b"])[:1] == sketch.estimate(["a"])


def test_reports_that_were_all_delivered_many_times_invent_nothing():
    sketch = sketched({"real": 90_000} | rare(10_000), epsilon=2, method="paper", max_bytes=4)
    for _ in range(6):
        sketch.merge(sketch)
    assert [hitter.value for hitter in sketch.heavy_hitters()] == ["real"]
