"""The client and the block randomiser: one protocol, with fresh secure noise."""

import multiprocessing
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Client, Plan
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import route_reports
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import PLAN_KINDS, fits, plan_of


class ClientRandomizer:
    def __init__(self, plan):
        self.plan, self.client = plan, Client(plan)

    def cells(self, values):
        return route_reports(
            [parameters_of(self.plan)], [self.client.report(value) for value in values]
        ).cells


def block_randomizer(plan):
    return BlockRandomizer(parameters_of(plan))


both = pytest.mark.parametrize("make", [ClientRandomizer, block_randomizer])


def fields(plan, cells):
    """Group, symbol and row."""
    groups, rest = np.divmod(
        np.asarray(cells, np.int64), 2 ** parameters_of(plan).response.cell_bits
    )
    return groups, *np.divmod(rest, 2 ** parameters_of(plan).response.row_bits)


def assert_same_reports(plan, values, seed):
    generator = np.random.default_rng(seed)
    noise = generator.integers(plan.counter_count, size=len(values), dtype=np.uint32)
    threshold = parameters_of(plan).response.keep_threshold
    keeps = generator.choice([0, threshold - 1, threshold, 2**32 - 1], len(values)).astype(
        np.uint32
    )
    # A word holds a cell below the start of its keep draw; the rest is drawn after a tie.
    mask = np.uint32(2 ** (plan.counter_count - 1).bit_length() - 1)
    ties = keeps[keeps & ~mask == threshold & ~mask]
    script = iter([(keeps & ~mask | noise).tobytes(), ties.tobytes()])
    block = BlockRandomizer(parameters_of(plan), insecure_bytes=lambda _: next(script)).cells(
        values
    )

    single = ClientRandomizer(plan)
    groups, symbols, rows = fields(plan, noise)
    places = groups << parameters_of(plan).response.row_bits | rows
    draws = zip(places.tolist(), (symbols << 32 | keeps).tolist(), strict=True)
    single.client._draws = lambda *_: next(draws)
    assert single.cells(values).tolist() == block.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("kind", PLAN_KINDS)
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.none() | st.text() | st.text("ab/", min_size=7, max_size=80)), st.integers(0))
def test_the_same_draws_give_the_same_reports(kind, values, seed):
    assert_same_reports(plan_of(kind), values * 4, seed)


@pytest.mark.parametrize("kind", ["default", "hadaheavy"])
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.binary(max_size=70)), st.lists(st.integers(-(2**64), 2**64)), st.integers(0))
def test_the_same_draws_give_the_same_reports_of_bytes_and_integers(kind, blobs, numbers, seed):
    assert_same_reports(plan_of(kind, value_type="bytes"), blobs * 4, seed)
    assert_same_reports(plan_of(kind, value_type="int"), numbers * 4, seed)


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("kind", "value"), [("short and folded", "too long"), ("hadaoracle", None)]
)
def test_reports_follow_the_stated_distribution(make, kind, value):
    plan = plan_of(kind, users=1000)
    response, encoded = parameters_of(plan).response, parameters_of(plan).codec.encode(value)
    groups, symbols, rows = fields(plan, make(plan).cells([value] * 40_000))
    buckets = [
        hashing.bucket(
            plan.seed,
            group,
            response.bucket_bits,
            parameters_of(plan).roles.message(encoded, group),
        )
        for group in range(plan.group_count)
    ]
    truth = [
        response.true_symbol(buckets[group], row)
        for group, row in zip(groups.tolist(), rows.tolist(), strict=True)
    ]
    odds = np.array([np.exp(plan.epsilon)] + [1] * (2**response.symbol_bits - 1))
    # Jointly with the group and the row, which are uniform and say nothing of the noise.
    for side, sides in ((groups % plan.group_count, plan.group_count), (rows % 8, 8)):
        sides = min(sides, 8)
        observed = np.bincount((symbols ^ truth) * sides + side % sides)
        assert fits(observed, np.repeat(odds / odds.sum() / sides, sides))
    assert fits(np.bincount(groups), np.full(plan.group_count, 1 / plan.group_count))


def test_groups_rows_and_order_do_not_depend_on_the_values():
    plan = plan_of("default")
    places = []
    for values in (["a"] * 999, ["a much longer value" * 9, None, "я"] * 333):
        cells = BlockRandomizer(
            parameters_of(plan), insecure_bytes=np.random.default_rng(0).bytes
        ).cells(values)
        groups, _, rows = fields(plan, cells)
        places.append((groups.tolist(), rows.tolist()))
    assert places[0] == places[1]


def sample(randomizer):
    random.seed(0)
    np.random.seed(0)
    return randomizer.cells(["same"] * 50).tobytes()


@pytest.mark.slow
@both
@pytest.mark.parametrize("partitioning", ["independent", "permutation"])
def test_noise_differs_across_calls_copies_and_forks_whatever_is_seeded(make, partitioning):
    randomizer = make(plan_of("default", partitioning=partitioning))
    samples = [sample(randomizer), sample(randomizer)]
    frozen = pickle.dumps(randomizer)
    samples += [sample(pickle.loads(frozen)) for _ in range(2)]
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    for _ in range(2):
        child = context.Process(target=lambda: results.put(sample(randomizer)))
        child.start()
        samples.append(results.get())
        child.join()
    samples.append(sample(randomizer))
    # Even the groups alone differ: 50 draws of 256 agree by chance far less than once in 10^9.
    plan = plan_of("default")
    groups = {fields(plan, np.frombuffer(each, np.uint32))[0].tobytes() for each in samples}
    assert len(groups) == len(samples)


@both
def test_permutation_partitioning_makes_equal_groups(make):
    plan = Plan.create(1, 1000, method="paper", max_bytes=2, partitioning="permutation")
    groups, _, _ = fields(plan, make(plan).cells(["a", "b", None] * plan.group_count))
    assert np.bincount(groups).tolist() == [3] * plan.group_count
