"""Takes out floods: the many copies of one report that a device in a retry loop sends.

A report's group and row are uniform whatever its value. So every (group, row) gets about as many
honest reports as any other, on any data, and one that has far more holds a flood.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices
from ...kernels.counters import Counters
from ...protocol.parameters import Parameters
from .repeats import row_counts

# The chance that a sketch of independent reports loses any.
_FALSE_CUT = 1e-6

# Copies are the habit of a fleet, and stay, where more than these few devices send them, and
# those are one in 5,000 for each copy, or else one in eight.
_FEW_DEVICES = 32
_SHARE_A_COPY, _LARGE_SHARE = 1 / 5000, 1 / 8

# How far, in deviations, the honest reports of a flooded row may be from their mean.
_SLACK_DEVIATIONS = 3


class _UsualRow(NamedTuple):
    """The reports in a (group, row) with no flood: their mean number, and copies of each."""

    reports: float
    copies: float

    def limit(self, row_count: int) -> float:
        """By Bernstein's inequality, all rows stay within this but for a chance of `_FALSE_CUT`.

        That is exact for one copy each. Otherwise the copies are taken to be under twice the mean.
        """
        nats = math.log(row_count / _FALSE_CUT)
        third = (2 * self.copies - 1) * nats / 3
        return self.reports + third + math.sqrt(third**2 + 2 * nats * self.copies * self.reports)


def without_floods(plan: Parameters, counters: Counters) -> Counters:
    """`counters` itself if it holds no flood, and otherwise a copy with the floods cut off."""
    # A large flood raises the mean, and so hides smaller ones until it is gone.
    while True:
        usual, flooded = _flooded_rows(row_counts(plan, counters).ravel())
        if not len(flooded):
            return counters
        kept = counters.dense().reshape(plan.group_count, -1, 1 << plan.response.row_bits).copy()
        groups, rows = np.divmod(flooded, kept.shape[2])
        cuts = _cuts(kept[groups, :, rows], usual)
        if not cuts.any():
            return counters
        kept[groups, :, rows] -= cuts
        counters = Counters(counters.size)
        counters.add_counts(kept.ravel())


def _flooded_rows(counts: Array) -> tuple[_UsualRow, Indices]:
    """The limit starts at that of independent reports, and only rises."""
    usual = _UsualRow(float(counts.mean()), 1.0)
    limit = usual.limit(len(counts))
    while len(over := np.flatnonzero(counts > limit)):
        rest = counts[counts <= limit]
        mean = float(rest.mean())
        usual = _UsualRow(mean, max(float(rest.var()) / mean, 1.0) if mean else 1.0)
        middle = float(np.median(counts[over]))
        devices = float(rest.sum()) / usual.copies + len(over)
        share = min((middle - mean) * _SHARE_A_COPY, _LARGE_SHARE)
        if (higher := usual.limit(len(counts))) >= counts[over].min():
            limit = higher
        elif len(over) > max(_FEW_DEVICES, share * devices):
            limit = middle
        else:
            break
    return usual, over


def _cuts(counters: Indices, usual: _UsualRow) -> Indices:
    """What to take from each counter of the flooded rows. One report of a flood stays."""
    heights = np.maximum(counters - max(round(usual.reports / counters.shape[1]), 1), 0)
    excess = counters.sum(axis=1, keepdims=True) - round(usual.reports)
    slack = _SLACK_DEVIATIONS * math.sqrt(max(usual.reports, 1) * usual.copies)
    # The lowest counter that explains the excess goes first, since a higher one may be that of a
    # common value. If none does there are several floods, and the highest go first.
    explains = heights >= excess - slack
    order = np.lexsort((np.where(explains, heights, -heights), ~explains))
    heights = np.take_along_axis(heights, order, axis=1)
    left = excess - (heights.cumsum(axis=1) - heights)
    ordered = np.where(heights <= left + slack, heights, left) * (left > slack)
    cuts = np.empty_like(counters)
    np.put_along_axis(cuts, order, ordered, axis=1)
    return cuts
