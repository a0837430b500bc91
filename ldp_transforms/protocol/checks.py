"""Checks of arguments and plan fields. Errors quote what was received."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

from .errors import BadInputError, Option


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Returns `value` as an int; 1e6 and NumPy integers pass, True and 1.5 do not."""
    if not (_is_number(value) and low <= value <= high and value == math.floor(value)):
        raise _refusal(name, f"a whole number from {low:,} to {high:,}", value)
    return int(value)


def real_number(name: str, value: Any, low: float, high: float) -> float:
    if not (_is_number(value) and low <= value <= high):
        raise _refusal(name, f"a number from {low:g} to {high:g}", value)
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise _refusal(name, f"one of {', '.join(choices)}", value)
    return str(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise _refusal(name, "true or false", value)
    return value


def _refusal(name: str, wanted: str, value: Any) -> BadInputError:
    return BadInputError(Option(name), f" must be {wanted}, got {reprlib.repr(value)}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
