"""The counters ω: a list of cells while there are few, a full array after that."""

import struct

import numpy as np

from ..protocol.errors import BadInputError
from .arrays import Array, Cells, Indices

MAX_TOTAL = 2**63 - 1

_MAX_PIECES = 256

# Counters as few bytes, for a shuffle, begin with the size, the form and the total.
# Stored files have a format of their own.
_HEADER = struct.Struct("<IIQ")
_LIST = 0
# The bits of a counter in each of the other forms.
_BITS = {1: 8, 2: 16, 4: 32, 8: 64, 9: 2, 10: 4}
# A counter that has more follows the others, with its place.
_LARGE = np.dtype([("place", "<u4"), ("count", "<i8")])


class Counters:
    """`size` 64-bit counters whose memory follows the number of reports until they fill up."""

    __slots__ = ("_array", "_packed", "_pieces", "_waiting", "size", "total")

    def __init__(self, size: int) -> None:
        self.size = size
        self.total = 0
        # Pieces are never changed in place, so counters may share them.
        self._pieces: list[Cells] = []
        self._array: Indices | None = None
        # A runner decodes whole shuffles at once, only to encode them again. So bytes stay bytes
        # until they are used.
        self._packed: bytes | None = None
        self._waiting = 0

    @classmethod
    def of(cls, size: int, cells: Cells) -> "Counters":
        counters = cls(size)
        counters.add_cells(cells)
        return counters

    @property
    def is_sparse(self) -> bool:
        self._unpack()
        return self._array is None

    @property
    def _dense(self) -> Indices | None:
        """The array, if there is one, with the pieces that wait for it added."""
        self._unpack()
        if self._array is not None and self._pieces:
            pieces, self._pieces, self._waiting = self._pieces, [], 0
            for piece in pieces:
                np.add.at(self._array, piece, 1)
        return self._array

    def add_cells(self, cells: Cells) -> None:
        """Adds 1 at each cell. The array may be kept: do not change it afterwards."""
        self._grow(len(cells), most_listed=self.size)
        if len(cells):
            # A view would keep the whole of a larger array alive.
            self._pieces.append(cells if cells.base is None else cells.copy())
            # Cells wait until there are enough to be worth fetching the array into the cache.
            self._waiting += len(cells) * (self._array is not None)
            if len(self._pieces) > _MAX_PIECES or self._waiting >= self.size:
                self.compact()

    def add_counts(self, counts: Array, start: int = 0) -> None:
        """Adds non-negative `counts` to the counters from `start` on."""
        small = int(counts.max(initial=0)) * len(counts) <= MAX_TOTAL
        total = int(counts.sum(dtype=np.int64)) if small else sum(counts.tolist())
        self._grow(total, most_listed=self.size // 4)
        counts = counts.astype(np.int64, copy=False)
        if self._dense is not None:
            self._dense[start : start + len(counts)] += counts
        elif total:
            places = np.flatnonzero(counts)
            self._pieces.append(np.repeat((places + start).astype(np.uint32), counts[places]))

    def merge(self, other: "Counters", start: int = 0) -> None:
        """Adds `other`, which stays as it is, to the counters from `start` on."""
        if other._dense is not None:
            self.add_counts(other._dense, start)
            return
        for piece in list(other._pieces):
            self.add_cells(piece + np.uint32(start) if start else piece)
        # Nothing is left waiting, so that several threads may then read a sketch.
        if not self.is_sparse:
            self.compact()

    def compact(self) -> None:
        if self._packed is None and self._dense is None and len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]

    def split(self, width: int) -> list[tuple[int, "Counters"]]:
        """The non-empty runs of `width` counters, each with its number; the last may be shorter."""
        starts = range(0, self.size, width)
        parts = [Counters(min(width, self.size - start)) for start in starts]
        if self._dense is not None:
            for start, part in zip(starts, parts, strict=True):
                part.add_counts(self._dense[start : start + width])
        else:
            cells = self.cells()
            runs = np.split(cells, np.searchsorted(cells, np.array(starts[1:], np.uint32)))
            for start, part, run in zip(starts, parts, runs, strict=True):
                part.add_cells(run - np.uint32(start))
        return [(number, part) for number, part in enumerate(parts) if part.total]

    def dense(self) -> Indices:
        """All the counters. It may be the array in use: do not change it."""
        if self._dense is not None:
            return self._dense
        return np.bincount(self._cells(), minlength=self.size).astype(np.int64, copy=False)

    def cells(self) -> Cells:
        """Every report's cell, sorted: the order that they came in would say who sent which."""
        if self._dense is None:
            return np.sort(self._cells())
        return np.repeat(np.arange(self.size, dtype=np.uint32), self._dense)

    def to_bytes(self) -> bytes:
        """The same for equal counters."""
        if self._packed is not None:
            return self._packed
        if _is_listed(self.size, self.total):
            return _HEADER.pack(self.size, _LIST, self.total) + self.cells().astype("<u4").tobytes()
        return _pack_counts(self.dense(), self.total)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Counters":
        size, _, total = _HEADER.unpack_from(data)
        counters = cls(size)
        counters.total, counters._packed = total, data
        return counters

    def _unpack(self) -> None:
        if (packed := self._packed) is not None:
            size, form, _ = _HEADER.unpack_from(packed)
            if form == _LIST:
                self._pieces = [np.frombuffer(packed, "<u4", offset=_HEADER.size)]
            else:
                self._array = _unpack_counts(packed, size, _BITS[form])
            self._packed = None

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.to_bytes(),)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counters):
            return NotImplemented
        return self.to_bytes() == other.to_bytes()

    def _cells(self) -> Cells:
        return np.concatenate(self._pieces) if self._pieces else np.empty(0, np.uint32)

    def _grow(self, count: int, most_listed: int) -> None:
        """A list of `size` cells is half as large as the array, but slow to make from counts."""
        if self.total + count > MAX_TOTAL:
            raise BadInputError(f"a sketch holds at most {MAX_TOTAL:,} reports")
        self._unpack()
        if self._array is None and self.total + count > most_listed:
            self._array, self._pieces = self.dense(), []
        self.total += count


