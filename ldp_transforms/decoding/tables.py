"""The sketching framework's server side: every group's oracle, queried through its hash."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..kernels.arrays import Array, Indices
from ..kernels.counters import Counters
from ..kernels.randomize import addresses
from ..kernels.values import ValueBlock
from ..protocol.parameters import Parameters
from ..protocol.values import Encoded
from .oracle import BaseOracle

# Cells a pass: few enough that the temporary arrays stay in the processor's cache.
PASS_CELLS = 2**17


def passes(count: int, cells_each: int) -> Iterator[slice]:
    """Cuts `count` items into runs of about `PASS_CELLS` cells."""
    step = max(1, PASS_CELLS // cells_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def buckets_of(plan: Parameters, values: Sequence[Encoded], first_group: int = 0) -> Indices:
    """For each value, its bucket in each group from `first_group` on."""
    groups = np.arange(first_group, plan.group_count)
    block = ValueBlock.of(values)[np.repeat(np.arange(len(values)), len(groups))]
    buckets = addresses(plan).buckets(block, np.tile(groups, len(values)))
    return buckets.reshape(len(values), len(groups))


class Tables:
    """The estimated number of users in every bucket of every group.

    Attributes:
        cells: the estimates, one row a group.
        shares: the part of all reports that each group got.
    """

    def __init__(self, plan: Parameters, counters: Counters) -> None:
        self.plan = plan
        self.oracle = BaseOracle(plan._response)
        self.report_count = counters.total
        by_group = counters.dense().reshape(plan.group_count, -1)
        self.shares = by_group.sum(axis=1) / max(counters.total, 1)
        self.cells = np.empty((plan.group_count, 1 << plan._response.bucket_bits), np.float32)
        for part in self.group_passes():
            self.cells[part] = self.oracle.tables(by_group[part])

    def group_passes(self) -> Iterator[slice]:
        return passes(*self.cells.shape)

    def read(self, values: Sequence[Encoded], first_group: int) -> Array:
        """For each value, its bucket's estimate in each group from `first_group` on."""
        starts = np.arange(first_group, self.plan.group_count) * self.cells.shape[1]
        return self.cells.take(buckets_of(self.plan, values, first_group) + starts)

    def in_slot_order(self, groups: slice, cells: Array, overlap: int) -> Array:
        """Reorders those groups' `cells` so that siblings are neighbours, and wraps the rows."""
        numbers = np.arange(groups.start, groups.stop)[:, None]
        width = cells.shape[1]
        buckets = addresses(self.plan).hashes.buckets(np.arange(width + overlap), numbers)
        buckets += (numbers - groups.start) * width
        return cells.take(buckets)

    def subtract(self, values: Sequence[Encoded], counts: Array) -> None:
        """Takes out what so many holders of each value are expected to have put in."""
        width = self.cells.shape[1]
        buckets = np.concatenate(
            [
                buckets_of(self.plan, values[part]).astype(np.int32)
                for part in passes(len(values), self.plan.group_count)
            ]
        )
        for part in self.group_passes():
            loads = np.zeros_like(self.cells[part])
            places = buckets[:, part] + np.arange(len(loads)) * width
            amounts = np.outer(counts, self.shares[part]).astype(np.float32)
            np.add.at(loads.ravel(), places.ravel(), amounts.ravel())
            self.cells[part] -= self.oracle.expected_tables(loads)
