"""Reads type hints, so that a wrong input is refused while the graph is built."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from apache_beam import typehints
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.typehints import (
    DictConstraint,
    SequenceTypeConstraint,
    TupleConstraint,
    UnionConstraint,
    normalize,
)

from ...protocol.errors import BadInputError
from ...protocol.values import WrongTypeError, wrong_type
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
    if isinstance(hint, TupleConstraint) and len(hint.tuple_types) == 2:
        key, value = hint.tuple_types
        return key, value
    if isinstance(hint, TupleConstraint) or _is_subclass(hint, (str, bytes, numbers.Number)):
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


def check_values(hint: Any, value_type: str) -> None:
    if _is_record(hint):
        raise WrongTypeError(
            f"this plan counts {value_type} values, but records of type {_name(hint)} came; "
            "name the field to count with value="
        )
    if hint is bool or _excludes(hint, _VALUE_CLASSES[value_type]):
        raise wrong_type(_name(hint), value_type)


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
    if not isinstance(field.selector, str):
        return typehints.Any
    if _is_subclass(hint, (str, bytes, numbers.Number)):
        raise WrongTypeError(
            f"{field.option}={field.selector!r} needs records with fields, but elements of type "
            f"{_name(hint)} came"
        )
    row = _row(hint)
    if row is None:
        return typehints.Any
    types = dict(row._fields)
    for head, rest in splits(field.selector):
        if head in types and rest is None:
            return normalize(types[head])
        if head in types:
            return _inner_hint(replace(field, selector=rest), normalize(types[head]))
        if hasattr(row.user_type, head):  # A property.
            return typehints.Any
    raise BadInputError(f"{field.option}={field.selector!r} is not among the fields {list(types)}")


def _inner_hint(field: Field, hint: Any) -> Any:
    members = set(hint.union_types) - {type(None)} if isinstance(hint, UnionConstraint) else ()
    if len(members) != 1:
        return _field_hint(field, hint)
    return typehints.Optional[_field_hint(field, *members)]


def _row(hint: Any) -> Any:
    return hint if isinstance(hint, RowTypeConstraint) else RowTypeConstraint.from_user_type(hint)


def _is_record(hint: Any) -> bool:
    return _row(hint) is not None or isinstance(hint, DictConstraint) or hint is dict


def _excludes(hint: Any, accepted: tuple[type, ...]) -> bool:
    """Whether no element of this hint, other than None, can be of an `accepted` class."""
    if isinstance(hint, UnionConstraint):
        members: Iterable[Any] = (each for each in hint.union_types if each is not type(None))
        return all(_excludes(member, accepted) for member in members)
    if isinstance(hint, SequenceTypeConstraint | TupleConstraint):
        return True
    return _is_subclass(hint, _KNOWN_CLASSES) and not issubclass(hint, accepted)


def _is_subclass(hint: Any, classes: tuple[type, ...]) -> bool:
    return isinstance(hint, type) and issubclass(hint, classes)


def _name(hint: Any) -> str:
    return hint.__name__ if isinstance(hint, type) else str(hint)
