"""Decoding many Avro blocks at once, with no Python object for a record.

A record's start is known only from the one before it, but blocks are independent. So NumPy steps
through all of them together, a field at a time. Whatever is unusual or wrong is left to the
decoder of single records.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ldp_transforms.kernels.arrays import Array

from ..input_file import FieldPath, Fields
from .avro_schema import Node

_WIDTHS = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_LONG, _STRING = Node("long"), Node("string")
_LONGEST_NUMBER = 10
_PADDING = 16
_PIECE_BYTES = 1 << 17
# Fewer blocks side by side, or more steps than one in so many bytes, are slower than that.
_LEAST_BLOCKS = 12
_BYTES_A_STEP = 64


class _Unfit(Exception):
    """The data is damaged, or of a kind that is not decoded here."""


def _short_spans() -> Array:
    """By its first two bytes, all that a string takes; negative unless those hold its length."""
    first, second = np.arange(1 << 16) & 0xFF, np.arange(1 << 16) >> 8
    is_long = first >> 7
    spans = 1 + is_long + ((first & 0x7F | is_long * second << 7) >> 1)
    return np.where((first & 1) | (is_long & second >> 7), -1, spans).astype(np.int16)


_SHORT_SPANS = _short_spans()


def decode_columns(
    blocks: Sequence[bytes], counts: Sequence[int], root: Node, paths: Fields
) -> list[pa.Array] | None:
    """The fields at `paths` as their stored types, of unpacked blocks with `counts` records."""
    if not _LEAST_BLOCKS * max(counts) <= sum(counts) <= sum(map(len, blocks)) or not root.fields:
        return None
    try:
        walker, fields = _Walker(blocks), root.fields
        for path in (path for path in paths if path is not None):
            walker.column(root, path, np.empty(0, np.int64))  # Refuses an unfit type at once.
        starts = walker.field_starts(fields, counts, {path[0] for path in paths if path})
        return [
            walker.column(fields[path[0]], path[1:], starts[path[0]])
            if path
            else pa.nulls(sum(counts))
            for path in paths
        ]
    except (_Unfit, IndexError, RecursionError):
        return None


class _Walker:
    """Its methods take a type and many places `at` which a value of that type begins."""

    def __init__(self, blocks: Sequence[bytes]) -> None:
        self._ends = np.cumsum([len(block) for block in blocks])
        self._codes = np.frombuffer(b"".join([*blocks, bytes(_PADDING)]), np.uint8)
        self._number_sizes = _number_sizes(self._codes)
        self._pairs = self._overlapping("<u2")
        self._steps_left = len(self._codes) // _BYTES_A_STEP

    def field_starts(
        self, fields: dict[str, Node], counts: Sequence[int], wanted: set[str]
    ) -> dict[str, Array]:
        """Where the wanted fields of each record begin, in the records' order."""
        # With the fullest blocks first, those that have a record left are always the first ones.
        order = np.argsort(counts)[::-1]
        sizes, ends = np.take(counts, order).tolist(), self._ends[order]
        at, rows = np.append(0, self._ends)[order], np.cumsum([0, *counts])[order]
        starts = {name: np.empty(sum(counts), np.int64) for name in wanted}
        for record in range(sizes[0] + 1):
            while sizes and sizes[-1] == record:
                # Bytes left over mean a wrong count, and so lost records.
                if at[-1] != ends[len(at) - 1]:
                    raise _Unfit
                at, rows, _ = at[:-1], rows[:-1], sizes.pop()
            for name, node in fields.items():
                if name in starts:
                    starts[name][rows] = at
                at = self._skip(node, at)
            rows += 1
        return starts

    def column(self, node: Node, path: FieldPath, at: Array) -> pa.Array:
        if node.kind == "union":
            filled = [i for i, each in enumerate(node.parts) if each.kind != "null"]
            if len(filled) != 1:
                raise _Unfit
            branches, at = self._numbers(at)
            is_filled = branches == filled[0]
            column = self.column(node.parts[filled[0]], path, at[is_filled])
            return column.take(pa.array(np.cumsum(is_filled) - 1, mask=~is_filled))
        if not path:
            return self._values(node.kind, node, at)
        for name, field in node.fields.items():
            if name == path[0]:
                return self.column(field, path[1:], at)
            at = self._skip(field, at)
        raise _Unfit

    def _values(self, kind: str, node: Node, at: Array) -> pa.Array:
        if kind in ("int", "long"):
            return pa.array(self._numbers(at)[0])
        if kind in ("float", "double"):
            return pa.array(self._overlapping(f"<f{_WIDTHS[kind]}")[at]).cast(pa.float64())
        if kind == "boolean":
            return pa.array(self._codes.take(at) != 0)
        if kind == "enum":
            return pa.array(node.written["symbols"], pa.string()).take(self._numbers(at)[0])
        if kind not in ("fixed", "string", "bytes"):
            raise _Unfit
        # Every other cell of this array is wanted; those between are what lies between.
        edges = np.zeros(2 * len(at) + 1, np.int32)
        edges[1::2] = at if kind == "fixed" else self._skip(_LONG, at)
        edges[2::2] = self._skip(node, at)
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(self._codes)]
        cell_type = pa.string() if kind == "string" else pa.binary()
        both = pa.Array.from_buffers(cell_type, 2 * len(at), buffers)
        return both.take(np.arange(1, len(edges), 2, dtype=np.int32))

    def _skip(self, node: Node, at: Array) -> Array:
        """Where the values end."""
        if not len(at):
            return at
        self._steps_left -= 1
        if self._steps_left < 0:
            raise _Unfit
        if (kind := node.kind) in ("int", "long"):
            at = at + self._number_sizes.take(at)
        elif kind in ("string", "bytes"):
            spans = _SHORT_SPANS.take(self._pairs[at])
            if spans.min() < 0:
                spans, at = self._numbers_below(len(self._codes), at)
            at = at + spans
        elif kind in _WIDTHS or kind == "fixed":
            at = at + (node.written["size"] if kind == "fixed" else _WIDTHS[kind])
        elif kind == "enum":
            _, at = self._numbers_below(len(node.written["symbols"]), at)
        elif kind == "union":
            at = self._skip_union(node.parts, at)
        elif kind in ("array", "map"):
            at = self._skip_items([_STRING] * (kind == "map") + node.parts, at)
        else:
            for field in node.fields.values():
                at = self._skip(field, at)
        return at

    def _skip_union(self, branches: list[Node], at: Array) -> Array:
        # Such a number is one byte, of twice its value.
        marks, at, seen = self._codes.take(at), at + 1, 0
        for index, branch in enumerate(branches[:64]):
            (rows,) = (marks == 2 * index).nonzero()
            if len(rows) == len(at):
                return self._skip(branch, at)
            if len(rows) and branch.kind != "null":
                at[rows] = self._skip(branch, at.take(rows))
            seen += len(rows)
        if seen < len(at):
            raise _Unfit
        return at

    def _skip_items(self, parts: list[Node], at: Array) -> Array:
        """Items come in runs, each behind its count; a negative one is followed by a size."""
        at, rows = at.copy(), np.arange(len(at))
        while len(rows):
            counts, at[rows] = self._numbers(at[rows])
            sized = rows[counts < 0]
            at[sized] = self._skip(_LONG, at[sized])
            rows, counts = rows[counts != 0], np.abs(counts[counts != 0]).view(np.uint64)
            for item in range(int(counts.max(initial=0))):
                some = rows[counts > item]
                for part in parts:
                    at[some] = self._skip(part, at[some])
        return at

    def _numbers(self, at: Array) -> tuple[Array, Array]:
        """Avro's integers, and where they end."""
        sizes = self._number_sizes.take(at)
        if (longest := int(sizes.max(initial=0))) > _LONGEST_NUMBER:
            raise _Unfit
        zigzag = np.zeros(len(at), np.uint64)
        for place in range(longest):
            digits = (self._codes[place:].take(at) & 0x7F) * (sizes > place)
            zigzag |= digits.astype(np.uint64) << np.uint64(7 * place)
        signs = (zigzag & np.uint64(1)).view(np.int64)
        return (zigzag >> np.uint64(1)).view(np.int64) ^ -signs, at + sizes

    def _numbers_below(self, limit: int, at: Array) -> tuple[Array, Array]:
        numbers, at = self._numbers(at)
        if numbers.view(np.uint64).max() >= limit:
            raise _Unfit
        return numbers, at

    def _overlapping(self, kind: str) -> Array:
        """The number of that type which begins at each byte."""
        return np.ndarray((len(self._codes) - 7,), kind, self._codes, strides=(1,))


def _number_sizes(codes: Array) -> Array:
    """For each byte, the size of the integer that would begin there."""
    sizes = np.empty(len(codes) - _PADDING, np.uint8)
    for start in range(0, len(sizes), _PIECE_BYTES):
        # A byte with its top bit set has another after it. Runs of those are found by doubling.
        runs = (codes[start : start + _PIECE_BYTES + _PADDING] >= 0x80).view(np.uint8)
        for reach in (1, 2, 4, 8):
            runs = runs[:-reach] + (runs[:-reach] == reach).view(np.uint8) * runs[reach:]
        np.add(runs[:-1], 1, out=sizes[start : start + _PIECE_BYTES])
    return sizes
