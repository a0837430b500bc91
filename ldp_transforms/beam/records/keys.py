"""Keys of any type: how they cross a shuffle, and how records are grouped by them."""

import contextlib
import datetime
import decimal
import pickle
import re
import uuid
from collections.abc import Sequence
from typing import Any, Union

import apache_beam as beam
from apache_beam.utils.timestamp import Duration, Timestamp

from ...kernels.arrays import Indices
from ...kernels.grouping import numbered
from ...protocol.values import WrongTypeError
from ..internals import hint_parts

# Begins a tuple that stands for something that Beam cannot encode in one fixed way.
_STAND_IN = b"ldp-transforms key"
_BY_PICKLE = (datetime.date, datetime.time, datetime.timedelta, uuid.UUID, Timestamp, Duration)
_SURROGATE = re.compile("[\ud800-\udfff]")
_CODER = beam.coders.FastPrimitivesCoder().as_deterministic_coder("ldp-transforms keys")


class Keys:
    """Keys of one type hint. A shuffle needs equal keys to have equal bytes.

    Attributes:
        shuffled: the hint of what `encode` gives.
    """

    def __init__(self, hint: Any) -> None:
        self.hint = hint
        self._as_they_are = _is_primitive(hint)
        self.shuffled = hint if self._as_they_are else bytes
        self._coder = beam.coders.registry.get_coder(hint)
        # Such as a user's own. Beam's for floats says so too, though NaN and zero have two forms.
        self._trusts_coder = self._coder.is_deterministic() and hint is not float
        with contextlib.suppress(ValueError):  # It has no deterministic twin.
            self._coder = self._coder.as_deterministic_coder("ldp-transforms keys")

    def encode(self, key: Any) -> Any:
        if self._as_they_are:
            return key
        if self._trusts_coder:
            return self._coder.encode(key)
        if (encoded := _as_bytes(key)) is not None:
            return encoded
        if self._coder.is_deterministic():  # A part of the key may have a coder of its own.
            with contextlib.suppress(TypeError):
                return _CODER.encode((_STAND_IN, "coded", self._coder.encode(key)))
        raise WrongTypeError(
            f"a key of type {type(key).__name__} cannot be grouped by; use text, bytes, numbers, "
            "dates and times, tuples, rows, lists and dicts of them, or register a coder for it"
        )

    def decode(self, shuffled: Any) -> Any:
        if self._as_they_are:
            return shuffled
        if self._trusts_coder:
            return self._coder.decode(shuffled)
        return _restored(_CODER.decode(shuffled), self._coder)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"hint": None, "shuffled": None}


def _is_primitive(hint: Any) -> bool:
    """Whether keys can be shuffled as they are, and hashed, which Beam's combiners need."""
    kind, parts = hint_parts(hint)
    if kind is tuple or (kind is Union and len(parts) == 1):
        return all(map(_is_primitive, parts))
    return hint in (str, bytes, int, bool)


def distinct_keys(keys: Sequence[Any]) -> tuple[list[Any], Indices]:
    """Each key once, and the index of each record's key among those."""
    are_plain = set(map(type, keys)) <= {str, int, bytes, type(None)}
    firsts, indices = numbered(keys if are_plain else list(map(_identity, keys)))
    return [keys[row] for row in firsts.tolist()], indices


def _identity(key: Any) -> Any:
    """Python's equality is too wide: it takes 1 for True, and a repeated hour for the first."""
    try:
        hash(key)
    except TypeError:
        return _as_bytes(key) or id(key)
    return key, repr(key)


def _as_bytes(key: Any) -> bytes | None:
    try:
        return bytes(_CODER.encode(_plain(key)))
    except TypeError:
        return None


def _plain(key: Any) -> Any:
    kind = type(key)
    if kind is str and not key.isascii() and _SURROGATE.search(key):
        return _STAND_IN, "pickle", pickle.dumps(key, protocol=4)
    if kind in (str, int, bytes):
        return key
    if kind.__module__ == "numpy" and hasattr(key, "item"):
        is_time = key.dtype.kind in "mM" and isinstance(key.item(), int)
        return _plain(key.astype(f"{key.dtype.kind}8[us]").item() if is_time else key.item())
    if isinstance(key, float):
        return key + 0.0 if key == key else float("nan")
    if isinstance(key, decimal.Decimal):
        digits = f"{key.copy_abs() if key.is_zero() else key:f}"
        return _STAND_IN, "decimal", digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(key, _BY_PICKLE):
        return _STAND_IN, "pickle", pickle.dumps(_canonical_time(key), protocol=4)
    if isinstance(key, beam.Row):
        return _STAND_IN, "row", [(name, _plain(part)) for name, part in key.as_dict().items()]
    if kind is dict:
        pairs = [(_plain(name), _plain(part)) for name, part in key.items()]
        return _STAND_IN, "dict", sorted(pairs, key=lambda pair: _CODER.encode(pair[0]))
    if isinstance(key, tuple | list):
        return _rebuilt(key, list(map(_plain, key)))
    return key


def _canonical_time(key: Any) -> Any:
    """Equal times can differ in their zone, and in whether pandas made them."""
    if isinstance(key, datetime.datetime) and key.tzinfo is not None:
        key = key.astimezone(datetime.timezone.utc)
    if type(key).__name__ == "NaTType" or getattr(key, "nanosecond", False):
        return key
    if isinstance(key, datetime.datetime):
        return datetime.datetime.combine(key.date(), key.time().replace(fold=0), key.tzinfo)
    if isinstance(key, datetime.timedelta) and not getattr(key, "nanoseconds", 0):
        return datetime.timedelta(key.days, key.seconds, key.microseconds)
    return uuid.UUID(int=key.int) if isinstance(key, uuid.UUID) else key


def _restored(key: Any, coder: Any) -> Any:
    if not isinstance(key, tuple | list):
        return key
    if not (len(key) == 3 and key[0] == _STAND_IN):
        return _rebuilt(key, [_restored(part, coder) for part in key])
    _, kind, content = key
    if kind == "decimal":
        return decimal.Decimal(content)
    if kind in ("pickle", "coded"):
        return (pickle.loads if kind == "pickle" else coder.decode)(content)
    parts = {_restored(name, coder): _restored(part, coder) for name, part in content}
    return beam.Row(**parts) if kind == "row" else parts


def _rebuilt(like: Any, parts: list[Any]) -> Any:
    return like._make(parts) if hasattr(like, "_make") else type(like)(parts)
