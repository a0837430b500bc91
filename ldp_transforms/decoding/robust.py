"""A value's own buckets, as one estimate: a robust mean over the groups that saw it whole."""

from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..protocol.values import Encoded
from .intervals import Estimates, variance_slope
from .tables import Tables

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
        self._moments = np.empty((3, tables.plan.group_count, _WIDTH_DOUBLINGS))
        for part in tables.group_passes():
            centred = tables.cells[part] - np.float32(tables.centre)
            self._moments[:, part] = _clipped_moments(centred, self._widths)

    def __call__(self, values: Sequence[Encoded]) -> Estimates:
        """With whatever was subtracted of each value put back."""
        subtracted = self._tables.subtracted_of(values)
        columns = np.zeros((3, len(values)))
        for first, rows in self._tables.runs(values):
            cells = self._tables.read([values[row] for row in rows], first)
            cells = cells + np.outer(subtracted[rows], self._tables.shares[first:])
            columns[:, rows] = self._solve(cells - self._tables.centre, first)
        return Estimates(*columns)

    def _solve(self, cells: Array, first: int) -> Estimates:
        tables, response = self._tables, self._tables.plan.response
        shares, reports = tables.shares[first:], tables.report_count
        share = shares.sum()
        if not share:
            # No report saw these values whole, so any count is possible.
            nothing = np.zeros(len(cells))
            return Estimates(nothing, nothing + float(reports) ** 2, nothing)
        counts = np.median(cells, axis=1).astype(float) * len(shares) / share
        means, squares, unclipped = self._moments[:, first:]
        each_holder = (1 + response.holder_variance) * tables.repeats
        for _ in range(_STEPS):
            own = np.maximum(counts, 0) * each_holder * shares.mean()
            width = tables.clip_width(np.sqrt(tables.deviation**2 + own))
            residuals = np.clip(cells - np.outer(counts, shares), -width[:, None], width[:, None])
            # Clipped cells do not follow the count.
            gain = np.maximum(np.interp(width, self._widths, shares @ unclipped), share / 4)
            centre = np.interp(width, self._widths, means.sum(axis=0))
            counts += (residuals.sum(axis=1) - centre) / gain
        usual = np.interp(width, self._widths, (squares - means**2).sum(axis=0))
        # Where a value's own cells vary clearly more than they should, they are believed.
        seen, expected = residuals.var(axis=1) * len(shares), usual + own * len(shares)
        excess = (seen - expected) * (seen > expected * (1 + _ODD * (2 / len(shares)) ** 0.5))
        least = reports / share * response.noise_variance * tables.repeats
        base = np.maximum((usual + excess) / gain**2, least)
        slope = variance_slope(response, share, counts / reports) * tables.repeats
        return Estimates(counts, base, slope)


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
