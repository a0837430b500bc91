"""Counts of given values by a robust mean over the groups that saw them whole."""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..protocol.values import Encoded
from .intervals import Estimates, variance_slope
from .tables import Tables, passes

# A group's estimate counts for at most this many deviations, plus this many reports. That stops
# a collision with a common value, and leaves both normal and Poisson noise almost untouched.
_CLIP_DEVIATIONS = 4.0
_CLIP_REPORTS = 2.0
_SAMPLE_CELLS = 2**18


def clip_width(deviation: Array | float, unit: float) -> Array:
    return np.asarray(_CLIP_DEVIATIONS * deviation + _CLIP_REPORTS * unit)


def cell_deviation(tables: Tables) -> float:
    """The spread of one cell: the privacy noise, and the collisions that clipping leaves in."""
    plan = tables.plan
    noise = math.sqrt(tables.report_count / plan.group_count * plan._response.noise_variance)
    sample = tables.cells[:, : max(1, _SAMPLE_CELLS // plan.group_count)]
    deviation = noise
    for _ in range(3):
        width = float(clip_width(deviation, tables.oracle.unit))
        deviation = float(np.clip(sample, -width, width).std())
    return max(deviation, noise)


class RobustCounter:
    """Huber's estimator, centred on what an absent value would get from the same tables."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._deviation = cell_deviation(tables)
        width = float(clip_width(self._deviation, tables.oracle.unit))
        # Collisions are rare and large one way, and small the other, so clipping moves the mean.
        self._centres, self._variances = np.empty((2, tables.plan.group_count))
        for part in tables.group_passes():
            clipped = np.clip(tables.cells[part], -width, width)
            self._centres[part], self._variances[part] = clipped.mean(axis=1), clipped.var(axis=1)

    def count(self, values: Sequence[Encoded], subtracted: Array | None = None) -> Estimates:
        """`subtracted` is how many holders of each value were taken out of the tables."""
        plan = self._tables.plan
        firsts = np.array([plan._roles.first_whole_group(len(each.payload)) for each in values])
        columns = np.zeros((3, len(values)))
        for first in np.unique(firsts).tolist():
            alike = np.flatnonzero(firsts == first)
            for part in passes(len(alike), plan.group_count - first):
                rows = alike[part]
                cells = self._tables.read([values[row] for row in rows], first)
                if subtracted is not None:
                    cells = cells + np.outer(subtracted[rows], self._tables.shares[first:])
                columns[:, rows] = self._solve(cells, first)
        return Estimates(*columns)

    def _solve(self, cells: Array, first: int) -> Estimates:
        tables, response = self._tables, self._tables.plan._response
        shares, reports = tables.shares[first:], tables.report_count
        share = shares.sum()
        if not share:
            # No report saw these values whole, so any count is possible.
            nothing = np.zeros(len(cells))
            return Estimates(nothing, nothing + float(reports) ** 2, nothing)
        counts = np.median(cells, axis=1).astype(float) * len(shares) / share
        for _ in range(5):
            own = np.maximum(counts, 0) * (1 + response.holder_variance) * shares.mean()
            width = clip_width(np.sqrt(self._deviation**2 + own), tables.oracle.unit)[:, None]
            residuals = np.clip(cells - np.outer(counts, shares), -width, width)
            counts += (residuals.sum(axis=1) - self._centres[first:].sum()) / share
        base = max(self._variances[first:].sum(), reports * share * response.noise_variance)
        slope = variance_slope(response, share, counts / reports)
        return Estimates(counts, np.full(len(cells), base / share**2), slope)
