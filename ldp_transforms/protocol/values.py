"""Values as bytes, and back."""

import numbers
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

Value = str | bytes | int

VALUE_TYPES = ("str", "bytes", "int")
INT_BYTES = 8

# The missing values of pandas and NumPy, known by name since neither is imported here.
_MISSING_TYPE_NAMES = frozenset({"NAType", "NaTType", "MaskedConstant"})

_CONTAINER_ADVICE = {
    "dataframe": "map each frame to pyarrow.Table.from_pandas first",
    "series": "map each frame to pyarrow.Table.from_pandas first, or a series to pyarrow.array",
    "heavyhitter": "take the `value` of each",
    "tuple": "map each record to its value first, or use the PerKey twin for (key, value) pairs",
}
_HOW_TO_MAP = {
    "str": "beam.Map(str), or beam.Map(bytes.decode) for bytes",
    "bytes": "beam.Map(str.encode) for text",
    "int": "beam.Map(int)",
}


class Encoded(NamedTuple):
    """A value as the protocol hashes it."""

    payload: bytes
    truncated: bool = False


NO_VALUE = Encoded(b"")


class WrongTypeError(TypeError):
    """A value's type is not the plan's. The message names the type, never the value."""


def wrong_type(received: str, value_type: str) -> WrongTypeError:
    advice = _CONTAINER_ADVICE.get(received.partition("[")[0].lower()) or (
        f"map each record to {value_type} first (such as {_HOW_TO_MAP[value_type]}), or create "
        f"the plan with another value_type ({', '.join(VALUE_TYPES)})"
    )
    return WrongTypeError(
        f"this plan counts {value_type} values, but a value of type {received} came; {advice}"
    )


def not_a_list(name: str, received: str) -> WrongTypeError:
    return WrongTypeError(f"{name} must be a list of values, but one of type {received} came")


def listed(name: str, values: Any) -> Iterable[Any]:
    """The items of a list, a set, an array or the like. A missing list has none."""
    if hasattr(values, "to_pylist"):  # Arrow's own items are wrapped.
        values = values.to_pylist()
    if is_missing(values):
        return ()
    # Text can be iterated too, and would be taken for a list of letters.
    if isinstance(values, str | bytes | bytearray | memoryview) or not isinstance(values, Iterable):
        raise not_a_list(name, type(values).__name__)
    return values


@dataclass(frozen=True)
class ValueCodec:
    """A plan's rules for turning values into bytes."""

    value_type: str
    max_bytes: int
    fold_case: bool

    def encode(self, value: Any) -> Encoded:
        """Empty, missing and unusable values give `NO_VALUE`; a wrong type is an error."""
        if self.value_type == "str" and isinstance(value, str):
            return self._encode_text(value)
        if self.value_type == "bytes" and isinstance(value, bytes | bytearray | memoryview):
            payload = bytes(value)
            return Encoded(payload[: self.max_bytes], len(payload) > self.max_bytes)
        is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if self.value_type == "int" and is_integer:
            return _encode_integer(int(value))
        if is_missing(value):
            return NO_VALUE
        raise wrong_type(type(value).__name__, self.value_type)

    def decode(self, encoded: Encoded) -> Value | None:
        """The value that gives `encoded`, or None if no value does."""
        payload = encoded.payload
        if not payload:
            return None
        if self.value_type == "int":
            number = int.from_bytes(payload, "big", signed=True)
            return number if _encode_integer(number) == encoded else None
        if encoded.truncated and len(payload) < self.shortest_cut:
            return None
        if self.value_type == "bytes":
            return payload
        text = payload.decode("utf-8", "ignore")
        return text if self._encode_text(text).payload == payload else None

    @property
    def shortest_cut(self) -> int:
        """The fewest bytes that a truncated value keeps; over `max_bytes` if none is ever cut."""
        if self.value_type == "int":
            return self.max_bytes + 1
        return max(1, self.max_bytes - 3) if self.value_type == "str" else self.max_bytes

    def _encode_text(self, text: str) -> Encoded:
        text = unicodedata.normalize("NFC", text)
        if self.fold_case:
            text = unicodedata.normalize("NFC", str.lower(text))
        try:
            payload = str.encode(text)
        except UnicodeEncodeError:  # A lone surrogate.
            return NO_VALUE
        if len(payload) <= self.max_bytes:
            return Encoded(payload)
        end = self.max_bytes
        while payload[end] & 0xC0 == 0x80:
            end -= 1
        return Encoded(payload[:end], True) if end else NO_VALUE


def _encode_integer(number: int) -> Encoded:
    length = max(number, ~number).bit_length() // 8 + 1
    return Encoded(number.to_bytes(length, "big", signed=True)) if length <= INT_BYTES else NO_VALUE


def is_missing(value: Any) -> bool:
    if value is None or type(value).__name__ in _MISSING_TYPE_NAMES:
        return True
    return isinstance(value, numbers.Real) and bool(value != value)
