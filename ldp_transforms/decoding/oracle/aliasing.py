"""Leaves each full bucket's users in that bucket alone.

With fewer row bits than symbol bits, a bucket echoes at 1/rows of its height in a block of rows²
others. Those echoes are too low to clip and too many to ignore, but easy to predict.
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

# With fewer rows, echoes are few and high enough to clip.
_LEAST_ROW_BITS = 3


class Peaks(NamedTuple):
    """The full buckets of some tables, by their flat places."""

    places: Indices
    heights: Array


NO_PEAKS = Peaks(np.zeros(0, np.int64), np.zeros(0))


def has_echoes(response: Response) -> bool:
    return _LEAST_ROW_BITS <= response.row_bits < response.symbol_bits


def block_loads(response: Response, cells: Array, places: Indices, loads: Array) -> Array:
    """The sum of `loads` in each block of `cells`."""
    return np.bincount(places >> 2 * response.row_bits, loads, cells.size >> 2 * response.row_bits)


def remove_echoes(
    oracle: BaseOracle, cells: Array, subtracted: Array, least_peak: Callable[[float, Array], Array]
) -> Peaks:
    """Finds the peaks of `cells` and takes their echoes out, in place.

    Args:
        subtracted: the users that were taken out of each block. Their noise is still there.
        least_peak: the height of a peak, from the cells' spread and what a block's users add to
            its variance.
    """
    response, (places, heights) = oracle.response, NO_PEAKS
    rows = 1 << response.row_bits
    blocks = cells.reshape(-1, rows * rows)
    for _ in range(_PASSES):
        # A block's users fall unevenly on the rows, which makes peaks where no one is.
        users = np.maximum(subtracted + block_loads(response, cells, places, heights), 0)
        least = least_peak(_median_deviation(cells), users / rows)
        # Only what is too high to be the echoes of a few others is surely a bucket's own.
        highest = blocks.max(axis=1)
        full = np.flatnonzero(highest > least)
        least = np.maximum(least[full], highest[full] * (3 / rows))
        block, place = np.nonzero(blocks[full] > least[:, None])
        if not len(places) + len(place):
            break
        # Earlier peaks are measured again, now that the echoes under them are gone.
        places, order = np.unique(np.append(places, full[block] * rows**2 + place), True)
        heights = np.append(heights, np.zeros(len(place)))[order]
        # The peaks of a block stand on each other's echoes: this inverts I + (J − I)/rows.
        rests, block = cells.take(places).astype(float), places // rows**2
        rests -= (np.bincount(block, rests) / (np.bincount(block) + rows - 1))[block]
        rests *= rows / (rows - 1)
        oracle.remove(cells, places, rests)
        heights += rests
        if not len(full):
            break
    full, gains = _gains(rows, places)
    blocks[full] /= gains
    cells.ravel()[places] += heights
    return Peaks(places, heights)


def restore_echoes(oracle: BaseOracle, cells: Array, peaks: Peaks) -> None:
    if len(peaks.places):
        rows = 1 << oracle.response.row_bits
        cells.ravel()[peaks.places] -= peaks.heights
        full, gains = _gains(rows, peaks.places)
        cells.reshape(-1, rows * rows)[full] *= gains
        oracle.remove(cells, peaks.places, -peaks.heights)


def _gains(rows: int, places: Indices) -> tuple[Indices, Array]:
    """The blocks with peaks, and the part of its users that any other bucket there still shows.

    Its echoes raised the peaks, and went out with theirs.
    """
    full, peaks = np.unique(places // rows**2, return_counts=True)
    in_other_columns = peaks[:, None].astype(np.float32) * (1 - 1 / rows)
    return full, 1 - in_other_columns / (rows * (in_other_columns + rows - 1))


def _median_deviation(cells: Array) -> float:
    """The standard deviation that a sample's median size implies, were the cells normal."""
    sample = cells[:, : max(1, _SAMPLE_CELLS // len(cells))]
    return float(np.median(np.abs(sample))) / NormalDist().inv_cdf(0.75)
