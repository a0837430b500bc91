"""The vectorised twin of `Response.true_symbol`, by logarithms in GF(2^row_bits)."""

from functools import lru_cache

import numpy as np

from ..protocol.response import Response, times_alpha
from .arrays import Array, Indices


def field_powers(row_bits: int, count: int) -> Indices:
    """α^0 … α^(count − 1)."""
    powers = np.ones(1, np.int64)
    while len(powers) < count:
        # Multiplying by α^len(powers) is linear, so it is a XOR of the images of the set bits.
        image = times_alpha(int(powers[-1]), row_bits)
        following = np.zeros_like(powers)
        for bit in range(row_bits):
            following ^= (powers >> bit & 1) * image
            image = times_alpha(image, row_bits)
        powers = np.concatenate([powers, following])
    return powers[:count]


class TrueSymbols:
    """Three look-ups a record, however many bits a symbol has.

    Let s[n] be the lowest bit of α^n. Every row but 0 is the window of s that begins at some k,
    and then parity(row AND α^n) is s[k + n]. So the bits that a row and a column give are the
    window of s that begins at k + log(column).
    """

    def __init__(self, response: Response) -> None:
        self._row_bits = row_bits = response.row_bits
        period = (1 << row_bits) - 1
        powers = field_powers(row_bits, 2 * period + row_bits)
        lowest = (powers & 1).astype(np.int32)

        def windows(width: int, count: int) -> Array:
            total = np.zeros(count, np.int32)
            for bit in range(width):
                total |= lowest[bit : bit + count] << bit
            return total

        # Zero has no logarithm: its entry points past the end, where the window is 0.
        self._row_starts = np.full(period + 1, 2 * period, np.int32)
        self._row_starts[windows(row_bits, period)] = np.arange(period)
        self._logarithms = np.full(period + 1, 2 * period, np.int32)
        self._logarithms[powers[:period]] = np.arange(period)
        self._windows = np.append(windows(response.mixed_bits, 2 * period), np.int32(0))

    def __call__(self, buckets: Indices, rows: Indices) -> Indices:
        starts = self._logarithms.take(buckets & (1 << self._row_bits) - 1)
        starts += self._row_starts.take(rows)
        symbols: Indices = buckets >> self._row_bits
        symbols ^= self._windows.take(starts, mode="clip")
        return symbols


true_symbols = lru_cache(maxsize=4)(TrueSymbols)