def _restore(data: bytes) -> Counters:
    """Beam's pickler copies a class method by value, and a module's function by name."""
    return Counters.from_bytes(data)


def _is_listed(size: int, total: int) -> bool:
    """Whether a list of cells is no larger than the narrowest counters."""
    return total <= size // 16


def _pack_counts(counts: Array, total: int) -> bytes:
    highest = int(counts.max())
    counts = counts.astype(np.min_scalar_type(highest))

    def length(form: int) -> int:
        large = np.count_nonzero(counts >= 1 << _BITS[form]) if highest >> _BITS[form] else 0
        return _length(len(counts), _BITS[form], int(large))

    form = min(_BITS, key=length)
    bits = _BITS[form]
    places = np.flatnonzero(counts >= 1 << bits if highest >> bits else [])
    large = np.empty(len(places), _LARGE)
    large["place"], large["count"] = places, counts[places]
    body = counts.astype(f"<u{max(bits // 8, 1)}")
    if bits < 8:
        # A byte holds one counter from each half or quarter of them all.
        layers = np.zeros((8 // bits, _length(len(counts), bits, 0)), np.uint8)
        layers.ravel()[: len(counts)] = body & (1 << bits) - 1
        body = np.bitwise_or.reduce(layers * _weights(bits), axis=0)
    return b"".join([_HEADER.pack(len(counts), form, total), body.data, large.tobytes()])


def _unpack_counts(packed: bytes, size: int, bits: int) -> Indices:
    end = _HEADER.size + _length(size, bits, 0)
    body = np.frombuffer(memoryview(packed)[_HEADER.size : end], f"<u{max(bits // 8, 1)}")
    if bits < 8:
        body = (body // _weights(bits) & (1 << bits) - 1).ravel()[:size]
    counts, large = body.astype(np.int64), np.frombuffer(packed, _LARGE, offset=end)
    counts[large["place"]] = large["count"]
    return counts


def most_bytes(size: int, total: int) -> int:
    """The longest that counters can be, however `total` reports fall on `size` of them."""
    if _is_listed(size, total):
        return _HEADER.size + 4 * total
    return _HEADER.size + min(_length(size, bits, total >> bits) for bits in _BITS.values())


def _length(size: int, bits: int, large: int) -> int:
    return -(-size * bits // 8) + large * _LARGE.itemsize


def _weights(bits: int) -> Array:
    return (1 << np.arange(0, 8, bits)[:, None]).astype(np.uint8)
