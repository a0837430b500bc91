"""A value's own buckets, as one estimate: a robust mean over the groups that saw it whole."""

from collections.abc import Sequence

import numpy as np

from ...kernels.arrays import Array, Indices
from ...protocol.values import Encoded
from ..oracle.tables import Tables, runs
from .intervals import Estimates, variance_slope
from .null_distribution import from_each

_WIDTH_DOUBLINGS = 10
_STEPS = 5

# How many deviations of a variance make it too large for chance.
_ODD = 3


class RobustMeans:
    """Huber's estimator, centred on what a random bucket would get from the same tables."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        # Collisions are rare and large one way, and small the other, so clipping moves the mean.
        # Common values are clipped at a greater width, so the moments are kept for several.
        self._widths = tables.clip_width(tables.deviation) * 2.0 ** np.arange(_WIDTH_DOUBLINGS)
        moments = np.empty((3, tables.plan.group_count, _WIDTH_DOUBLINGS))
        for part in tables.group_passes():
            centred = tables.cells[part] - np.float32(tables.centre)
            moments[:, part] = _clipped_moments(centred, self._widths)
        means, squares, unclipped = moments
        by_group = means, squares - means**2, unclipped * tables.shares[:, None]
        self._moments = from_each(np.stack(by_group, axis=-1))
        self._shares = from_each(tables.shares)

    def __call__(self, values: Sequence[Encoded]) -> Estimates:
        """With whatever was subtracted of each value put back."""
        tables = self._tables
        subtracted = tables.subtracted_of(values)
        # Where no report saw a value whole, any count is possible.
        columns = np.zeros((3, len(values)))
        columns[1] = float(tables.report_count) ** 2
        for firsts, rows in runs(tables.plan, values):
            if (is_seen := self._shares[firsts] > 0).any():
                firsts, rows = firsts[is_seen], rows[is_seen]
                cells, is_whole = tables.read([values[r] for r in rows], subtracted[rows], firsts)
                columns[:, rows] = self._solve(cells - tables.centre, is_whole, firsts)
        return Estimates(*columns)

    def _solve(self, cells: Array, is_whole: Array, firsts: Indices) -> Estimates:
        tables, response = self._tables, self._tables.plan.response
        shares, reports = tables.shares[firsts.min() :], tables.report_count
        share, groups = self._shares[firsts], len(tables.cells) - firsts
        ordered, rows = np.sort(np.where(is_whole, cells, np.inf), axis=1), np.arange(len(cells))
        medians = (ordered[rows, (groups - 1) // 2] + ordered[rows, groups // 2]) / 2
        counts, cells = medians * groups / share, cells * is_whole
        each_holder, shares = (1 + response.holder_variance) * tables.repeats, shares * is_whole
        for _ in range(_STEPS):
            own = np.maximum(counts, 0) * each_holder * share / groups
            width = tables.clip_width(np.sqrt(tables.deviation**2 + own))
            residuals = np.clip(cells - counts[:, None] * shares, -width[:, None], width[:, None])
            centre, usual, unclipped = self._moments_at(firsts, width)
            # Clipped cells do not follow the count.
            gain = np.maximum(unclipped, share / 4)
            total = residuals.sum(axis=1)
            counts += (total - centre) / gain
        # Where a value's own cells vary clearly more than they should, they are believed.
        seen = np.square(residuals).sum(axis=1) - total**2 / groups
        expected = usual + own * groups
        excess = (seen - expected) * (seen > expected * (1 + _ODD * (2 / groups) ** 0.5))
        least = reports / share * response.noise_variance * tables.repeats
        base = np.maximum((usual + excess) / gain**2, least)
        slope = variance_slope(response, share, counts / reports) * tables.repeats
        return Estimates(counts, base, slope)

    def _moments_at(self, firsts: Indices, widths: Array) -> Array:
        """A random bucket's clipped sum from those groups on: its mean, variance and gain."""
        indices = np.interp(widths, self._widths, np.arange(_WIDTH_DOUBLINGS))
        below = np.minimum(indices.astype(np.int64), _WIDTH_DOUBLINGS - 2)
        low, high = self._moments[firsts, below].T, self._moments[firsts, below + 1].T
        return np.asarray(low + (high - low) * (indices - below))


def _clipped_moments(cells: Array, widths: Array) -> Array:
    """By row and width: the clipped mean, mean square, and unclipped part. It spoils `cells`."""
    outside = np.flatnonzero(np.abs(cells) > np.float32(widths[0]))
    rows, outliers = outside // cells.shape[1], cells.take(outside).astype(float)
    cells.ravel()[outside] = 0
    moments = np.empty((3, len(cells), len(widths)))
    moments[0] = cells.sum(axis=1)[:, None]
    moments[1] = np.einsum("ij,ij->i", cells, cells)[:, None]
    moments[2] = cells.shape[1]
    for column, width in enumerate(widths):
        clipped = np.clip(outliers, -width, width)
        moments[0, :, column] += np.bincount(rows, clipped, len(cells))
        moments[1, :, column] += np.bincount(rows, clipped**2, len(cells))
        moments[2, :, column] -= np.bincount(rows, clipped != outliers, len(cells))
    return moments / int(cells.shape[1])
