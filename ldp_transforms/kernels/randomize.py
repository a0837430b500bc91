"""The client's randomiser over blocks of records."""

import os
import ssl
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ..protocol.parameters import Parameters
from .arrays import Array, Cells, Indices, passes
from .hashing import GroupHashes
from .response import true_symbols
from .roles import block_messages
from .values import ValueBlock, encode_block

_SEED_BYTES = 32
_MOST_BYTES = 2**30

# Once glibc has freed a block this large, it keeps freed memory for use again. Until then it gives
# the temporary arrays of each pass back to the system, and fetching them anew doubles the time.
np.empty(24 << 20, np.uint8)


def secure_bytes(count: int) -> bytes:
    """From OpenSSL's generator, which is over ten times as fast as the operating system's."""
    # It seeds itself from the system, also after a fork. Fresh bytes are mixed in all the same,
    # so that not even a restored snapshot of a machine repeats its noise.
    ssl.RAND_add(os.urandom(_SEED_BYTES), _SEED_BYTES)
    sizes = (min(_MOST_BYTES, count - start) for start in range(0, count, _MOST_BYTES))
    return b"".join(map(ssl.RAND_bytes, sizes))


class Addresses:
    """Where a plan's public hashes put values. It holds no random state, so it can be shared."""

    def __init__(self, plan: Parameters) -> None:
        self.hashes = GroupHashes(plan)
        self.messages = block_messages(plan)

    def slots(self, values: ValueBlock, groups: Indices) -> Indices:
        parents, digits = self.messages(values, groups)
        digits += self.hashes.first_slots(parents, groups)
        return digits


addresses = lru_cache(maxsize=4)(Addresses)


class BlockRandomizer:
    """Gives each value the cell that `Client.report` would, with the same distribution.

    It keeps no random state: every block asks `secure_bytes` afresh, so forks and unpickled
    copies share nothing.

    Args:
        plan: the plan.
        insecure_bytes: replaces the secure generator. For simulations and tests only.
    """

    def __init__(
        self, plan: Parameters, *, insecure_bytes: Callable[[int], bytes] | None = None
    ) -> None:
        self._plan = plan
        self._insecure_bytes = insecure_bytes

    def cells(self, values: Iterable[Any] | ValueBlock) -> Cells:
        """One cell for each value, in the values' order."""
        if not isinstance(values, list | np.ndarray | pa.Array | pa.ChunkedArray | ValueBlock):
            values = list(values)
        # Every record starts as pure noise: a uniform group, symbol and row.
        cells, keeps = self._draw_noise(len(values))
        if self._plan.partitioning == "permutation":
            self._deal_groups(cells)
        for part in passes(len(values), 1):
            kept = np.flatnonzero(keeps[part])
            encoded = encode_block(self._plan.codec, values[part], kept)
            self._put_true_symbols(encoded, cells[part], kept)
        return cells

    def _put_true_symbols(self, values: ValueBlock, cells: Cells, kept: Indices) -> None:
        """`values` are those of the `kept` cells."""
        response = self._plan.response
        if not len(kept):
            return
        places = cells.take(kept).astype(np.int64)
        groups, rows = places >> response.cell_bits, places & (1 << response.row_bits) - 1
        where = addresses(self._plan)
        buckets = where.hashes.buckets(where.slots(values, groups), groups)
        symbols = true_symbols(response)(buckets, rows)
        groups <<= response.symbol_bits
        groups |= symbols
        groups <<= response.row_bits
        groups |= rows
        cells[kept] = groups.astype(np.uint32)

    def _draw_noise(self, count: int) -> tuple[Cells, Array]:
        """A uniform cell for each record, and whether it keeps its true symbol.

        One word serves for both: its low bits are the cell, and its high bits begin the 32-bit
        keep draw, whose rest matters only after a tie.
        """
        limit = self._plan.counter_count
        cell_bits = (limit - 1).bit_length()
        mask = np.uint32((1 << cell_bits) - 1)
        high, low = divmod(self._plan.response.keep_threshold, 1 << cell_bits)
        words = self._draw(count, np.uint32)
        cells, leading = words & mask, words >> np.uint32(cell_bits)
        keeps, ties = leading < high, np.flatnonzero(leading == high)
        keeps[ties] = self._draw(len(ties), np.uint32) & mask < low
        while len(rejected := np.flatnonzero(cells >= limit)):
            cells[rejected] = self._draw(len(rejected), np.uint32) & mask
        return cells, keeps

    def _deal_groups(self, cells: Cells) -> None:
        """Permutes the block's records and deals them to the groups in turn."""
        deck = np.argsort(self._draw(self._plan.group_count, np.uint64))
        groups = deck.take(np.argsort(self._draw(len(cells), np.uint64)) % len(deck))
        cell_bits = self._plan.response.cell_bits
        cells[:] = groups << cell_bits | cells & np.uint32((1 << cell_bits) - 1)

    def _draw(self, count: int, kind: type[np.unsignedinteger[Any]]) -> Array:
        source = self._insecure_bytes or secure_bytes
        return np.frombuffer(source(count * np.dtype(kind).itemsize), kind)
