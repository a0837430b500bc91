"""A table of small integers, with the exact law of their sums for a value that no one holds.

An absent value's hashes were never used, so it reads one uniformly random cell of each group.
The law of its sum is therefore the convolution of the tables' own histograms. That holds for any
number of reports and any data, with no normal approximation.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from ..oracle.siblings import BYTE_VALUES
from ..oracle.tables import Tables, whole_messages
from .child_tables import LEVELS, ChildTables

_LOWEST_DEVIATIONS = 3.2

# Smaller probabilities are rounded up to this.
_LEAST_PROBABILITY = 1e-45

# A law's lowest sums, with up to this chance, are moved up to the next. That only raises its tails.
_LUMPED = 1e-4

_TILTS = np.geomspace(1e-3, 12, 128)


class Tails(NamedTuple):
    """The log of the chance of each sum or more, a row for each group that a sum can begin at.

    Attributes:
        least: the sum that each row's first column stands for.
    """

    least: Indices
    log_chances: Array


@lru_cache(maxsize=4)
def tail_rows(plan: Parameters) -> Indices:
    """For each group, its row in `Tails`; -1 if no value is first seen whole there."""
    firsts = sorted(set(map(plan.roles.first_whole_group, range(1, plan.max_bytes + 1))))
    rows = np.full(plan.group_count, -1)
    rows[firsts] = np.arange(len(firsts))
    return rows


class Evidence:
    """One lane of some `child_tables`.

    Args:
        histograms: for each group, the part of its cells at each level.
        step: how many users of a group raise a cell by one level.
        shares: the part of all reports that each group got.
    """

    def __init__(
        self,
        child_tables: ChildTables,
        lane: int,
        histograms: Array,
        step: float,
        shares: Array,
        report_count: int,
    ) -> None:
        self.plan, self.child_tables, self.lane = child_tables.plan, child_tables, lane
        self.report_count = report_count
        self._histograms, self._step = histograms, step
        self._heights = np.arange(histograms.shape[1])
        child_tables.highest = max(child_tables.highest, len(self._heights) - 1)
        means = histograms @ self._heights
        # Each is over the groups from its index on.
        self.mean_sums = from_each(means)
        self.variances = from_each(histograms @ self._heights**2 - means**2)
        self.shares = from_each(shares)

    def users_a_level(self, firsts: Indices) -> Array:
        """The count that raises a sum from each of those groups on by one."""
        shares = self.shares[firsts]
        return np.divide(self._step, shares, np.zeros(len(shares)), where=shares > 0)

    def family_sums(self, values: Sequence[Encoded], firsts: Indices) -> Array:
        """The sums of each value's 256 siblings, over the groups from its first on."""
        parents, _ = whole_messages(self.plan, values)
        groups = range(int(firsts.min()), self.plan.group_count)
        return self.child_tables.child_sums(self.lane, parents, groups, firsts)

    def rough_counts(self, sums: Array, firsts: Indices) -> Array:
        """The counts behind `family_sums`, where they are too small to be clipped."""
        counts: Array = (sums - self.mean_sums[firsts, None]) * self.users_a_level(firsts)[:, None]
        return counts

    def tilts(self, nats: Array) -> Array:
        """The weight of a level in the likelihood ratio of signals of so many `nats`.

        It is the exponential tilt that moves all groups together that far from their histograms.
        """
        return np.interp(nats, self._nats_by_tilt, _TILTS)

    @cached_property
    def _nats_by_tilt(self) -> Array:
        weights = self._histograms.mean(axis=0) * np.exp(_TILTS[:, None] * self._heights)
        totals = weights.sum(axis=1)
        each: Array = _TILTS * (weights @ self._heights) / totals - np.log(totals)
        return each * self.plan.group_count

    def log_normalisers(self, tilts: Array) -> Array:
        """Cumulative over groups: what makes exp(tilt · sum) average 1 for an absent value."""
        normalisers = np.zeros((self.plan.group_count + 1, len(tilts)))
        each = np.log(self._histograms @ np.exp(self._heights[:, None] * tilts))
        each.cumsum(axis=0, out=normalisers[1:])
        return normalisers

    def log_tail(self, firsts: Indices | int, sums: Array) -> Array:
        """The log of the chance that an absent value's sum from that group on is so large."""
        rows, (least, log_chances) = tail_rows(self.plan)[firsts], self.tails
        columns = np.maximum(sums.astype(np.int64) - least[rows], 0)
        return np.asarray(log_chances[rows, np.minimum(columns, log_chances.shape[1] - 1)])

    def passing_sums(self, firsts: Indices, log_chances: Array) -> Indices:
        """The least sums whose `log_tail` is at most those chances."""
        rows, tails = tail_rows(self.plan)[firsts], self.tails
        pairs = zip(rows.tolist(), log_chances.tolist(), strict=True)
        failing = [np.count_nonzero(tails.log_chances[row] > chance) for row, chance in pairs]
        return tails.least[rows] + np.array(failing, np.int64)

    @cached_property
    def tails(self) -> Tails:
        rows = tail_rows(self.plan).tolist()
        backwards = list(np.ascontiguousarray(self._histograms[:, ::-1]))
        trim_every = -(-128 // len(self._heights))
        least, law, laws = 0, np.ones(1), []
        for group in range(len(rows) - 1, rows.index(0) - 1, -1):
            law = np.correlate(law, backwards[group], "full")
            if group % trim_every == 0:
                below = law.cumsum()
                low = int(below.searchsorted(_LUMPED))
                high = (law > _LEAST_PROBABILITY * 1e-9).nonzero()[0][-1]
                least, law = least + low, law[low : high + 1]
                law[0] = below[low]
            if rows[group] >= 0:
                laws.append((least, law))
        chances = np.zeros((len(laws), max(len(law) for _, law in laws) + 1))
        for row, (_, law) in zip(chances[::-1], laws, strict=True):
            row[: len(law)] = law
        tails = chances[:, ::-1].cumsum(axis=1)[:, ::-1] + _LEAST_PROBABILITY
        return Tails(np.array([least for least, _ in reversed(laws)]), np.log(tails))


class TableEvidence(Evidence):
    """Estimated tables, clipped against collisions and rounded to levels."""

    def __init__(self, tables: Tables) -> None:
        self._lowest = tables.centre - _LOWEST_DEVIATIONS * tables.deviation
        highest = tables.centre + float(tables.clip_width(tables.deviation))
        self._step = (highest - self._lowest) / (LEVELS - 1)
        child_tables, counts = ChildTables(tables.plan), np.empty((len(tables.cells), LEVELS))
        for part in tables.group_passes():
            rounded = self.levels_of(tables.cells[part])
            child_tables.tables[0, part] = tables.in_slot_order(part, rounded, BYTE_VALUES)
            counts[part] = [np.bincount(row, minlength=LEVELS) for row in rounded]
        histograms = counts / tables.cells.shape[1]
        super().__init__(
            child_tables, 0, histograms, self._step, tables.shares, tables.report_count
        )

    def levels_of(self, cells: Array) -> Array:
        levels = cells * np.float32(1 / self._step)
        levels += np.float32(0.5 - self._lowest / self._step)
        return np.clip(levels, 0, LEVELS - 1, out=levels).astype(np.uint8)


def from_each(by_group: Array) -> Array:
    """The sums from each row to the last."""
    return by_group[::-1].cumsum(axis=0)[::-1]
