"""The tables as small integers, with the exact law of their sums for a value that no one holds.

An absent value's hashes were never used, so it reads one uniformly random cell of each group.
The law of its sum is therefore the convolution of the tables' own histograms. That holds for any
number of reports and any data, with no normal approximation.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array, Indices, Words
from ..kernels.randomize import addresses
from .counting import cell_deviation
from .tables import Tables, clip_width, passes

BYTE_VALUES = 256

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
        deviation = cell_deviation(tables)
        # How many values could each have as many users as the noise of a count.
        self.capacity = (tables.report_count / plan.response.noise_variance) ** 0.5
        lowest = -_LOWEST_DEVIATIONS * deviation
        self.step = (float(clip_width(deviation, tables.unit)) - lowest) / (_LEVELS - 1)
        width = tables.cells.shape[1]
        self._stride = width + BYTE_VALUES
        self._levels = np.zeros((plan.group_count + 1, self._stride), np.uint8)
        self._histograms = np.empty((plan.group_count, _LEVELS))
        self._lowest = lowest
        for part in tables.group_passes():
            levels = self.levels_of(tables.cells[part])
            self._levels[part] = tables.in_slot_order(part, levels, BYTE_VALUES)
            self._histograms[part] = [np.bincount(row, minlength=_LEVELS) for row in levels]
        self._histograms /= width
        self._slices = sliding_window_view(self._levels.ravel(), BYTE_VALUES)
        self._log_tails = self._convolve(
            plan.roles.first_whole_group(length) for length in range(1, plan.max_bytes + 1)
        )

    def levels_of(self, cells: Array) -> Array:
        levels = cells * np.float32(1 / self.step)
        levels += np.float32(0.5 - self._lowest / self.step)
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
            slices = self._slices[places[:, part]]
            sixes = slices.reshape(_CELLS_A_BYTE, -1, *slices.shape[1:]).sum(axis=0, dtype=np.uint8)
            sixes.sum(axis=0, dtype=wide, out=sums[part])
        return sums

    def tilts(self, nats: Array) -> Array:
        """The weight of a level in the likelihood ratio of signals of so many `nats`.

        It is the exponential tilt that moves all groups together that far from their histograms.
        """
        pooled = self._histograms.mean(axis=0)
        grid = np.geomspace(1e-3, 4, 256)
        weights = pooled * np.exp(np.outer(grid, np.arange(_LEVELS)))
        totals = weights.sum(axis=1)
        each = grid * (weights @ np.arange(_LEVELS)) / totals - np.log(totals)
        return np.interp(nats, each * self.plan.group_count, grid)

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

    def _convolve(self, firsts: Iterable[int]) -> dict[int, tuple[int, Array]]:
        wanted = set(firsts)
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
