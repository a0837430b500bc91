"""The wanted fields of JSON records, as a block.

msgspec decodes only those fields, many records at a time. Whatever it refuses goes to Python's own
decoder, which is slower, takes more (NaN, lists of pairs), and shows which record is broken.
"""

import contextlib
import json
import sys
from collections.abc import Callable, Sequence
from itertools import repeat
from types import GenericAlias
from typing import Any

import msgspec
import pyarrow as pa

from ..assembly import BAD_RECORDS, Assembler
from ..columns.conversion import from_python, without_half_pairs
from ..columns.lists import lists_from_python
from ..columns.names import pick
from ..errors import SKIP_ADVICE, RecordError
from ..input_file import FieldPath
from .lines import count_line_ends

DECODER = json.JSONDecoder()
TOO_DEEP = "is nested deeper than the limit of about 1,000 levels"
NOT_AN_OBJECT = "is not a JSON object"
REPEATED_FIELD = "has its key, time or id twice, and one may be a piece of a value"

_REFUSALS = (msgspec.MsgspecError, ValueError, RecursionError)


class Columns(list[list[Any]]):
    """For each wanted field, its decoded value in each record."""


class _Repeating(dict[str, Any]):
    """An object that gives the keys in `repeated` more than once."""

    repeated: set[str]


def _object_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        places = {name: place for place, (name, _) in enumerate(pairs)}
        found = _Repeating(found)
        found.repeated = {name for place, (name, _) in enumerate(pairs) if places[name] != place}
    return found


class FieldDecoder:
    """Its `of_` methods give None where `plain` must decode the records one by one."""

    def __init__(self, assembler: Assembler) -> None:
        self._assembler, self._paths = assembler, assembler.file.fields
        self._guarded = set(filter(None, (self._paths[i] for i in assembler.file.guarded)))
        self.plain = json.JSONDecoder(object_pairs_hook=_object_of) if self._guarded else DECODER
        self._guarded_values = 0
        # Only for these fields must an absent value be told from a null.
        self._absent: dict[FieldPath | None, Any] = dict.fromkeys(self._guarded, msgspec.UNSET)
        self._one: Any = None
        with contextlib.suppress(ValueError):
            kind = self._struct_at(())
            self._one = msgspec.json.Decoder(kind, dec_hook=self._counted)
            self._array = msgspec.json.Decoder(GenericAlias(list, kind), dec_hook=self._counted)

    def of_lines(self, chunk: bytes) -> Columns | None:
        if columns := self._decoded(lambda: self._one.decode_lines(chunk)):
            # msgspec takes a line end for any space.
            count = len(columns[0])
            if count == count_line_ends(chunk) or count == sum(map(bool, chunk.splitlines())):
                return columns
        return None

    def of_array(self, text: str) -> Columns | None:
        return self._decoded(lambda: self._array.decode(text))

    def of_bodies(self, bodies: Sequence[bytes]) -> Columns | None:
        return self._decoded(lambda: list(map(self._one.decode, bodies)))

    def broken(self, records: list[Any]) -> list[tuple[int, str]]:
        """Which of the records from `plain` cannot be used, and why."""
        listed = enumerate(records if self._paths[0] != () else ())
        reasons = {index: NOT_AN_OBJECT for index, it in listed if not isinstance(it, dict | None)}
        for path in self._guarded:
            for depth, name in enumerate(path):
                for index, parent in enumerate(pick(records, path[:depth])):
                    if type(parent) is _Repeating and name in parent.repeated:
                        reasons[index] = REPEATED_FIELD
        return sorted(reasons.items())

    def picked(self, records: list[Any], has_bad_bytes: bool) -> Columns:
        """The columns of the records from `plain`. Raises RecordError unless told to skip."""
        for index, reason in self.broken(records):
            if not self._assembler.file.options.skip_bad_records:
                raise RecordError(index, f"{reason}; ", SKIP_ADVICE)
            self._assembler.count(BAD_RECORDS)
            records[index] = None
        columns = Columns(pick(records, path) for path in self._paths)
        return columns if has_bad_bytes else Columns(map(without_half_pairs, columns))

    def block(self, columns: Columns) -> pa.Table:
        file = self._assembler.file
        lenient, arrays = file.options.skip_bad_records, []
        for place, values in enumerate(columns):
            is_listed = place == 0 and file.options.one_of
            arrays.append((lists_from_python if is_listed else from_python)(values, lenient))
        return self._assembler.block(arrays)

    def _struct_at(self, parent: FieldPath) -> Any:
        """The type of the object at `parent`. Raises ValueError for what a type cannot express."""
        if parent in self._paths:
            raise ValueError
        depth, fields, names = len(parent), [], {}
        below = [path for path in self._paths if path and path[:depth] == parent]
        parents = {path[: depth + 1] for path in below if path[depth + 1 :]}
        for path in {path[: depth + 1] for path in below}:
            if path in parents:
                kind = self._struct_at(path) | None
            else:
                # msgspec passes each value of a type that it does not know through the hook.
                kind = object if path in self._guarded else Any
            fields.append((_attribute(path[-1]), kind, self._absent.get(path)))
            names[_attribute(path[-1])] = path[-1]
        return msgspec.defstruct("Record", fields, rename=names, gc=False)

    def _counted(self, _: type, value: Any) -> Any:
        self._guarded_values += 1
        return value

    def _decoded(self, decode: Callable[[], list[Any]]) -> Columns | None:
        if self._one is None:
            return None
        self._guarded_values, columns = 0, {}
        try:
            records = decode()
        except _REFUSALS:
            return None
        for path in set(self._paths):
            values, mark = records if path else [None] * len(records), self._absent.get(path)
            for name in path or ():
                values = list(map(getattr, values, repeat(_attribute(name)), repeat(mark)))
            if absent := 0 if mark is None else values.count(mark):
                values = [None if value is msgspec.UNSET else value for value in values]
            self._guarded_values -= len(values) - absent if path in self._guarded else 0
            columns[path] = values
        # One that was decoded and not kept was overwritten by a second of the same name.
        return None if self._guarded_values else Columns(map(columns.__getitem__, self._paths))


def _attribute(name: str) -> str:
    return sys.intern(f"field_{name.encode(errors='replace').hex()}")
