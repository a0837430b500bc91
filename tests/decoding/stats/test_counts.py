"""Counts of known values. Every test is seeded."""

import math

import numpy as np
import pytest

from benchmarks.data import real, sketch_of
from ldp_transforms import Plan
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import rare, sketched, words
from tests.shared_data import shared_file


def optimal_variance(users, epsilon):
    return 4 * users * math.exp(epsilon) / math.expm1(epsilon) ** 2


def errors_and_coverage(sketch, truth):
    estimates = sketch.estimate(truth)
    errors = np.array([each.count - truth[each.value] for each in estimates])
    return errors, np.mean([each.low <= truth[each.value] <= each.high for each in estimates])


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.5, 2, 4, 7])
def test_estimates_are_unbiased_with_the_stated_variance(epsilon):
    truth = dict.fromkeys(words(4000, 9), 25)
    sketch = sketched(truth, epsilon=epsilon, discovery=False)
    errors, coverage = errors_and_coverage(sketch, truth)
    odds, others = math.exp(epsilon), 2 ** parameters_of(sketch.plan).response.symbol_bits - 1
    stated = 100_000 * (odds + others) ** 2 / others / (odds - 1) ** 2
    stated += 25 * parameters_of(sketch.plan).response.holder_variance
    assert abs(errors.mean()) < 4 * math.sqrt(stated / len(truth))
    assert errors.var() == pytest.approx(stated, rel=0.08)
    assert 0.935 < coverage < 0.97


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"epsilon": 9},
        {"method": "paper", "discovery": False},
        {"method": "paper", "max_bytes": 10, "paper_options": {"oracle": "hadamard"}},
    ],
    ids=str,
)
def test_common_values_are_unbiased_and_covered_on_any_plan(options):
    truth = dict.fromkeys(words(20, 3) + words(20, 10), 5000)
    runs = [errors_and_coverage(sketched(truth, seed, **options), truth) for seed in range(10)]
    errors = np.concatenate([errors for errors, _ in runs])
    assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(len(errors))
    assert np.mean([coverage for _, coverage in runs]) > 0.92


def test_a_dominant_value_neither_biases_nor_blurs_the_others():
    sketch = sketched({"everywhere": 400_000} | rare(100_000), epsilon=6, discovery=False)
    errors, _ = errors_and_coverage(sketch, dict.fromkeys(words(20_000, 7), 0))
    assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(len(errors))
    assert errors.var() < 1.15 * optimal_variance(500_000, 6)


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.25, 1.5, 6])
def test_rare_real_words_are_counted_nearly_as_well_as_is_possible(epsilon):
    shared_file("brown_words.tsv")
    population, generator = real("brown_words"), np.random.default_rng(0)
    counts = population.draw(10**6, generator)
    plan = Plan.create(epsilon, 10**6, discovery=False, seed=0)
    sketch = sketch_of(plan, population.values, counts, generator)
    truth = dict(zip(population.values[5000:], counts[5000:].tolist(), strict=True))
    errors, _ = errors_and_coverage(sketch, truth)
    assert np.mean(errors**2) < 1.15 * optimal_variance(10**6, epsilon)


def test_the_papers_median_allows_for_an_uneven_split_among_few_groups():
    options = {"method": "paper", "discovery": False, "paper_options": {"oracle": "hadamard"}}
    truth = {"one": 500, "other": 500}
    runs = [
        sketched(truth, seed, epsilon=8, expected_users=10**4, **options) for seed in range(100)
    ]
    assert np.mean([errors_and_coverage(sketch, truth)[1] for sketch in runs]) > 0.92
