"""Small sketches, read from their reports. Every test is seeded."""

import numpy as np
import pytest

from benchmarks.data import sketch_of
from ldp_transforms.decoding import decoders
from ldp_transforms.decoding.oracle.tables import Tables
from ldp_transforms.decoding.stats.child_tables import ChildTables
from ldp_transforms.decoding.stats.small_sketch import SmallSketch, is_small
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.kernels.response import true_symbols
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import plan_of, rare, sketched, words

TUNED = ["one bit", "default", "more symbol bits than row bits", "no rows", "counting"]


def counters_of(plan, counts, seed):
    return sketch_of(
        plan, list(counts), list(counts.values()), np.random.default_rng(seed)
    )._counters


@pytest.mark.parametrize("kind", TUNED)
def test_supports_are_the_tables_that_the_fwht_gives(kind):
    plan = plan_of(kind)
    parameters, counters = parameters_of(plan), counters_of(plan, {"a": 20, "b": 40}, 0)
    levels, tables = ChildTables(parameters), Tables(parameters, counters)
    SmallSketch.of(levels, 0, counters)
    estimates = tables.oracle.tables(counters.dense().reshape(plan.group_count, -1))
    chance = tables.shares[:, None] * counters.total / 2**parameters.response.symbol_bits
    supports = np.round(estimates / tables.oracle.unit + chance)
    assert (tables.in_slot_order(slice(0, plan.group_count), supports, 256) == levels.tables).all()


@pytest.mark.slow
def test_a_sketch_has_the_same_answer_whatever_is_searched_beside_it():
    plan = plan_of("default")
    background = dict.fromkeys(words(400, 7), 1)
    sketches = [
        counters_of(plan, background | {f"key {number}": 90 * number}, number)
        for number in range(6)
    ]
    sketches += [Counters(plan.counter_count), counters_of(plan, {"all": 40_000}, 0)]
    together = decoders.heavy_hitters(parameters_of(plan), sketches, [])
    assert together == [decoders.heavy_hitters(parameters_of(plan), [s], [])[0] for s in sketches]
    assert [[each.value for each in found] for found in together[3:]] == [
        ["key 3"],
        ["key 4"],
        ["key 5"],
        [],
        ["all"],
    ]


@pytest.mark.parametrize(
    ("counts", "copies", "expected"),
    [
        (dict.fromkeys(words(1000, 6), 20), 1, True),
        ({"a": 400}, 1, True),
        ({"a": 20_000}, 1, False),
        (rare(1000), 2, False),
    ],
    ids=["many values", "few reports", "one common value", "repeats"],
)
def test_collisions_and_repeats_go_to_the_full_tables(counts, copies, expected):
    plan = plan_of("default")
    cells = np.tile(counters_of(plan, counts, 0).cells(), copies)
    assert is_small(parameters_of(plan), Counters.of(plan.counter_count, cells)) == expected


@pytest.mark.parametrize("liars", [100, 256])
def test_a_flooded_bucket_goes_to_the_full_tables(liars):
    parameters = parameters_of(plan_of("one bit", users=10**8))
    rows = np.arange(liars)
    symbols = true_symbols(parameters.response)(np.full(liars, 77), rows)
    cells = (symbols << parameters.response.row_bits | rows).astype(np.uint32)
    counters = Counters.of(parameters.counter_count, cells)
    assert is_small(parameters, counters)
    assert SmallSketch.of(ChildTables(parameters), 0, counters) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_common_value_does_not_hide_its_mate(seed):
    # With 16 rows, "a" lowers "q" by two deviations, which alone would be found every time.
    counts = {"a": 2600, "q": 130} | dict.fromkeys(words(300, 9), 1)
    sketch = sketched(counts, seed, expected_users=1000, max_bytes=8)
    assert [each.value for each in sketch.heavy_hitters()] == ["a", "q"]


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1, 4, 6, 8])
def test_siblings_are_counted_without_bias_and_within_their_intervals(epsilon):
    counts = {"day a": 200, "day q": 60, "day 1": 0, "day b": 0, "other": 40}
    errors, covered = [], []
    for seed in range(100):
        sketch = sketched(counts, seed, epsilon=epsilon, max_bytes=8)
        estimates = sketch.estimate(counts)
        errors.append([each.count - counts[each.value] for each in estimates])
        covered += [each.low <= counts[each.value] <= each.high for each in estimates]
    assert (np.abs(np.mean(errors, axis=0)) <= 4 * np.std(errors, axis=0) / 10 + 0.5).all()
    assert np.mean(covered) > 0.93
