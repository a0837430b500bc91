"""The tables as small integers, with the exact law of their sums for a value that no one holds.

An absent value's hashes were never used, so it reads one uniformly random cell of each group.
The law of its sum is therefore the convolution of the tables' own histograms. That holds for any
number of reports and any data, with no normal approximation.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Indices, Words
from ..kernels.randomize import addresses
from ..kernels.values import ValueBlock
from ..protocol.values import Encoded
from .siblings import BYTE_VALUES
from .tables import Tables, passes

# Six cells of this many levels add up within one byte.
_LEVELS = 43
_CELLS_A_BYTE = 6
_LOWEST_DEVIATIONS = 3.2

# Smaller probabilities are rounded up to this.
_LEAST_PROBABILITY = 1e-60


class Evidence:
    def __init__(self, tables: Tables) -> None:
        self.plan = plan = tables.plan
        self._hashes = addresses(plan).hashes
        self._shares = tables.shares
        # How many values could each have as many users as the noise of a count.
        self.capacity = (tables.report_count / plan.response.noise_variance) ** 0.5
        self._lowest = tables.centre - _LOWEST_DEVIATIONS * tables.deviation
        highest = tables.centre + float(tables.clip_width(tables.deviation))
        self._step = (highest - self._lowest) / (_LEVELS - 1)
        width = tables.cells.shape[1]
        self._stride = width + BYTE_VALUES
        self._levels = np.zeros((plan.group_count + 1, self._stride), np.uint8)
        self._histograms = np.empty((plan.group_count, _LEVELS))
        for part in tables.group_passes():
            levels = self.levels_of(tables.cells[part])
            self._levels[part] = tables.in_slot_order(part, levels, BYTE_VALUES)
            self._histograms[part] = [np.bincount(row, minlength=_LEVELS) for row in levels]
        self._histograms /= width
        # One item for the 256 bytes from each place on: NumPy gathers items faster than rows.
        self._slices: Array = np.ndarray(
            self._levels.size - BYTE_VALUES + 1, f"V{BYTE_VALUES}", self._levels, strides=1
        )

    def levels_of(self, cells: Array) -> Array:
        levels = cells * np.float32(1 / self._step)
        levels += np.float32(0.5 - self._lowest / self._step)
        return np.clip(levels, 0, _LEVELS - 1, out=levels).astype(np.uint8)

    def child_sums(self, parents: Words, groups: range) -> Array:
        """For each parent's digest and each next byte, the sum of its levels in `groups`."""
        numbers = np.arange(groups.start, groups.stop)[:, None]
        wide = np.uint16 if len(groups) * _LEVELS < 2**16 else np.uint32
        sums = np.zeros((len(parents), BYTE_VALUES), wide)
        # Slices of the last row, which is all zeros, round the groups up to a multiple of six.
        places = np.full((len(groups) + -len(groups) % _CELLS_A_BYTE, len(parents)), -1)
        places[: len(groups)] = self._hashes.first_slots(parents, numbers) + numbers * self._stride
        for part in passes(len(parents), len(places) * BYTE_VALUES // 4) if groups else ():
            slices = self._slices[places[:, part].ravel()].view(np.uint8)
            sixes = slices.reshape(_CELLS_A_BYTE, -1).sum(axis=0, dtype=np.uint8)
            sixes.reshape(-1, *sums[part].shape).sum(axis=0, dtype=wide, out=sums[part])
        return sums

    def mean_sum(self, first_group: int) -> float:
        return float(self._histograms[first_group:].sum(axis=0) @ np.arange(_LEVELS))

    def users_a_level(self, first_group: int) -> float:
        """The count that raises a sum from that group on by one."""
        share = float(self._shares[first_group:].sum())
        return self._step / share if share else 0.0

    def rough_counts(self, values: Sequence[Encoded], first_group: int) -> Array:
        """The counts of each value's 256 siblings, where they are too small to be clipped."""
        groups = range(first_group, self.plan.group_count)
        last = np.full(len(values), groups[-1])
        parents, _ = addresses(self.plan).messages(ValueBlock.of(values), last)
        excess = self.child_sums(parents, groups) - self.mean_sum(first_group)
        return excess * self.users_a_level(first_group)

    def tilts(self, nats: Array) -> Array:
        """The weight of a level in the likelihood ratio of signals of so many `nats`.

        It is the exponential tilt that moves all groups together that far from their histograms.
        """
        return np.interp(nats, *self._nats_by_tilt)

    @cached_property
    def _nats_by_tilt(self) -> tuple[Array, Array]:
        grid = np.geomspace(1e-3, 4, 256)
        weights = self._histograms.mean(axis=0) * np.exp(np.outer(grid, np.arange(_LEVELS)))
        totals = weights.sum(axis=1)
        each = grid * (weights @ np.arange(_LEVELS)) / totals - np.log(totals)
        return each * self.plan.group_count, grid

    def log_normalisers(self, tilts: Array) -> Array:
        """Cumulative over groups: what makes exp(tilt · sum) average 1 for an absent value."""
        each = np.log(self._histograms @ np.exp(np.outer(np.arange(_LEVELS), tilts)))
        return np.concatenate([np.zeros((1, len(tilts))), each.cumsum(axis=0)])

    def log_tail(self, first_group: int, sums: Array) -> Array:
        """The log of the chance that an absent value's sum from `first_group` on is that large."""
        least, log_tails = self._log_tails[first_group]
        return log_tails.take(sums.astype(np.int64) - least, mode="clip")

    def passing_sum(self, first_group: int, log_chance: Array | float) -> Indices:
        """The least sum whose `log_tail` is at most `log_chance`."""
        least, log_tails = self._log_tails[first_group]
        return np.asarray(least + np.searchsorted(-log_tails, -log_chance))

    @cached_property
    def _log_tails(self) -> dict[int, tuple[int, Array]]:
        wanted = set(map(self.plan.roles.first_whole_group, range(1, self.plan.max_bytes + 1)))
        least, law = 0, np.ones(1)
        log_tails = {}
        for group in range(self.plan.group_count - 1, min(wanted) - 1, -1):
            law = np.convolve(law, self._histograms[group])
            if group % 8 == 0:
                kept = np.flatnonzero(law > _LEAST_PROBABILITY * 1e-9)
                least, law = least + int(kept[0]), law[kept[0] : kept[-1] + 1]
            if group in wanted:
                tails = np.append(law[::-1].cumsum()[::-1], 0) + _LEAST_PROBABILITY
                log_tails[group] = least, np.log(tails)
        return log_tails
