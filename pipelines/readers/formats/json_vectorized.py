"""Reading the JSON lines that share one shape, all at once.

Exports and logs write the same keys in the same order, line after line. The first line gives that
shape: its plain values are holes, and all else must be repeated to the letter. NumPy steps through
the lines together, and checks each one in full. Those that do not fit are left to a real parser.
"""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ldp_transforms.kernels.arrays import Array

from ..input_file import FieldPath
from .spans import cells_between

_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*"(?P<key>[ \t]*:)?|[-+.\w]+')
_MAX_SHAPE_BYTES = 1 << 12
_LEAST_LINES = 256
_PADDING = 256
_LONGEST_INTEGER = 18
_WORDS = (b"null", b"true", b"false")


class Shaped(NamedTuple):
    """The wanted columns of the lines that fit, and which lines those are."""

    columns: list[pa.Array]
    fits: Array


def read_shaped(
    chunk: bytes, starts: Array, ends: Array, paths: Sequence[FieldPath | None]
) -> Shaped | None:
    """None unless most lines fit. A column holds only text, or only integers."""
    if len(starts) < _LEAST_LINES or not (shape := _shape(chunk[starts[0] : ends[0]], paths)):
        return None
    literals, wanted = shape
    lines = _Lines(chunk, starts)
    spans = {}
    for hole, literal in enumerate(literals[:-1]):
        lines.expect(literal)
        spans[hole] = lines.value(is_wanted=hole in wanted)
        if 2 * np.count_nonzero(lines.fits) < len(starts):
            return None
    lines.expect(literals[-1])
    fits = lines.fits & (lines.at == ends)
    count = int(np.count_nonzero(fits))
    if 2 * count < len(starts):
        return None
    columns = [
        pa.nulls(count) if hole is None else lines.column(spans[hole], fits) for hole in wanted
    ]
    return Shaped(columns, fits)


def _shape(
    line: bytes, paths: Sequence[FieldPath | None]
) -> tuple[list[bytes], list[int | None]] | None:
    """The text around a line's holes, and the hole of each wanted field, if it has one."""
    if len(line) > _MAX_SHAPE_BYTES:
        return None
    holes = [token.span() for token in _TOKEN.finditer(line) if not token["key"]]
    edges = [0, *(edge for hole in holes for edge in hole), len(line)]
    literals = [line[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    numbered = b"".join(b"%b %d " % (text, hole) for hole, text in enumerate(literals[:-1]))
    try:
        record = json.loads((numbered + literals[-1]).decode())
    except (ValueError, RecursionError):
        return None
    wanted = []
    for path in paths:
        found: Any = record if path else None
        for name in path or ():
            found = found.get(name) if isinstance(found, dict) else None if found is None else []
        if not isinstance(found, int | None):
            return None
        wanted.append(found)
    return (literals, wanted) if isinstance(record, dict) else None


class _Span(NamedTuple):
    """Where each line's value lies, without its quotes."""

    starts: Array
    ends: Array
    is_null: Array
    is_text: bool


class _Lines:
    """A place in each line, and whether the line has fitted up to there."""

    def __init__(self, chunk: bytes, starts: Array) -> None:
        self._codes = codes = np.frombuffer(chunk + bytes(_MAX_SHAPE_BYTES + _PADDING), np.uint8)
        self._size = len(chunk)
        self.at, self.fits = starts.copy(), np.ones(len(starts), bool)
        self._text_stops = _packed((codes == ord('"')) | (codes == ord("\\")) | (codes < ord(" ")))
        self._digit_stops = _packed(codes - np.uint8(ord("0")) > 9)

    def expect(self, literal: bytes) -> None:
        self.fits &= self._have(literal, self.at)
        self.at = np.minimum(self.at + len(literal), self._size)

    def value(self, is_wanted: bool) -> _Span:
        """Passes a value that is no list or object, and has no escape or exponent."""
        starts, firsts = self.at, self._codes.take(self.at)
        is_text = firsts == ord('"')
        has_text = 2 * np.count_nonzero(is_text) >= np.count_nonzero(firsts != ord("n"))
        ends, is_usual = self._text(is_text) if has_text else self._number(firsts, is_wanted)
        is_null, others = np.zeros(len(starts), bool), np.flatnonzero(~is_usual & self.fits)
        for word in _WORDS[: 1 if is_wanted else None] if len(others) else ():
            rows = others[self._have(word, starts.take(others))]
            ends[rows], is_null[rows] = starts.take(rows) + len(word), True
        self.fits &= is_usual | is_null
        self.at = ends
        return _Span(starts + has_text, ends - has_text, is_null, bool(has_text))

    def column(self, span: _Span, fits: Array) -> pa.Array:
        cells = cells_between(self._codes, span.starts[fits], span.ends[fits])
        if (is_null := span.is_null[fits]).any():
            cells = cells.take(pa.array(np.arange(len(cells)), mask=is_null))
        return cells.view(pa.string()) if span.is_text else cells.cast(pa.int64())

    def _text(self, is_text: Array) -> tuple[Array, Array]:
        stops = _next_set(self._text_stops, self.at + 1)
        return stops + 1, is_text & (self._codes.take(stops) == ord('"'))

    def _number(self, firsts: Array, is_integer: bool) -> tuple[Array, Array]:
        starts = self.at + (firsts == ord("-"))
        ends = _next_set(self._digit_stops, starts)
        digits = ends - starts
        is_number = (digits == 1) | ((digits > 1) & (self._codes.take(starts) != ord("0")))
        if is_integer:
            return ends, is_number & (digits <= _LONGEST_INTEGER)
        rows = np.flatnonzero(self._codes.take(ends) == ord("."))
        points = ends.take(rows)
        ends[rows] = _next_set(self._digit_stops, points + 1)
        is_number[rows] &= ends.take(rows) > points + 1
        return ends, is_number

    def _have(self, literal: bytes, at: Array) -> Array:
        size = -(-len(literal) // 8) * 8
        windows: Array = np.ndarray((self._size + 8,), f"V{size}", self._codes, strides=(1,))
        words = windows[at].view("<u8").reshape(len(at), size // 8).T
        wanted, used = (
            np.frombuffer(each.ljust(size, b"\0"), "<u8")
            for each in (literal, b"\xff" * len(literal))
        )
        same = np.ones(len(at), bool)
        for word, bits, mask in zip(words, wanted, used, strict=True):
            same &= word & mask == bits
        return same


def _packed(marks: Array) -> Array:
    """For every eighth mark, a word of the 64 from there on."""
    bits = np.packbits(marks, bitorder="little")
    return np.ndarray((len(bits) - 7,), "<u8", bits, strides=(1,)).copy()


def _next_set(packed: Array, at: Array) -> Array:
    """The first marked place from each of `at` on. The padding is marked, so there is one."""
    words = packed.take(at >> 3) >> (at & 7).view(np.uint64)
    # As a float, the lowest bit that is set shows its place in the exponent.
    lowest = (words & -words).astype(np.float64).view(np.int64)
    found: Array = at + ((lowest >> 52) - 1023)
    rows = np.flatnonzero(words == 0)
    if len(rows):
        found[rows] = _far_set(packed, at.take(rows))
    return found


def _far_set(packed: Array, at: Array) -> Array:
    """Likewise where the word at each place is empty."""
    marked = np.flatnonzero(packed[::8] != 0) * 64
    return _next_set(packed, marked.take(np.searchsorted(marked, at)))
