"""Takes the key, the value and the id out of users' elements."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...protocol.errors import BadInputError
from ...protocol.values import WrongTypeError
from ..base import NO_KEY

# A field's name, or a function of the element.
Selector = str | Callable[[Any], Any]

ARROW_TABLES = (pa.Table, pa.RecordBatch)
ARROW_COLUMNS = (pa.Array, pa.ChunkedArray)
ARROW_BLOCKS = ARROW_TABLES + ARROW_COLUMNS

_ABSENT = object()


@dataclass(frozen=True)
class Field:
    """One option that selects a part of each element.

    Its errors quote no element, and no column's name, which may be from a CSV file's first record.

    Attributes:
        option: the option's name.
        selector: what the user gave for it.
        required: if False, a record without the field gives None.
    """

    option: str
    selector: Selector | None
    required: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.selector, str | None) or callable(self.selector)):
            raise TypeError(
                f"{self.option} must be a field name or a function, "
                f"got {type(self.selector).__name__}"
            )

    def __bool__(self) -> bool:
        return self.selector is not None

    def pick(self, element: Any) -> Any:
        selector = self.selector
        if selector is None:
            return self._only_column(element) if isinstance(element, ARROW_TABLES) else element
        if not isinstance(selector, str):
            return self._call(selector, element)
        if type(element) is dict:
            picked = element.get(selector, _ABSENT)
        elif isinstance(element, ARROW_TABLES):
            if selector not in element.schema.names:
                raise BadInputError(f"{self.option}={selector!r} is not a column of a table")
            picked = element.column(selector)
        elif isinstance(element, Mapping):
            picked = self._call(element.get, selector, _ABSENT)
        else:
            picked = self._call(getattr, element, selector, _ABSENT)
        # A method, such as the `title` of a str, is no field, and it holds the whole element.
        if picked is not _ABSENT and not callable(picked):
            return picked
        if self.required and element is not None:
            raise BadInputError(
                f"{self.option}={selector!r} is not a field of a {type(element).__name__} that "
                f"came; if some records lack it, give {self.option} a function that returns None "
                "for them"
            )
        return None

    def _only_column(self, table: Any) -> Any:
        if table.num_columns != 1:
            count = table.num_columns
            raise BadInputError(f"a table has {count} columns; name one with {self.option}=")
        return table.column(0)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[:2][-1]
            cause = f"{type(error).__name__} at {frame.filename}:{frame.lineno}"
        # Raised out here, so that the first error, which may quote the record, is not chained.
        raise BadInputError(
            f"getting {self.option} from a record raised {cause}; its message is left out, "
            "since it may show a record"
        )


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
    def is_plain(self) -> bool:
        """Whether an element is just its value."""
        return not self.value and not self.identity and self.key is None

    def pick(self, element: Any) -> tuple[Any, Any, Any]:
        """The key, the value and the id; for an Arrow block, each may be a column."""
        if self.key is None:
            key = NO_KEY
        elif self.key:
            key = self.key.pick(element)
        elif isinstance(element, tuple | list) and len(element) == 2:
            key, element = element
        else:
            raise not_pairs(type(element).__name__)
        return key, self.value.pick(element), self.identity.pick(element) if self.identity else None

    def display_data(self) -> dict[str, str]:
        return {
            field.option: field.selector if isinstance(field.selector, str) else "a function"
            for field in (self.key, self.value, self.identity)
            if field
        }


def not_pairs(received: str) -> WrongTypeError:
    return WrongTypeError(
        f"PerKey takes (key, value) pairs, but an element of type {received} came; "
        "make pairs first, or name the key's field with key="
    )
