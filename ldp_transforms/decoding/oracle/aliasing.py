"""Leaves each full bucket's users in that bucket alone.

With fewer row bits than symbol bits, a bucket also shows at 1/rows of its height in a block of
rows² others. Those aliases are too low to clip and too many to ignore, but easy to predict.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices
from ...protocol.response import Response
from .base_oracle import BaseOracle

_PASSES = 6
_SAMPLE_CELLS = 2**12

# With fewer rows, aliases are few and high enough to clip.
_LEAST_ROW_BITS = 3


class Peaks(NamedTuple):
    """The full buckets of some tables, by their flat indices."""

    indices: Indices
    heights: Array


NO_PEAKS = Peaks(np.zeros(0, np.int64), np.zeros(0))


def has_aliases(response: Response) -> bool:
    return _LEAST_ROW_BITS <= response.row_bits < response.symbol_bits


def block_loads(response: Response, cells: Array, indices: Indices, loads: Array) -> Array:
    """The sum of `loads` in each block of `cells`."""
    return np.bincount(indices >> 2 * response.row_bits, loads, cells.size >> 2 * response.row_bits)


def remove_aliases(
    oracle: BaseOracle, cells: Array, subtracted: Array, least_peak: Callable[[float, Array], Array]
) -> Peaks:
    """Finds the peaks of `cells` and takes their aliases out, in place.

    Args:
        subtracted: the users that were taken out of each block. Their noise is still there.
        least_peak: the height of a peak, from the cells' spread and what a block's users add to
            its variance.
    """
    response, (indices, heights) = oracle.response, NO_PEAKS
    rows = 1 << response.row_bits
    blocks = cells.reshape(-1, rows * rows)
    for _ in range(_PASSES):
        # A block's users fall unevenly on the rows, which makes peaks where no one is.
        users = np.maximum(subtracted + block_loads(response, cells, indices, heights), 0)
        least = least_peak(_median_deviation(cells), users / rows)
        # Only what is too high to be the aliases of a few others is surely a bucket's own.
        highest = blocks.max(axis=1)
        full = np.flatnonzero(highest > least)
        least = np.maximum(least[full], highest[full] * (3 / rows))
        block, index = np.nonzero(blocks[full] > least[:, None])
        if not len(indices) + len(index):
            break
        # Earlier peaks are measured again, now that the aliases under them are gone.
        indices, order = np.unique(np.append(indices, full[block] * rows**2 + index), True)
        heights = np.append(heights, np.zeros(len(index)))[order]
        # The peaks of a block stand on each other's aliases: this inverts I + (J − I)/rows.
        rests, block = cells.take(indices).astype(float), indices // rows**2
        rests -= (np.bincount(block, rests) / (np.bincount(block) + rows - 1))[block]
        rests *= rows / (rows - 1)
        oracle.remove(cells, indices, rests)
        heights += rests
        if not len(full):
            break
    full, gains = _gains(rows, indices)
    blocks[full] /= gains
    cells.ravel()[indices] += heights
    return Peaks(indices, heights)


def restore_aliases(oracle: BaseOracle, cells: Array, peaks: Peaks) -> None:
    if len(peaks.indices):
        rows = 1 << oracle.response.row_bits
        cells.ravel()[peaks.indices] -= peaks.heights
        full, gains = _gains(rows, peaks.indices)
        cells.reshape(-1, rows * rows)[full] *= gains
        oracle.remove(cells, peaks.indices, -peaks.heights)


def _gains(rows: int, indices: Indices) -> tuple[Indices, Array]:
    """The blocks with peaks, and the part of its users that any other bucket there still shows.

    Its aliases raised the peaks, and went out with theirs.
    """
    full, peaks = np.unique(indices // rows**2, return_counts=True)
    in_other_columns = peaks[:, None].astype(np.float32) * (1 - 1 / rows)
    return full, 1 - in_other_columns / (rows * (in_other_columns + rows - 1))


def _median_deviation(cells: Array) -> float:
    """The standard deviation that a sample's median size implies, were the cells normal."""
    sample = cells[:, : max(1, _SAMPLE_CELLS // len(cells))]
    return float(np.median(np.abs(sample))) / NormalDist().inv_cdf(0.75)
