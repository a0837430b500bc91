"""The bound on the privacy of a sum, beside three computations that share no code with it."""

import itertools
import json
import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from ldp_transforms import Plan
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import keep_threshold


def paper_plan(epsilon, oracle):
    return Plan.create(epsilon, 10**4, method="paper", paper_options={"oracle": oracle}, seed=1)


PLANS = {
    "tuned": Plan.create(4, 10**6, seed=1),
    "wide": Plan.create(8, 10**6, seed=1),
    "counting": Plan.create(1, 10**6, discovery=False, seed=1),
    "tiny epsilon": Plan.create(0.001, 10**6, seed=1),
    "huge epsilon": Plan.create(64, 10**6, seed=1),
    "large epsilon": Plan.create(14.321, 10**6, seed=1),
    "hrr": paper_plan(2, "hrr"),
    "no rows": paper_plan(3, "direct"),
    "no rows, tiny epsilon": paper_plan(0.01, "direct"),
}
every_plan = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)


def small_plan(epsilon, group_count, bucket_bits, row_bits, symbol_bits):
    """A plan of a few cells, which every client accepts."""
    draft = Plan.create(epsilon, 10, method="paper", discovery=False, max_bytes=1, seed=5)
    response = {
        "bucket_bits": bucket_bits,
        "row_bits": row_bits,
        "symbol_bits": symbol_bits,
        "keep_threshold": keep_threshold(epsilon, symbol_bits),
    }
    changes = {"group_count": group_count, "response": response}
    return Plan.from_json(json.dumps(json.loads(draft.to_json()) | changes))


def chances_of_cells(plan, value):
    plan = parameters_of(plan)
    response, chances = plan.response, []
    symbols, keep = 1 << response.symbol_bits, response.keep_probability
    for group, row in itertools.product(range(plan.group_count), range(1 << response.row_bits)):
        message = plan.roles.message(plan.codec.encode(value), group)
        bucket = hashing.bucket(plan.seed, group, response.bucket_bits, message)
        true = response.true_symbol(bucket, row)
        chances += [(1 - keep) / symbols + keep * (symbol == true) for symbol in range(symbols)]
    return tuple(chance * symbols / len(chances) for chance in chances)


def with_report(sums, cells):
    """The chance of every sketch, after one more report. A sketch is a number in base 256."""
    after = defaultdict(float)
    for cell, chance in enumerate(cells):
        for sketch, before in sums.items():
            after[sketch + 256**cell] += before * chance
    return after


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "reports"),
    [
        ((1, 1, 0, 1), 200),
        ((1, 2, 0, 2), 24),
        ((1, 1, 1, 1), 24),
        ((2, 1, 0, 1), 24),
        ((1, 3, 1, 2), 6),
    ],
    ids=["two symbols", "four symbols", "hrr", "two groups", "hadamard"],
)
@pytest.mark.parametrize("epsilon", [0.3, 1.5])
def test_no_sum_of_a_small_plan_tells_more_than_is_stated(shape, reports, epsilon):
    plan = small_plan(epsilon, *shape)
    kinds = sorted({chances_of_cells(plan, value) for value in [None, *"abcdefghijkl"]})[:3]
    assert len(kinds) > 1
    worst = Counter()
    for crowd in [*([kind] for kind in kinds), kinds]:
        others = {0: 1.0}
        for cells in itertools.islice(itertools.cycle(crowd), reports - 1):
            others = with_report(others, cells)
        sums = [with_report(others, kind) for kind in kinds]
        for delta in (0.03, 1e-3, 1e-6):
            odds = math.exp(plan.shuffled_epsilon(reports, delta))
            for one, other in itertools.permutations(sums, 2):
                leak = sum(max(0, chance - odds * other[each]) for each, chance in one.items())
                worst[delta] = max(worst[delta], leak)
    assert all(leak <= delta for delta, leak in worst.items())
    assert plan.shuffled_epsilon(reports, 0.03) < 0.9 * epsilon


def binomial(trials, chance):
    """Counts and their chances, but for tails of under 1e-20."""
    if chance in (0, 1) or not trials:
        return np.array([round(trials * chance)]), np.ones(1)
    reach = 10 * math.sqrt(trials * chance * (1 - chance)) + 30
    counts = np.arange(
        max(0, int(trials * chance - reach)), min(trials, int(trials * chance + reach)) + 1
    )
    ratios = (trials - counts[:-1]) / counts[1:] * chance / (1 - chance)
    logs = np.append(0, np.log(ratios).cumsum())
    chances = np.exp(logs - logs.max())
    return counts, chances / chances.sum()


def blanket_delta(plan, reports, epsilon):
    """The claim of docs/privacy.md, summed over how often each term occurs."""
    response = parameters_of(plan).response
    symbols, keep = 1 << response.symbol_bits, response.keep_probability
    false, odds, allowed = (1 - keep) / symbols, 1 + keep * symbols / (1 - keep), math.exp(epsilon)
    total = 0
    for pair, pair_chance in zip(*binomial(reports, 2 * false), strict=True):
        gains, gain_chances = binomial(pair, 0.5)
        rest, rest_chances = binomial(reports - pair, (symbols - 2) * false / (1 - 2 * false))
        sizes = (odds - allowed) * gains - (odds * allowed - 1) * (pair - gains)
        ends = np.searchsorted((allowed - 1) * rest, sizes)
        below = np.append(0, rest_chances.cumsum())[ends]
        mean_below = np.append(0, (rest * rest_chances).cumsum())[ends]
        total += pair_chance * gain_chances @ (sizes * below - (allowed - 1) * mean_below)
    return total / reports


