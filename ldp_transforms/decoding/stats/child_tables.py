"""Sketches' tables as bytes, laid out so that one slice holds all 256 children of a prefix."""

import math

import numpy as np

from ...kernels.arrays import Array, Indices, Words, passes
from ...kernels.randomize import addresses
from ...protocol.parameters import Parameters
from ..oracle.siblings import BYTE_VALUES

# Six cells of this many levels add up within one byte.
LEVELS = 43


def table_shape(plan: Parameters) -> tuple[int, int]:
    """A row a group, in slot order. Each row ends with its beginning again."""
    return plan.group_count, (1 << plan.response.bucket_bits) + BYTE_VALUES


class ChildTables:
    """The tables of `count` sketches of one plan, each in a lane, so that one pass reads all.

    No level is above `highest`. Whoever fills a table raises that.
    """

    def __init__(self, plan: Parameters, count: int = 1) -> None:
        self.plan, self.highest = plan, 1
        self._hashes = addresses(plan).hashes
        self._shape = count, *table_shape(plan)
        self._flat = np.zeros(math.prod(self._shape) + BYTE_VALUES, np.uint8)

    @property
    def tables(self) -> Array:
        """By lane; all zeros at first."""
        return self._flat[:-BYTE_VALUES].reshape(self._shape)

    def child_sums(
        self, lanes: Indices | int, parents: Words, groups: range, firsts: Indices | None = None
    ) -> Array:
        """For each parent's digest and each next byte, the sum of its levels in `groups`.

        With `firsts`, each parent leaves out the groups before its own first.
        """
        most = len(groups) * self.highest
        sums = np.zeros((len(parents), BYTE_VALUES), np.min_scalar_type(most))
        if not groups:
            return sums
        # Runs of groups are added up in single bytes, which is the quickest.
        runs = -(-len(groups) // (255 // self.highest))
        numbers = np.arange(groups.start, groups.stop)[:, None]
        indices = np.full((len(groups) + -len(groups) % runs, len(parents)), -1)
        used = indices[: len(groups)]
        np.add(self._hashes.first_slots(parents, numbers), numbers * self._shape[2], out=used)
        if self._shape[0] > 1:
            used += lanes * self.tables[0].size
        if firsts is not None:
            used[numbers < firsts] = -1
        # One item for the 256 bytes from each index on: NumPy gathers items faster than rows.
        # The last item is all zeros.
        items: Array = np.ndarray(self.tables.size + 1, f"V{BYTE_VALUES}", self._flat, strides=1)
        for part in passes(len(parents), len(indices) * BYTE_VALUES // 4):
            slices = items[indices[:, part].ravel()].view(np.uint8)
            by_run = np.add.reduce(slices.reshape(len(indices) // runs, -1), 0, np.uint8)
            wide = by_run.astype(sums.dtype, copy=False).reshape(runs, -1, BYTE_VALUES)
            sums[part] = np.add.reduce(wide, 0, sums.dtype) if runs > 1 else wide[0]
        return sums
