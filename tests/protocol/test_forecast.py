import pytest

from benchmarks.forecast import simulated
from ldp_transforms import Plan
from tests.populations import PLAN_KINDS, plan_of


@pytest.mark.slow
def test_the_forecast_is_within_a_quarter_of_a_seeded_simulation():
    options = {"epsilon": 4, "expected_users": 200_000, "max_bytes": 12}
    forecast = Plan.create(**options).forecast()
    short, error = simulated(options, forecast.short_bytes, forecast.short_count, runs=1)
    long, _ = simulated(options, forecast.long_bytes, forecast.long_count, runs=1)
    predicted = (forecast.short_count, forecast.long_count, forecast.count_error)
    assert predicted == pytest.approx((short, long, error), rel=0.25)


@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_more_users_need_a_larger_count_and_a_smaller_share(kind):
    plan = plan_of(kind)
    few, many = plan.forecast(10**6), plan.forecast(10**8)
    assert few.short_count < many.short_count <= many.long_count
    assert few.short_share > many.short_share
    assert (few.report_bytes, few.sketch_bytes) == (12, 8 * plan.counter_count)


def test_with_too_few_reports_it_says_how_many_would_be_enough():
    plan = plan_of("default")
    needed = plan.forecast(0).short_count
    assert plan.forecast(1).short_count == needed > 10
    assert plan.forecast(needed).short_count <= needed


@pytest.mark.parametrize("length", [4, 64])
def test_the_reverse_questions_agree_with_the_forecast(length):
    plan = Plan.create(3, 10**6)
    field = "short_share" if length == 4 else "long_share"
    more_users = Plan.create(3, plan.users_needed(0.002, length))
    more_epsilon = Plan.create(plan.epsilon_needed(0.002, length), 10**6)
    for better in (more_users, more_epsilon):
        assert 0.0018 < getattr(better.forecast(), field) <= 0.002


def test_a_share_out_of_reach_has_no_answer():
    assert Plan.create(3, 1000).epsilon_needed(0.001) is None
    assert Plan.create(3, 1000).users_needed(1e-9) is None


def test_the_paper_method_answers_the_reverse_questions_too():
    plan = plan_of("hadaheavy", users=10**7)
    share = plan.forecast().short_share
    assert plan.users_needed(share) == pytest.approx(10**7, rel=0.01)
    assert plan.epsilon_needed(share) == pytest.approx(plan.epsilon, rel=0.01)