@pytest.mark.slow
@every_plan
@pytest.mark.parametrize("delta", [1e-3, 1e-9, 1e-14])
def test_it_is_never_below_the_blanket_bound_and_within_five_percent_of_it(plan, delta):
    for reports in (1, 2, 7, 60, 500, 4000):
        epsilon = plan.shuffled_epsilon(reports, delta)
        assert blanket_delta(plan, reports, epsilon) <= delta, reports
        assert epsilon == 1e-6 or blanket_delta(plan, reports, epsilon / 1.05) > delta, reports


@pytest.mark.parametrize(
    ("reports", "name", "references"),
    [
        (10**5, "tuned", (0.0790, 0.1114)),
        (10**6, "tuned", (0.0229, 0.0337)),
        (10**6, "wide", (0.1894, 0.2602)),
        (10**7, "wide", (0.0553, 0.0788)),
    ],
)
def test_large_sums_match_values_that_were_summed_term_by_term(reports, name, references):
    for delta, reference in zip((1e-6, 1e-9), references, strict=True):
        assert (
            reference - 0.00005 <= PLANS[name].shuffled_epsilon(reports, delta) < 1.01 * reference
        )


@every_plan
def test_it_is_below_the_general_bound(plan):
    """Theorem 3.1 of Feldman, McMillan and Talwar (2021), where its condition holds."""
    delta, odds = 1e-9, math.exp(plan.epsilon)
    for reports in (10**4, 10**6, 10**8, 10**10):
        general = plan.epsilon
        if odds <= reports / (16 * math.log(2 / delta)):
            spread = 8 * math.sqrt(odds * math.log(4 / delta) / reports) + 8 * odds / reports
            general = math.log1p((odds - 1) / (odds + 1) * spread)
        assert 0 < plan.shuffled_epsilon(reports, delta) <= max(general, 1e-6)


@pytest.mark.parametrize("name", ["tuned", "hrr"])
def test_the_largest_sums_follow_the_normal_law(name):
    plan, reports = PLANS[name], 10**10
    response = parameters_of(plan).response
    false = (1 - response.keep_probability) / 2**response.symbol_bits
    deviation = response.keep_probability * math.sqrt(2 / (false * reports))

    def delta(epsilon):
        z = epsilon / deviation
        density, tail = math.exp(-z * z / 2) / math.sqrt(2 * math.pi), math.erfc(z / 2**0.5) / 2
        return deviation * (density - z * tail)

    epsilon = plan.shuffled_epsilon(reports)
    assert delta(epsilon) < 1e-9 < delta(epsilon / 1.02)


@pytest.mark.slow
@every_plan
def test_more_reports_never_hide_less(plan):
    sizes = [*range(12), *(round(2.7**power) for power in range(3, 30)), 2**63 - 1]
    sizes = sorted([*sizes, *range(99_990, 100_010)])
    epsilons = [plan.shuffled_epsilon(size) for size in sizes]
    assert epsilons == sorted(epsilons, reverse=True)
    assert plan.epsilon >= epsilons[0] > epsilons[-1] > 0


def test_dealt_groups_get_only_the_local_guarantee():
    assert Plan.create(4, 10**6, partitioning="permutation").shuffled_epsilon(10**6) == 4


@pytest.mark.parametrize(
    ("reports", "delta", "name"),
    [(-1, 1e-9, "reports"), (1.5, 1e-9, "reports"), (9, 0, "delta"), (9, math.nan, "delta")],
)
def test_bad_arguments_are_refused(reports, delta, name):
    with pytest.raises(ValueError, match=name):
        PLANS["tuned"].shuffled_epsilon(reports, delta)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("users", "target", "settings"),
    [
        (10**6, 0.1, {}),
        (10**4, 0.4321, {"delta": 1e-6, "discovery": False}),
        (10**5, 0.05, {"method": "paper"}),
        (10**7, 0.3, {"epsilon": 12}),
        (5, 2, {}),
    ],
)
def test_a_target_gets_the_largest_epsilon_that_meets_it(users, target, settings):
    plan = Plan.create(expected_users=users, shuffled_epsilon=target, **settings)
    delta = settings.get("delta", 1e-9)
    assert plan.shuffled_epsilon(users, delta) <= target
    others = {"method": plan.method, "discovery": plan.discovery, "seed": plan.seed}
    assert plan == Plan.create(plan.epsilon, users, **others)
    for more in (0.01, 0.1, 0.5) if plan.epsilon < 10 else (0.1, 0.5):
        larger = Plan.create(plan.epsilon + more, users, **others)
        assert larger.shuffled_epsilon(users, delta) > target


def test_a_target_that_is_easily_met_stops_at_the_limit():
    assert Plan.create(expected_users=10**8, shuffled_epsilon=1).epsilon == 8
    assert Plan.create(2.345, 10**8, shuffled_epsilon=1).epsilon == 2.345


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "epsilon must be a number"),
        ({"epsilon": 1, "delta": 1e-6}, "delta needs shuffled_epsilon"),
        ({"shuffled_epsilon": 0}, "shuffled_epsilon must be a number"),
        ({"shuffled_epsilon": 1e-5, "epsilon": 0.002}, "no epsilon gives"),
        ({"shuffled_epsilon": 1, "partitioning": "permutation"}, "partitioning independent"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Plan.create(expected_users=100, **settings)
