"""The base frequency oracle's server side: from one group's counters to its buckets' counts."""

import numpy as np

from ...kernels.arrays import Array, Indices
from ...kernels.fwht import fwht
from ...protocol.response import Response, times_alpha


class BaseOracle:
    """Unbiased estimates of how many of a group's users hashed to each bucket.

    A report supports a bucket if its symbol is that bucket's true symbol in its row. An estimate
    is the bucket's support, less what chance gives, times `unit`.
    """

    def __init__(self, response: Response) -> None:
        self.response = response
        self._symbols = 1 << response.symbol_bits
        self._mixed = 1 << response.mixed_bits
        self._rows = 1 << response.row_bits
        self.unit = 1 / (response.keep_probability * (1 - 1 / self._symbols))

    def tables(self, counters: Array) -> Array:
        """Every bucket's estimate, by the FWHT. Both arrays have one row a group."""
        # Centring in double precision keeps single precision exact enough for any count.
        centred = (counters - counters.mean(axis=1, keepdims=True)).astype(np.float32)
        spectrum = fwht(centred.reshape(-1, self._mixed * self._rows))
        spectrum = spectrum.take(self._frequencies(), axis=1)
        tables = fwht(spectrum, axis=1).reshape(len(counters), -1)
        scale = np.float32(self.unit / self._mixed)
        return tables[:, : 1 << self.response.bucket_bits] * scale

    def remove(self, tables: Array, indices: Indices, loads: Array) -> None:
        """Takes out of `tables` what `loads` users at those flat `indices` add on average.

        It works in place, and not for HRR's narrow buckets.
        """
        # Two buckets share a symbol in 1/mixed of the rows if they differ in the column but not
        # in the unmixed bits, and otherwise in none.
        loads = loads * (self._symbols / (self._symbols - 1))
        blocks = tables.reshape(len(tables), -1, self._mixed, self._rows)
        numbers = indices // (self._mixed * self._rows) * self._rows + indices % self._rows
        columns = np.bincount(numbers, loads, tables.size // self._mixed)
        columns = columns.reshape(len(tables), -1, 1, self._rows)
        totals = columns.sum(axis=3, keepdims=True)
        chance = totals.sum(axis=1, keepdims=True) / self._symbols
        blocks -= ((totals - columns) / self._mixed - chance).astype(np.float32)
        np.subtract.at(tables.ravel(), indices, loads.astype(np.float32))

    def _frequencies(self) -> Indices:
        """For each set of symbol bits and each column, where the spectrum holds their parity."""
        row_bits = self.response.row_bits
        sums = np.zeros((1, self._rows), np.int64)
        columns = np.arange(self._rows)
        wrap = times_alpha(self._rows >> 1, row_bits)
        for _ in range(self.response.mixed_bits):
            sums = np.concatenate([sums, sums ^ columns])
            columns = columns << 1 & self._rows - 1 ^ (columns >> row_bits - 1) * wrap
        return sums + np.arange(self._mixed)[:, None] * self._rows
