"""Counts of given values by a robust mean over the groups that saw them whole."""

from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..protocol.values import Encoded
from .intervals import Estimates, variance_slope
from .tables import Tables, clip_width, passes

_SAMPLE_CELLS = 2**16
_WIDTH_DOUBLINGS = 10


def cell_deviation(tables: Tables) -> float:
    """The spread of one cell: the privacy noise, and the collisions that clipping leaves in."""
    sample = tables.cells[:, : max(1, _SAMPLE_CELLS // tables.plan.group_count)]
    deviation = tables.noise
    for _ in range(6):
        width = float(clip_width(deviation, tables.unit))
        deviation = float(np.clip(sample, -width, width).std())
    return max(deviation, tables.noise)


class RobustCounter:
    """Huber's estimator, centred on what an absent value would get from the same tables."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._deviation = cell_deviation(tables)
        narrowest = float(clip_width(self._deviation, tables.unit))
        # Collisions are rare and large one way, and small the other, so clipping moves the mean.
        # Common values are clipped at a greater width, so the moments are kept for several.
        self._widths = narrowest * 2.0 ** np.arange(_WIDTH_DOUBLINGS)
        self._means, self._squares = np.empty((2, tables.plan.group_count, _WIDTH_DOUBLINGS))
        for part in tables.group_passes():
            self._means[part], self._squares[part] = _clipped_moments(
                tables.cells[part], self._widths
            )

    def count(self, values: Sequence[Encoded]) -> Estimates:
        subtracted = np.array([self._tables.subtracted.get(value, 0.0) for value in values])
        plan = self._tables.plan
        firsts = np.array([plan.roles.first_whole_group(len(each.payload)) for each in values])
        columns = np.zeros((3, len(values)))
        for first in np.unique(firsts).tolist():
            alike = np.flatnonzero(firsts == first)
            for part in passes(len(alike), plan.group_count - first):
                rows = alike[part]
                cells = self._tables.read([values[row] for row in rows], first)
                cells = cells + np.outer(subtracted[rows], self._tables.shares[first:])
                columns[:, rows] = self._solve(cells, first)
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
        means, squares = self._means[first:], self._squares[first:]
        for _ in range(5):
            own = np.maximum(counts, 0) * (1 + response.holder_variance) * shares.mean()
            width = clip_width(np.sqrt(self._deviation**2 + own * tables.repeats), tables.unit)
            residuals = np.clip(cells - np.outer(counts, shares), -width[:, None], width[:, None])
            centre = np.interp(width, self._widths, means.sum(axis=0))
            counts += (residuals.sum(axis=1) - centre) / share
        observed = np.interp(width, self._widths, (squares - means**2).sum(axis=0))
        base = np.maximum(observed, reports * share * response.noise_variance * tables.repeats)
        slope = variance_slope(response, share, counts / reports) * tables.repeats
        return Estimates(counts, base / share**2, slope)


def _clipped_moments(cells: Array, widths: Array) -> Array:
    """The mean and mean square of each row of `cells`, when clipped at each of `widths`."""
    narrowest = np.float32(widths[0])
    outside = np.abs(cells) > narrowest
    inside = cells * ~outside
    moments = np.empty((2, len(cells), len(widths)))
    moments[0], moments[1] = (each.sum(axis=1)[:, None] for each in (inside, inside * inside))
    rows, outliers = np.flatnonzero(outside) // cells.shape[1], cells[outside].astype(float)
    for column, width in enumerate(widths):
        clipped = np.clip(outliers, -width, width)
        moments[0, :, column] += np.bincount(rows, clipped, len(cells))
        moments[1, :, column] += np.bincount(rows, clipped**2, len(cells))
    return moments / int(cells.shape[1])
