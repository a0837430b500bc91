"""Decoding Avro records one by one, within limits, and keeping only the wanted fields.

fastavro keeps every field, believes every count, and overflows the stack on deep nesting.
"""

import struct
from collections.abc import Iterator
from typing import Any

from ldp_transforms.storage.container import Block

from ..errors import FileError
from ..input_file import FieldPath, Fields
from .avro_schema import MAX_DEPTH, TOO_DEEP, Node

_MAX_RECORD_VALUES = 1 << 22
# Nulls and empty records take no bytes, so a few bytes could stand for any number of them.
_SPARE_VALUES, _VALUES_A_BYTE = 1 << 20, 16
_RUN_BYTES = 1 << 18
_STRING = Node("string")
_FLOATS = {"float": struct.Struct("<f"), "double": struct.Struct("<d")}

# What to keep of a value: all (True), nothing (None), or what the dict says for each field.
_Wanted = Any


class RecordDecoder:
    def __init__(self, root: Node, paths: Fields) -> None:
        self._root, self._wanted = root, _tree([path for path in paths if path is not None])
        self._data, self._at = b"", 0
        self._values, self._record_limit, self._file_limit = 0, 0, _SPARE_VALUES

    def runs(self, blocks: list[tuple[Block, bytes]]) -> Iterator[list[Any]]:
        """The records of unpacked blocks, in lists of a bounded size."""
        run, full = [], self._values + _RUN_BYTES
        for block, data in blocks:
            self._data, self._at = data, 0
            self._file_limit += _VALUES_A_BYTE * len(data)
            try:
                for _ in range(block.records):
                    self._record_limit = self._values + _MAX_RECORD_VALUES
                    self._spend(1)
                    run.append(self._value(self._root, self._wanted, 0))
                    if self._values + self._at > full:
                        yield run
                        run, full = [], self._values + self._at + _RUN_BYTES
                if self._at != len(data):  # A wrong count, and so lost records.
                    raise IndexError
            except (IndexError, struct.error, FileError) as error:
                reason = error.message if isinstance(error, FileError) else "is damaged"
                raise FileError(f"the block at byte {block.offset:,} ", reason) from None
            full -= len(data)
        yield run

    def _spend(self, values: int) -> None:
        self._values += values
        if self._values > self._record_limit:
            raise FileError(f"has a record over the limit of {_MAX_RECORD_VALUES:,} values")
        if self._values > self._file_limit:
            raise FileError(f"is over the limit of {_VALUES_A_BYTE} values for each byte")

    def _value(self, node: Node, wanted: _Wanted, depth: int) -> Any:
        while (kind := node.kind) == "union":
            node = node.parts[self._size()]
        if kind in ("long", "int"):
            return self._number()
        if kind in ("string", "bytes", "fixed"):
            size = node.written["size"] if kind == "fixed" else self._size()
            raw, self._at = wanted and self._data[self._at : self._at + size], self._at + size
            return raw.decode(errors="surrogateescape") if wanted and kind == "string" else raw
        if kind in ("record", "array", "map"):
            if depth >= MAX_DEPTH:
                raise FileError(TOO_DEEP)
            return self._members(node, wanted, depth + 1)
        if kind in _FLOATS:
            self._at += _FLOATS[kind].size
            return _FLOATS[kind].unpack_from(self._data, self._at - _FLOATS[kind].size)[0]
        if kind == "boolean":
            self._at += 1
            return self._data[self._at - 1] != 0
        return node.written["symbols"][self._size()] if kind == "enum" else None

    def _members(self, node: Node, wanted: _Wanted, depth: int) -> Any:
        self._spend(len(node.fields))
        kept: dict[Any, Any] = {}
        is_list = node.kind == "array"
        for name, kind in node.fields.items() or self._items(node):
            own = (wanted and True) if is_list or type(wanted) is not dict else wanted.get(name)
            value = self._value(kind, own, depth)
            if own:
                kept[len(kept) if is_list else name] = value
        return list(kept.values()) if is_list else kept

    def _items(self, node: Node) -> Iterator[tuple[Any, Node]]:
        """Items come in runs, each behind its count; a negative one is followed by a size."""
        while node.parts and (count := self._number()):
            self._spend(abs(count))
            if count < 0:
                self._size()
            for _ in range(abs(count)):
                yield node.kind == "map" and self._value(_STRING, True, 0), node.parts[0]

    def _size(self) -> int:
        if (number := self._number()) < 0:
            raise IndexError
        return number

    def _number(self) -> int:
        data, at = self._data, self._at
        byte = data[at]
        zigzag, shift = byte & 0x7F, 0
        while byte > 0x7F:
            at, shift = at + 1, shift + 7
            byte = data[at]
            zigzag |= (byte & 0x7F) << shift
            if shift > 63:
                raise IndexError
        self._at = at + 1
        return (zigzag & 0xFFFF_FFFF_FFFF_FFFF) >> 1 ^ -(zigzag & 1)


def _tree(paths: list[FieldPath]) -> _Wanted:
    heads = {path[0] for path in paths if path}
    return () in paths or {head: _tree([p[1:] for p in paths if p[0] == head]) for head in heads}
