"""Candidates from other keys and windows. Every test is seeded."""

import numpy as np
import pytest

from benchmarks.data import sketch_of
from benchmarks.floods import flooded
from ldp_transforms import Plan, batch_search
from ldp_transforms.decoding import decoders
from ldp_transforms.decoding.search import borrowing, rounds
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates, row_pattern
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.sketch import lend
from tests.populations import words

PLAN = Plan.create(4, 1_000_000, max_bytes=8, seed=1)
PARAMETERS = parameters_of(PLAN)
SHARED = words(20, 8)
TAIL = dict.fromkeys(words(1000, 7, seed=1), 1)


def counters(counts, seed):
    generator = np.random.default_rng(seed)
    return sketch_of(PLAN, list(counts), list(counts.values()), generator)._counters


def found(sketches, borrowed):
    return decoders.heavy_hitters(PARAMETERS, sketches, [], borrowed)


@pytest.fixture(scope="module")
def borrowed():
    made = decoders.lend(PARAMETERS, counters(dict.fromkeys(SHARED, 3000), 99))
    assert len(made.shares) == len(SHARED)
    return made


@pytest.mark.slow
def test_borrowing_finds_far_more_and_its_intervals_hold(borrowed):
    sketches = [counters(dict.fromkeys(SHARED, 80) | TAIL, seed) for seed in range(12)]
    alone, hitters = (sum(found(sketches, each), []) for each in (None, borrowed))  # noqa: RUF017
    assert len(hitters) > max(3 * len(alone), 100)
    assert np.mean([each.low <= 80 <= each.high for each in hitters]) > 0.92


@pytest.mark.slow
def test_what_is_common_everywhere_else_is_not_invented_here(borrowed):
    # At the bound of 5%, 10 are expected.
    results = found([counters(TAIL, seed) for seed in range(200)], borrowed)
    assert sum(any(each.value not in TAIL for each in result) for result in results) <= 12


@pytest.mark.slow
def test_a_value_of_one_key_alone_is_found_as_often(borrowed):
    sketches = [counters(TAIL | {"Zq7x": 105}, seed) for seed in range(16)]
    alone, borrowing_too = (
        sum("Zq7x" in [each.value for each in result] for result in found(sketches, each))
        for each in (None, borrowed)
    )
    assert 4 <= alone <= borrowing_too < 16


@pytest.mark.slow
def test_noise_that_a_lender_shares_does_not_confirm_itself(monkeypatch):
    """The worst lender: it has the same devices, and proposes what their noise favours most."""
    own = counters(TAIL, 0)
    absent = words(30_000, 8, seed=2)
    luckiest = sorted(decoders.Estimator(PARAMETERS, own)(absent), key=lambda each: -each.count)[:5]
    lender = Counters.of(own.size, np.concatenate([own.cells(), counters({"new": 200}, 1).cells()]))
    values = [PARAMETERS.codec.encode(each.value) for each in luckiest]
    borrowed = BorrowedCandidates(dict.fromkeys(values, 0.05), [row_pattern(PARAMETERS, lender)])
    assert found([own], borrowed) == [[]]
    monkeypatch.setattr(borrowing, "_LENDER_DEVIATIONS", 0)
    assert found([own], borrowed) != [[]]


@pytest.mark.parametrize(("users", "models"), [(300, 1), (2000, 2)])
def test_the_lender_teaches_only_a_sketch_that_could_show_its_values(
    borrowed, monkeypatch, users, models
):
    priors, search = [], rounds.search
    monkeypatch.setattr(rounds, "search", lambda *given: priors.append(given[2]) or search(*given))
    (hitters,) = found([counters({"Zq7x": users}, 0)], borrowed)
    assert [each.value for each in hitters] == ["Zq7x"]
    assert len(priors[0].starts) == models


def test_folds_come_out_about_equally_large():
    sizes = [100, 1, 50, 50, 99, 40, 60, 2]
    folds = batch_search.assign_folds(dict(enumerate(sizes)))
    loads = np.bincount(list(folds.values()), [sizes[place] for place in folds])
    assert sorted(loads) == [100, 100, 101, 101]
    assert batch_search.assign_folds({"a": 5, "b": 5}) == {"a": 0, "b": 1}


def sketch(counts, seed, plan=PLAN):
    return sketch_of(plan, list(counts), list(counts.values()), np.random.default_rng(seed))


@pytest.mark.parametrize("plan", [PLAN, Plan.create(4, 10**5, seed=2)], ids=["same", "older plan"])
def test_last_weeks_sketch_is_a_hint(plan):
    last_week = sketch(dict.fromkeys(SHARED, 1000), 0, plan)
    this_week = sketch(dict.fromkeys(SHARED, 80) | TAIL, 1)
    assert len(this_week.heavy_hitters(hints=[last_week])) > max(
        2 * len(this_week.heavy_hitters()), 8
    )


def test_a_flood_does_not_hide_the_noise_that_a_hinted_sketch_shares():
    devices, last_week = sketch(dict.fromkeys(TAIL, 5), 0), sketch(dict.fromkeys(SHARED, 250), 1)
    last_week.merge(devices)
    discounts = [
        lend(each).discount(PARAMETERS, devices._counters)
        for each in (last_week, flooded(last_week, 1, 20_000, np.random.default_rng(0)))
    ]
    assert discounts[1] == pytest.approx(discounts[0], rel=0.01)
    assert discounts[0] < 1e-5
