"""Takes the key, the value and the id out of users' elements, protobuf and Pub/Sub's too."""

import itertools
import json
import traceback
from collections.abc import Callable, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import pyarrow as pa
from google.protobuf.message import Message

from ...protocol.errors import BadInputError
from ...protocol.values import WrongTypeError
from ..base import NO_KEY
from .nesting import as_map, child_column, dotted_path, splits

# A field's name, dotted if it is nested, or a function of the element.
Selector = str | Callable[[Any], Any]
KeySelector = Selector | Sequence[str]

ARROW_TABLES = (pa.Table, pa.RecordBatch)
ARROW_COLUMNS = (pa.Array, pa.ChunkedArray)
ARROW_BLOCKS = ARROW_TABLES + ARROW_COLUMNS

_ABSENT = object()
_PLAIN_TYPES = frozenset({str, int, float, bytes, list, type(None)})


@dataclass(frozen=True)
class Field:
    """One option that selects a part of each element.

    Its errors quote no element, and no column's name, which may be from a CSV file's first record.

    Attributes:
        option: the option's name.
        selector: what the user gave for it. A key may be several names, and is then a tuple.
        required: if False, a record without the field gives None.
        is_text: whether the body of a Pub/Sub message is read as text.
        caught: the exceptions that the caller catches, which may therefore quote an element.
    """

    option: str
    selector: KeySelector | None
    required: bool = True
    is_text: bool = False
    caught: Any = ()

    def __post_init__(self) -> None:
        names = self.selector if self.option == "key" else None
        if isinstance(names, list | tuple) and set(map(type, names)) == {str}:
            object.__setattr__(self, "selector", tuple(names))
        elif not (isinstance(self.selector, str | None) or callable(self.selector)):
            raise TypeError(
                f"{self.option} must be a field name{', a list of them' * (self.option == 'key')} "
                f"or a function, got {type(self.selector).__name__}"
            )

    def __bool__(self) -> bool:
        return self.selector is not None

    @cached_property
    def parts(self) -> list["Field"]:
        """A field for each of several names, or else this one."""
        names = self.selector if isinstance(self.selector, tuple) else [self.selector]
        return [replace(self, selector=name) for name in names]

    def pick(self, element: Any) -> Any:
        selector = self.selector
        if selector is None:
            return self._only_column(element) if isinstance(element, ARROW_TABLES) else element
        if not isinstance(selector, str):
            if callable(selector):
                return self._call(selector, element)
            return tuple(part.pick(element) for part in self.parts)
        if type(element) is dict and type(picked := element.get(selector, _ABSENT)) in _PLAIN_TYPES:
            return picked
        if isinstance(element, ARROW_TABLES):
            return self._column(element, selector)
        if (picked := self._nested(element, selector)) is not _ABSENT:
            return picked if type(picked) in _PLAIN_TYPES else _unwrapped(picked)
        if self.required and element is not None:
            raise BadInputError(
                f"{self.option}={selector!r} is not a field of a {type(element).__name__} that "
                f"came; if some records lack it, give {self.option} a function that returns None "
                "for them"
            )
        return None

    def is_nested_in(self, element: Any) -> bool:
        """Whether the element has no field of this very name."""
        if isinstance(element, ARROW_TABLES):
            return self.selector not in element.schema.names
        return element is not None and self._member(element, str(self.selector)) is _ABSENT

    def _nested(self, record: Any, name: str) -> Any:
        """What a dotted name leads to. A field that really has the name comes first."""
        if (picked := self._member(record, name)) is not _ABSENT:
            is_body = self.is_text and _is_pubsub_body(record, name, picked)
            return picked.decode(errors="surrogateescape") if is_body else picked
        for head, rest in splits(name)[1:]:
            if (inner := self._member(record, head)) is not _ABSENT and rest is not None:
                if (picked := self._nested(inner, rest)) is not _ABSENT:
                    return picked
                inner = (_json_body if _is_pubsub_body(record, head, inner) else _unwrapped)(inner)
                inner = as_map(inner) if isinstance(inner, list) else inner
                picked = self._nested(inner, rest)
                # A map need not have every key, but a row has all the fields of its schema.
                may_lack = inner is None or isinstance(inner, Mapping)
                return None if picked is _ABSENT and may_lack else picked
        return _ABSENT

    def _member(self, record: Any, name: str) -> Any:
        if isinstance(record, Mapping):
            picked = self._call(_entry, record, name)
        else:
            picked = None if _is_unset(record, name) else self._call(getattr, record, name, _ABSENT)
        # A method, such as the `title` of a str, is no field, and it holds the whole element.
        return _ABSENT if callable(picked) else picked

    def _column(self, table: Any, name: str) -> Any:
        if name in table.schema.names:
            return table.column(name)
        path = dotted_path(pa.struct(table.schema), name)
        if path is None:
            raise BadInputError(f"{self.option}={name!r} is not a column of a table")
        column = table.column(path[0])
        column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        return reduce(child_column, path[1:], column)

    def _only_column(self, table: Any) -> Any:
        if table.num_columns != 1:
            count = table.num_columns
            raise BadInputError(f"a table has {count} columns; name one with {self.option}=")
        return table.column(0)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except self.caught:
            raise
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[:2][-1]
            cause = f"{type(error).__name__} at {frame.filename}:{frame.lineno}"
        # Raised out here, so that the first error, which may quote the record, is not chained.
        # A caller that lets the first one through must not catch this one in its place.
        raise (Exception if self.caught else BadInputError)(
            f"getting {self.option} from a record raised {cause}; its message is left out, "
            "since it may show a record"
        )


