"""The sketching framework's server side: every group's oracle, queried through its hash."""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...kernels.arrays import Array, Indices, Words, passes
from ...kernels.counters import Counters
from ...kernels.randomize import addresses
from ...kernels.values import ValueBlock
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from .aliasing import NO_PEAKS, Peaks, block_loads, has_aliases, remove_aliases, restore_aliases
from .base_oracle import BaseOracle
from .repeats import repeat_factor

# A cell counts for at most this many deviations, plus this many reports. That stops a collision
# with a common value, and leaves both normal and Poisson noise almost untouched.
_CLIP_DEVIATIONS = 4.0
_CLIP_REPORTS = 2.0

_SAMPLE_CELLS = 2**16
_SPREAD_PASSES = 6


def slots_of(plan: Parameters, values: Sequence[Encoded]) -> Indices:
    """For each value, its slot in each group."""
    groups = np.tile(np.arange(plan.group_count), len(values))
    block = ValueBlock.of(values)[np.repeat(np.arange(len(values)), plan.group_count)]
    return addresses(plan).slots(block, groups).reshape(len(values), plan.group_count)


def buckets_of(plan: Parameters, values: Sequence[Encoded]) -> Indices:
    return addresses(plan).hashes.buckets(slots_of(plan, values), np.arange(plan.group_count))


def first_whole_groups(plan: Parameters, values: Sequence[Encoded]) -> Indices:
    """For each value, the group from which on it is seen whole."""
    return _firsts_by_length(plan)[[len(value.payload) for value in values]]


@lru_cache(maxsize=4)
def _firsts_by_length(plan: Parameters) -> Indices:
    return np.array([plan.roles.first_whole_group(each) for each in range(plan.max_bytes + 1)])


def runs(plan: Parameters, values: Sequence[Encoded]) -> Iterator[tuple[Indices, Indices]]:
    """The first whole groups and the indices of `values`, a pass at a time."""
    firsts = first_whole_groups(plan, values)
    order = np.argsort(firsts, kind="stable")
    for part in passes(len(values), plan.group_count):
        yield firsts[order[part]], order[part]


def whole_messages(plan: Parameters, values: Sequence[Encoded]) -> tuple[Words, Indices]:
    """Each value's parent's digest and last digit, as every group that sees it whole has them."""
    return addresses(plan).messages(
        ValueBlock.of(values), np.full(len(values), plan.group_count - 1)
    )


@lru_cache(maxsize=16)
def _slot_order(plan: Parameters, start: int, stop: int, overlap: int) -> Indices:
    numbers, width = np.arange(start, stop)[:, None], 1 << plan.response.bucket_bits
    buckets = addresses(plan).hashes.buckets(np.arange(width + overlap), numbers)
    buckets += (numbers - start) * width
    return buckets


