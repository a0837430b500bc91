"""Which value a record reports: one of its list, and none of those that are skipped."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol import limits
from ..protocol.parameters import Parameters
from ..protocol.values import NO_VALUE, ValueCodec, listed, not_a_list
from .arrays import Array, Bytes, Cells, Indices, Words, passes
from .grouping import rows_of_each
from .hashing import digests, mix
from .randomize import BlockRandomizer, secure_bytes
from .values import PADDING, ValueBlock, encode_block

# An item has several temporary arrays, so it counts as so many cells of a pass.
_ITEM_CELLS = 4
_LAST_WORD = np.uint64(2**64 - 1)

# A value's shape is twice its length, plus 1 if it was cut. Each shape has a key for its digests.
_SHAPE_KEYS = mix(np.arange(1, 2 * limits.MAX_VALUE_BYTES + 3, dtype=np.uint64))


class SkipSet:
    """Public values that are never reported, compared as the plan encodes them.

    Digests only say where to look: a value is held if its bytes are.

    Args:
        codec: the plan's.
        values: a list, an array or a `ValueBlock`. Repeats and missing values are dropped.
    """

    def __init__(self, codec: ValueCodec, values: Any) -> None:
        if not isinstance(values, list | pa.Array | pa.ChunkedArray | ValueBlock):
            values = listed("skip", values)
        block = encode_block(codec, values)
        self.__setstate__(_pack(block[block.lengths > 0]))

    def __getstate__(self) -> tuple[Bytes, Indices]:
        return self._data, np.bincount(self._shapes[:-1])

    def __setstate__(self, state: tuple[Bytes, Indices]) -> None:
        self._data = state[0]
        block = _unpack(*state)
        found = _digests(block)
        order = np.argsort(found)
        # In order of digest, with a last entry that ends every search and matches no shape.
        self._digests = np.append(found.take(order), _LAST_WORD)
        self._shapes = np.append(_shapes(block).take(order), -1).astype(np.int16)
        self._starts = block.starts.take(order)
        # The first entry for each value of a digest's leading bits; most have one entry or none.
        bits = len(block).bit_length() + 1
        self._shift = np.uint64(64 - bits)
        counts = np.bincount((found >> self._shift).view(np.int64), minlength=1 << bits)
        self._firsts = (counts.cumsum() - counts).astype(np.uint32)

    def __len__(self) -> int:
        return len(self._starts)

    def holds(self, block: ValueBlock) -> Array:
        """For each value, whether it is skipped. "No value" never is."""
        held = np.zeros(len(block), bool)
        for part in passes(len(block), _ITEM_CELLS):
            held[part] = self._search(block[part], _digests(block[part]))
        return held

    def _search(self, block: ValueBlock, wanted: Words) -> Array:
        held, shapes = np.zeros(len(block), bool), _shapes(block)
        rows = np.arange(len(block))
        places = self._firsts.take((wanted >> self._shift).view(np.int64)).astype(np.int64)
        while len(rows):
            found = self._digests.take(places)
            hits = np.flatnonzero(found == wanted)
            hits = hits[self._shapes.take(places.take(hits)) == shapes.take(rows.take(hits))]
            held[rows.take(hits)] = self._are_at(block[rows.take(hits)], places.take(hits))
            # Where two values share a digest, the next entry may be the one.
            left = np.flatnonzero((found <= wanted) & ~held.take(rows) & (places < len(self)))
            rows, wanted, places = rows.take(left), wanted.take(left), places.take(left) + 1
        return held

    def _are_at(self, block: ValueBlock, places: Indices) -> Array:
        """Compares values with the entries that agree with them in shape and digest."""
        same = np.ones(len(block), bool)
        # The digest of one word is a permutation of it, so only longer values can differ.
        if len(rows := np.flatnonzero(block.lengths > 8)):
            values = block[rows]
            entries = replace(values, data=self._data, starts=self._starts.take(places.take(rows)))
            same[rows] = pc.equal(values.payloads(), entries.payloads())
        return same


def without(block: ValueBlock, skip: SkipSet) -> ValueBlock:
    return block.where(~skip.holds(block))


def one_of(
    codec: ValueCodec,
    lists: Any,
    skip: SkipSet | None = None,
    *,
    insecure_bytes: Callable[[int], bytes] | None = None,
) -> ValueBlock:
    """For each record, one of its distinct values that are not skipped, or else "no value".

    Each record draws 64 secure bits, which give each of its values a rank, and the lowest wins.
    Equal values have equal ranks, so neither repeats nor order count. The draw is apart from the
    noise, so a report is a mixture of reports of single values, and ε holds whichever wins.

    Args:
        codec: the plan's.
        lists: an Arrow array of lists, or a list of lists, tuples, sets, arrays and None.
        skip: values that are never chosen.
        insecure_bytes: replaces the secure generator. For simulations and tests only.
    """
    flat, sizes = _flatten(lists)
    items, count = encode_block(codec, flat), len(sizes)
    owners = np.repeat(np.arange(count), sizes)
    draws = np.frombuffer((insecure_bytes or secure_bytes)(8 * count), np.uint64)
    lowest, winners = np.full(count, _LAST_WORD), np.full(count, -1)
    for part in passes(len(items), _ITEM_CELLS):
        block = items[part]
        found, usable = _digests(block), block.lengths > 0
        if skip:
            usable &= ~skip._search(block, found)
        rows = np.flatnonzero(usable)
        records = owners[part].take(rows)
        ranks = mix(found.take(rows) ^ draws.take(records))
        np.minimum.at(lowest, records, ranks)
        leading = np.flatnonzero(ranks == lowest.take(records))
        winners[records.take(leading)] = rows.take(leading) + part.start
    if not len(items):
        return ValueBlock.of([NO_VALUE])[np.zeros(count, np.int64)]
    return items[winners].where(winners >= 0)


def _flatten(lists: Any) -> tuple[Any, Indices]:
    """All the lists' items in turn, and how many each list has."""
    if not isinstance(lists, pa.Array | pa.ChunkedArray):
        each = [one if type(one) is list else _items(one) for one in lists]
        sizes = np.fromiter(map(len, each), np.int64, len(each))
        return list(itertools.chain.from_iterable(each)), sizes
    if pa.types.is_null(lists.type) or not len(lists):
        return [], np.zeros(len(lists), np.int64)
    if not hasattr(lists.type, "value_field"):
        raise not_a_list("one_of", f"Arrow {lists.type}")
    sizes = pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.int64)
    flat = pc.list_flatten(lists)
    if pa.types.is_dictionary(flat.type):
        flat = flat.cast(flat.type.value_type)
    return flat, sizes