def _entry(mapping: Any, name: str) -> Any:
    # A Struct has no `get`, and reading a key that a protobuf map lacks would add it.
    return mapping[name] if name in mapping else _ABSENT  # noqa: SIM401


@dataclass(frozen=True)
class Fields:
    """How to read an element. Keyed input without a `key` field is (key, record) pairs."""

    value: Field
    identity: Field = Field("id", None)
    key: Field | None = None

    @property
    def takes_pairs(self) -> bool:
        return self.key is not None and not self.key

    @property
    def has_several_keys(self) -> bool:
        return self.key is not None and isinstance(self.key.selector, tuple)

    @property
    def has_lists(self) -> bool:
        return self.value.option == "one_of"

    @cached_property
    def _overlaps(self) -> list[tuple[Field, Field]]:
        """The value with the key or the id, wherever the name of one may lead into the other."""
        public = [self.identity, *(self.key.parts if self.key else ())]
        return [
            (inner, outer)
            for field in public
            for inner, outer in itertools.permutations([self.value, field])
            if outer and str(inner.selector).startswith(f"{outer.selector}.")
        ]

    def unpaired(self, element: Any) -> tuple[Any, Any]:
        """The key that the element is paired with, if any, and the record."""
        key = NO_KEY
        if self.key is not None and self.key.selector is None:
            if not (isinstance(element, tuple | list) and len(element) == 2):
                raise not_pairs(type(element).__name__)
            key, element = element
        for inner, outer in self._overlaps:
            if self.value.required and inner.is_nested_in(element):
                public = outer if inner is self.value else inner
                raise BadInputError(
                    f"{inner.option} must not be a part of {outer.option}, "
                    f"since {public.option} is not kept private"
                )
        return key, element

    def pick(self, element: Any) -> tuple[Any, Any, Any]:
        """The key, the value and the id; for an Arrow block, each may be a column."""
        key, record = self.unpaired(element)
        value = self.value.pick(record)
        if self.key is not None and self.key.selector is not None:
            try:
                key = self.key.pick(record)
            except BadInputError:
                if self.value.required or value is not None:
                    raise
                # Junk with neither report nor key is only a bad report.
                key = (None,) * len(self.key.parts) if self.has_several_keys else None
        return key, value, None if self.identity.selector is None else self.identity.pick(record)

    def display_data(self) -> dict[str, str]:
        return {
            field.option: ", ".join(
                part.selector if isinstance(part.selector, str) else "a function"
                for part in field.parts
            )
            for field in (self.key, self.value, self.identity)
            if field
        }


def not_pairs(received: str) -> WrongTypeError:
    return WrongTypeError(
        f"PerKey takes (key, value) pairs, but an element of type {received} came; "
        "make pairs first, or name the key's field with key="
    )


def _is_unset(record: Any, name: str) -> bool:
    """Whether `record` is a protobuf message that knows this field to be missing."""
    field = record.DESCRIPTOR.fields_by_name.get(name) if isinstance(record, Message) else None
    if field is None or not field.has_presence or field.has_default_value:
        return False
    return not record.HasField(name)


def _unwrapped(value: Any) -> Any:
    """What a wrapper or a `Value` holds, or a repeated field as a list. All else stays."""
    if isinstance(value, MutableSequence) and not isinstance(value, list | bytearray):
        return list(map(_unwrapped, value))
    if isinstance(value, Message):
        if value.DESCRIPTOR.full_name == "google.protobuf.Value":
            kind = value.WhichOneof("kind")
            return None if kind in (None, "null_value") else _unwrapped(getattr(value, kind))
        if value.DESCRIPTOR.file.name == "google/protobuf/wrappers.proto":
            return value.value
    return value


def _is_pubsub_body(record: Any, name: str, value: Any) -> bool:
    """Beam and Google's clients each have a class for a message, all with these two fields."""
    return name == "data" and isinstance(value, bytes) and hasattr(record, "attributes")


def _json_body(body: bytes) -> Any:
    """The body as it is, and so without fields, unless it is JSON."""
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return body
