"""Reports that repeat, as with device secrets. Every test is seeded."""

import copy

import numpy as np
import pytest

from ldp_transforms.decoding.oracle.repeats import repeat_factor
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import PLAN_KINDS, plan_of, rare, sketched, words

KEEN = {"keen": 1000}


def counters_of(plan, reports, copies, seed):
    cells = np.random.default_rng(seed).integers(plan.counter_count, size=reports)
    return Counters.of(
        plan.counter_count, np.repeat(cells, np.resize(copies, reports)).astype("u4")
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_independent_reports_show_no_repeats(kind):
    plan = plan_of(kind)
    for seed, reports in enumerate([0, 1, 2, 10, 30, 100, 1000, 10_000, 1_000_000]):
        assert repeat_factor(parameters_of(plan), counters_of(plan, reports, 1, seed)) == 1


@pytest.mark.parametrize("kind", ["one bit", "default", "no rows", "counting", "hadaheavy"])
@pytest.mark.parametrize(("copies", "factor"), [([2], 2), ([30], 30), ([1] * 9 + [11], 6.5)])
def test_the_factor_is_the_mean_number_of_copies(kind, copies, factor):
    plan = plan_of(kind)
    found = repeat_factor(parameters_of(plan), counters_of(plan, 50_000, copies, 0))
    assert found == pytest.approx(factor, rel=0.25)


@pytest.mark.parametrize("copies", [[2], [1, 1, 1, 2], [1, 1, 1, 3]], ids=str)
def test_a_few_repeats_are_noticed_where_a_high_epsilon_leaves_few_rows(copies):
    plan = plan_of("more symbol bits than row bits", 10**6)
    sketches = (counters_of(plan, 20_000, copies, seed) for seed in range(32))
    assert sum(repeat_factor(parameters_of(plan), each) > 1 for each in sketches) >= 29


def test_chance_shows_no_repeats_among_thousands_of_keys():
    plan = plan_of("no rows")
    sketches = (counters_of(plan, 500, 1, seed) for seed in range(3000))
    assert {repeat_factor(parameters_of(plan), each, among=3000) for each in sketches} == {1}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"epsilon": 8}, {"method": "paper", "max_bytes": 4}], ids=str
)
def test_a_month_of_the_same_reports_gives_the_answer_of_one_day(options):
    truth = dict.fromkeys(words(3, 3), 30_000) | rare(10_000)
    day = sketched(truth, **options)
    month = copy.copy(day)
    for _ in range(29):
        month.merge(day)
    assert {each.value for each in month.heavy_hitters()} >= set(words(3, 3))
    for ask in (lambda each: each.heavy_hitters()[:3], lambda each: each.estimate(words(3, 3))):
        for one, thirty in zip(ask(day), ask(month), strict=True):
            assert thirty.count == pytest.approx(30 * one.count, rel=0.01)
            assert thirty.high - thirty.low == pytest.approx(30 * (one.high - one.low), rel=0.15)


@pytest.mark.slow
def test_intervals_allow_for_a_value_whose_holders_alone_repeat():
    covered = []
    for seed in range(40):
        sketch, keen = (sketched(each, seed, expected_users=10**4) for each in (rare(10**5), KEEN))
        for _ in range(40):
            sketch.merge(keen)
        [estimate] = sketch.estimate(KEEN)
        covered.append(estimate.low <= 40 * KEEN["keen"] <= estimate.high)
    assert np.mean(covered) >= 0.9