class Tables:
    """The estimated number of users in every bucket of every group.

    Attributes:
        cells: the estimates, one row a group.
        shares: the part of all reports that each group got.
        repeats: how many times the variance is that of independent reports.
        unit: what one report, with its repeats, adds to a cell.
        noise: the standard deviation of the privacy noise in one cell.
        centre: the usual cell. It is below 0 where the full buckets hold many of the users.
        deviation: the spread about it: the privacy noise, and collisions that clipping leaves in.
        subtracted: how many holders of each value have been taken out.
    """

    def __init__(self, plan: Parameters, counters: Counters) -> None:
        self.plan = plan
        self.oracle = BaseOracle(plan.response)
        self.report_count = counters.total
        self.subtracted: dict[Encoded, float] = {}
        self._aliases: dict[int, tuple[Peaks, Array]] = {}
        by_group = counters.dense().reshape(plan.group_count, -1)
        self.repeats = repeat_factor(plan, counters)
        self.unit = self.oracle.unit * self.repeats
        variance = plan.response.noise_variance * self.repeats
        self.noise = math.sqrt(counters.total / plan.group_count * variance)
        self.shares = by_group.sum(axis=1) / max(counters.total, 1)
        self.cells = np.empty((plan.group_count, 1 << plan.response.bucket_bits), np.float32)
        for part in self.group_passes():
            self.cells[part] = self.oracle.tables(by_group[part])
            self._take_out(part, *NO_PEAKS)
        self._measure()

    @property
    def has_peaks(self) -> bool:
        """Whether some buckets' effects on others were taken out along with their aliases."""
        return any(len(peaks.indices) for peaks, _ in self._aliases.values())

    def copy(self) -> "Tables":
        tables = copy.copy(self)
        tables.cells, tables.subtracted = self.cells.copy(), dict(self.subtracted)
        tables._aliases = dict(self._aliases)
        return tables

    def clip_width(self, deviation: Array | float) -> Array:
        return np.asarray(_CLIP_DEVIATIONS * deviation + _CLIP_REPORTS * self.unit)

    def count_deviation(self, firsts: Indices) -> Array:
        """Roughly that of rare values that are seen from those groups on; at least one report."""
        groups = len(self.cells) - firsts
        deviations: Array = (self.deviation * np.sqrt(groups) + self.unit) / groups
        return deviations * len(self.cells)

    def group_passes(self) -> Iterator[slice]:
        return passes(*self.cells.shape)

    def read(
        self, values: Sequence[Encoded], counts: Array, firsts: Indices
    ) -> tuple[Array, Array]:
        """The values' buckets, with so many holders put back, in the groups from the first first
        on; and which of those groups saw each value whole.
        """
        groups, hashes = np.arange(firsts.min(), len(self.cells)), addresses(self.plan).hashes
        parents, digits = whole_messages(self.plan, values)
        slots = hashes.first_slots(parents[:, None], groups) + digits[:, None]
        cells = self.cells.take(hashes.buckets(slots, groups) + groups * self.cells.shape[1])
        return cells + np.outer(counts, self.shares[groups]), groups >= firsts[:, None]

    def in_slot_order(self, groups: slice, cells: Array, overlap: int) -> Array:
        """Reorders those groups' `cells` so that siblings are neighbours, and wraps the rows."""
        return cells.take(_slot_order(self.plan, groups.start, groups.stop, overlap))

    def subtracted_of(self, values: Sequence[Encoded]) -> Array:
        return np.array([self.subtracted.get(value, 0.0) for value in values])

    def subtract(self, values: Sequence[Encoded], counts: Array) -> None:
        """Takes out what so many holders of each value put in, in place of any earlier figure."""
        changes = counts - self.subtracted_of(values)
        self.subtracted.update(zip(values, counts.tolist(), strict=True))
        buckets = np.concatenate(
            [
                buckets_of(self.plan, values[part]).astype(np.int32)
                for part in passes(len(values), self.plan.group_count)
            ]
        )
        for part in self.group_passes():
            cells = self.cells[part]
            indices = (buckets[:, part] + np.arange(len(cells)) * cells.shape[1]).ravel()
            self._take_out(part, indices, np.outer(changes, self.shares[part]).ravel())
        self._measure()

    def _take_out(self, part: slice, indices: Indices, loads: Array) -> None:
        cells, response = self.cells[part], self.plan.response
        peaks, subtracted = self._aliases.get(part.start, (NO_PEAKS, np.zeros(1)))
        # The aliases go back in, since some belong to the values that are leaving.
        restore_aliases(self.oracle, cells, peaks)
        if len(indices):
            self.oracle.remove(cells, indices, loads)
        if self.plan.method == "paper" or not has_aliases(response):
            return
        subtracted = subtracted + block_loads(response, cells, indices, loads)
        peaks = remove_aliases(self.oracle, cells, subtracted, self._least_peak)
        self._aliases[part.start] = peaks, subtracted

    def _least_peak(self, deviation: float, users: Array) -> Array:
        # Well clear of the noise: picking out lucky cells would bias their neighbours.
        return 2 * self.clip_width(np.sqrt(max(self.noise, deviation) ** 2 + users * self.unit))

    def _measure(self) -> None:
        sample = self.cells[:, : max(1, _SAMPLE_CELLS // self.plan.group_count)]
        self.centre, deviation = float(np.median(sample[:, ::8])), self.noise
        for _ in range(_SPREAD_PASSES):
            width = float(self.clip_width(deviation))
            clipped = np.clip(sample, self.centre - width, self.centre + width)
            self.centre, deviation = float(clipped.mean()), float(clipped.std())
        self.deviation = max(deviation, self.noise)
