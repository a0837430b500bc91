"""Reads type hints, so that a wrong input is refused while the graph is built."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Union

import numpy as np
from apache_beam import typehints
from google.protobuf.message import Message

from ...protocol.errors import BadInputError
from ...protocol.plan import Plan
from ...protocol.values import WrongTypeError, wrong_type
from ..internals import hint_parts, row_fields
from .fields import Field, Fields, not_pairs
from .nesting import splits

_VALUE_CLASSES: dict[str, tuple[type, ...]] = {
    "str": (str,),
    "bytes": (bytes, bytearray, memoryview),
    "int": (numbers.Integral, float, np.floating),
}
# Only these classes are ever refused. Any other may be the base of one that is accepted.
_KNOWN_CLASSES = (str, bytes, bytearray, numbers.Number, np.bool_, tuple, list, set, Mapping)


def split_pair(hint: Any) -> tuple[Any, Any]:
    """The hints of a pair's key and value."""
    kind, parts = hint_parts(hint)
    if kind is tuple and len(parts) == 2:
        return parts[0], parts[1]
    if kind is tuple or _is_subclass(hint, (str, bytes, numbers.Number)):
        raise not_pairs(_name(hint))
    return typehints.Any, typehints.Any


def field_hints(fields: Fields, hint: Any) -> tuple[Any, Any]:
    """The hints of the key and the value. It refuses a field that the schema does not have."""
    if fields.takes_pairs:
        key, hint = split_pair(hint)
    else:
        key = int if fields.key is None else _field_hint(fields.key, hint)
    _field_hint(fields.identity, hint)
    return key, _field_hint(fields.value, hint)


def checked_key_type(fields: Fields, hint: Any, plan: Plan) -> Any:
    """The hint of the keys. It refuses values that are surely not of the plan's type."""
    key, value = field_hints(fields, hint)
    if fields.has_lists:
        return key
    if _is_record(value):
        raise WrongTypeError(
            f"this plan counts {plan.value_type} values, but records of type {_name(value)} came; "
            "name the field to count with value="
        )
    if value is bool or _excludes(value, _VALUE_CLASSES[plan.value_type]):
        raise wrong_type(_name(value), plan.value_type)
    return key


def check_reports(hint: Any) -> None:
    if _is_record(hint) or _excludes(hint, (str, bytes, bytearray)):
        raise WrongTypeError(
            f"reports are bytes or base64 text, but elements of type {_name(hint)} came; "
            "name the field that holds the report with report=, or apply Randomize first"
        )


def check_sketches(hint: Any) -> None:
    if _is_record(hint) or _excludes(hint, ()):
        raise not_sketches(_name(hint))


def not_sketches(received: str) -> WrongTypeError:
    return WrongTypeError(
        f"this transform takes sketches, but an element of type {received} came; apply "
        "BuildSketch first, and use the PerKey twin for (key, sketch) pairs"
    )


def _field_hint(field: Field, hint: Any) -> Any:
    if not field:
        return hint
    if isinstance(field.selector, tuple):
        return typehints.Tuple[tuple(_field_hint(part, hint) for part in field.parts)]
    if not isinstance(field.selector, str):
        return typehints.Any
    if _is_subclass(hint, (str, bytes, numbers.Number)):
        raise WrongTypeError(
            f"{field.option}={field.selector!r} needs records with fields, but elements of type "
            f"{_name(hint)} came"
        )
    if (row := row_fields(hint)) is None:
        return typehints.Any
    row_class, types = row
    for head, rest in splits(field.selector):
        if head in types and rest is None:
            members = (types[head], *hint_parts(types[head])[1])
            is_wrapped = any(_is_subclass(each, (Message,)) for each in members)
            return typehints.Any if is_wrapped else types[head]
        if head in types:
            kind, members = hint_parts(types[head])
            if kind is Union and len(members) == 1:
                return typehints.Optional[_field_hint(replace(field, selector=rest), *members)]
            return _field_hint(replace(field, selector=rest), types[head])
        if hasattr(row_class, head):  # A property.
            return typehints.Any
    raise BadInputError(f"{field.option}={field.selector!r} is not among the fields {list(types)}")


def _is_record(hint: Any) -> bool:
    return row_fields(hint) is not None or dict in (hint, hint_parts(hint)[0])


def _excludes(hint: Any, accepted: tuple[type, ...]) -> bool:
    """Whether no element of this hint, other than None, can be of an `accepted` class."""
    kind, members = hint_parts(hint)
    if kind is Union:
        return all(_excludes(member, accepted) for member in members)
    is_known = _is_subclass(hint, _KNOWN_CLASSES)
    return kind in (list, tuple) or (is_known and not issubclass(hint, accepted))


def _is_subclass(hint: Any, classes: tuple[type, ...]) -> bool:
    return isinstance(hint, type) and issubclass(hint, classes)


def _name(hint: Any) -> str:
    return hint.__name__ if isinstance(hint, type) else str(hint)
