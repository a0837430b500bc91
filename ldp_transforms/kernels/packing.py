"""Counters as few bytes, for a shuffle. Stored files have a format of their own."""

import struct

import numpy as np

from .arrays import Array, Cells

# The size, the form, and the total.
HEADER = struct.Struct("<IIQ")
_LIST = 0
# The bits of a counter in each of the other forms.
_BITS = {1: 8, 2: 16, 4: 32, 8: 64, 9: 2, 10: 4}
# A counter that has more follows the others, with its place.
_LARGE = np.dtype([("place", "<u4"), ("count", "<i8")])


def is_listed(size: int, total: int) -> bool:
    """Whether a list of cells is no larger than the narrowest counters."""
    return total <= size // 16


def pack_list(size: int, cells: Cells) -> bytes:
    return HEADER.pack(size, _LIST, len(cells)) + cells.astype("<u4").tobytes()


def pack_counts(counts: Array, total: int) -> bytes:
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
    return b"".join([HEADER.pack(len(counts), form, total), body.data, large.tobytes()])


def unpack(packed: bytes) -> tuple[Array, bool]:
    """The cells or else the counts, and whether they are cells."""
    size, form, _ = HEADER.unpack_from(packed)
    if form == _LIST:
        return np.frombuffer(packed, "<u4", offset=HEADER.size), True
    bits = _BITS[form]
    end = HEADER.size + _length(size, bits, 0)
    body = np.frombuffer(memoryview(packed)[HEADER.size : end], f"<u{max(bits // 8, 1)}")
    if bits < 8:
        body = (body // _weights(bits) & (1 << bits) - 1).ravel()[:size]
    counts, large = body.astype(np.int64), np.frombuffer(packed, _LARGE, offset=end)
    counts[large["place"]] = large["count"]
    return counts, False


def most_bytes(size: int, total: int) -> int:
    """The longest that counters can be, however `total` reports fall on `size` of them."""
    if is_listed(size, total):
        return HEADER.size + 4 * total
    return HEADER.size + min(_length(size, bits, total >> bits) for bits in _BITS.values())


def _length(size: int, bits: int, large: int) -> int:
    return -(-size * bits // 8) + large * _LARGE.itemsize


def _weights(bits: int) -> Array:
    return (1 << np.arange(0, 8, bits)[:, None]).astype(np.uint8)
