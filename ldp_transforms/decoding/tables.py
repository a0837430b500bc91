"""The sketching framework's server side: every group's oracle, queried through its hash."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from ..kernels.arrays import Array, Indices
from ..kernels.counters import Counters
from ..kernels.randomize import addresses
from ..kernels.values import ValueBlock
from ..protocol.parameters import Parameters
from ..protocol.values import Encoded
from .oracle import BaseOracle
from .repeats import repeat_factor

# Cells a pass: few enough that the temporary arrays stay in the processor's cache.
_PASS_CELLS = 2**17

# A cell counts for at most this many deviations, plus this many reports. That stops a collision
# with a common value, and leaves both normal and Poisson noise almost untouched.
_CLIP_DEVIATIONS = 4.0
_CLIP_REPORTS = 2.0

_ECHO_PASSES = 6
_SAMPLE_CELLS = 2**12


def clip_width(deviation: Array | float, unit: float) -> Array:
    return np.asarray(_CLIP_DEVIATIONS * deviation + _CLIP_REPORTS * unit)


def _median_deviation(cells: Array) -> float:
    """The standard deviation that a sample's median size implies, were the cells normal."""
    sample = cells[:, : max(1, _SAMPLE_CELLS // len(cells))]
    return float(np.median(np.abs(sample))) / NormalDist().inv_cdf(0.75)


def passes(count: int, cells_each: int) -> Iterator[slice]:
    """Cuts `count` items into runs of about `_PASS_CELLS` cells."""
    step = max(1, _PASS_CELLS // cells_each)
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
        repeats: how many times the variance is that of independent reports.
        unit: what one report, with its repeats, adds to a cell.
        noise: the standard deviation of the privacy noise in one cell.
        subtracted: how many holders of each value have been taken out.
    """

    def __init__(self, plan: Parameters, counters: Counters) -> None:
        self.plan = plan
        self.oracle = BaseOracle(plan.response)
        self.report_count = counters.total
        self.subtracted: dict[Encoded, float] = {}
        self._peaks: dict[int, tuple[Indices, Array]] = {}
        by_group = counters.dense().reshape(plan.group_count, -1)
        self.repeats = repeat_factor(plan, by_group)
        self.unit = self.oracle.unit * self.repeats
        variance = plan.response.noise_variance * self.repeats
        self.noise = math.sqrt(counters.total / plan.group_count * variance)
        self.shares = by_group.sum(axis=1) / max(counters.total, 1)
        self.cells = np.empty((plan.group_count, 1 << plan.response.bucket_bits), np.float32)
        for part in self.group_passes():
            self.cells[part] = self.oracle.tables(by_group[part])
            self._remove_echoes(part)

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
        """Takes out what so many holders of each value put in, in place of any earlier figure."""
        changes = counts - [self.subtracted.get(value, 0.0) for value in values]
        self.subtracted.update(zip(values, counts.tolist(), strict=True))
        buckets = np.concatenate(
            [
                buckets_of(self.plan, values[part]).astype(np.int32)
                for part in passes(len(values), self.plan.group_count)
            ]
        )
        for part in self.group_passes():
            cells = self.cells[part]
            loads = np.zeros_like(cells)
            places = buckets[:, part] + np.arange(len(loads)) * cells.shape[1]
            amounts = np.outer(changes, self.shares[part]).astype(np.float32)
            np.add.at(loads.ravel(), places.ravel(), amounts.ravel())
            # The echoes go back in, since some belong to the values that are leaving.
            if part.start in self._peaks:
                places, heights = self._peaks[part.start]
                loads.ravel()[places] -= heights
                cells.ravel()[places] -= heights
            cells -= self.oracle.expected_tables(loads)
            self._remove_echoes(part)

    def _remove_echoes(self, part: slice) -> None:
        """Leaves each full bucket's users in that bucket alone.

        With fewer row bits than symbol bits, a bucket echoes at 1/rows of its height in rows²
        others. Those echoes are too low to clip and too many to ignore, but easy to predict.
        """
        response = self.plan.response
        if self.plan.method == "paper" or not 3 <= response.row_bits < response.symbol_bits:
            return
        cells, peaks = self.cells[part], np.zeros_like(self.cells[part])
        for _ in range(_ECHO_PASSES):
            noise = max(self.noise, _median_deviation(cells))
            # Well clear of the noise: picking out lucky cells would bias their neighbours.
            least = np.float32(2 * clip_width(noise, self.unit))
            # Only what is too high to be the echoes of a few others is surely a bucket's own.
            highest = cells.max(axis=1, keepdims=True)
            is_peak = cells > np.maximum(least, highest * (3 / 2**response.row_bits))
            # Earlier peaks are measured again, now that the echoes under them are gone.
            new = cells * (is_peak | (peaks != 0))
            cells -= self.oracle.expected_tables(new)
            peaks += new
            if not is_peak.any():
                break
        cells += peaks
        places = np.flatnonzero(peaks)
        self._peaks[part.start] = places, peaks.take(places)
