"""Checks of arguments and plan fields. Errors quote what was received."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

from .errors import BadInputError


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Returns `value` as an int; 1e6 and NumPy integers pass, True and 1.5 do not."""
    if not (_is_number(value) and low <= value <= high and value == math.floor(value)):
        raise BadInputError(
            f"{name} must be a whole number from {low:,} to {high:,}, got {reprlib.repr(value)}"
        )
    return int(value)


def real_number(name: str, value: Any, low: float, high: float) -> float:
    if not (_is_number(value) and low <= value <= high):
        raise BadInputError(
            f"{name} must be a number from {low:g} to {high:g}, got {reprlib.repr(value)}"
        )
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise BadInputError(
            f"{name} must be one of {', '.join(choices)}, got {reprlib.repr(value)}"
        )
    return str(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise BadInputError(f"{name} must be true or false, got {reprlib.repr(value)}")
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