def _items(values: Any) -> list[Any]:
    return list(listed("one_of", values.tolist() if isinstance(values, np.ndarray) else values))


def _shapes(block: ValueBlock) -> Indices:
    return 2 * block.lengths + block.truncated


def _digests(block: ValueBlock) -> Words:
    found = np.empty(len(block), np.uint64)
    for part in passes(len(block), _ITEM_CELLS):
        each = block[part]
        keys = _SHAPE_KEYS.take(_shapes(each))
        found[part] = digests(keys, each.data, each.starts, 8 * each.lengths)
    return found


def _pack(block: ValueBlock) -> tuple[Bytes, Indices]:
    """The bytes of the distinct values in order of shape, and how many have each shape."""
    counts, runs = np.bincount(_shapes(block)), []
    for shape, rows in enumerate(rows_of_each(_shapes(block), len(counts))):
        if len(rows):
            distinct = block[rows].payloads().unique()
            counts[shape] = len(distinct)
            runs.append(np.frombuffer(distinct.buffers()[2], np.uint8, shape // 2 * len(distinct)))
    return np.concatenate([*runs, np.zeros(PADDING, np.uint8)]), counts


def _unpack(data: Bytes, counts: Indices) -> ValueBlock:
    lengths, truncated = np.divmod(np.repeat(np.arange(len(counts)), counts), 2)
    return ValueBlock(data, lengths.cumsum() - lengths, lengths, truncated.astype(bool))


class RecordRandomizer:
    """A `BlockRandomizer` for records that may hold lists of values, some of which are skipped."""

    def __init__(
        self,
        plan: Parameters,
        has_lists: bool,
        skip: SkipSet,
        *,
        insecure_bytes: Callable[[int], bytes] | None = None,
    ) -> None:
        self._codec, self._has_lists, self._insecure_bytes = plan.codec, has_lists, insecure_bytes
        self._randomizer = BlockRandomizer(plan, insecure_bytes=insecure_bytes)
        self._skip, self.deals_groups = skip, plan.partitioning == "permutation"

    def chosen(self, records: Any) -> Any:
        """The value that each record reports."""
        if self._has_lists:
            return one_of(self._codec, records, self._skip, insecure_bytes=self._insecure_bytes)
        return without(encode_block(self._codec, records), self._skip) if self._skip else records

    def cells(self, records: Any) -> Cells:
        return self._randomizer.cells(self.chosen(records))
