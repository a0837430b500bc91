"""Each value's estimate in each of several sketches."""

import os
import re
from collections.abc import Sequence

from ldp_transforms import HeavyHitter, Sketch

from ..output.result import Key, Period, key_of

# It never fits into the room that a cut left, so the cut falls in the same place again.
_WIDEST_LETTER = "\U00010000"


def estimate_keys(sketch: Sketch, keys: Sequence[Key]) -> list[HeavyHitter]:
    """Like `Sketch.estimate`, for results: a cut one stands for all the values that it begins."""

    def longer(value: object) -> object:
        return value + b"\0" if isinstance(value, bytes) else f"{value}{_WIDEST_LETTER}"

    estimates = sketch.estimate([longer(value) if cut else value for value, cut in keys])
    return [
        estimate._replace(value=value)  # type: ignore[arg-type]  # Of the plan's type.
        for estimate, (value, _) in zip(estimates, keys, strict=True)
    ]


def trend_periods(paths: Sequence[str], hitters: Sequence[HeavyHitter]) -> list[Period]:
    """A period for each sketch file. Only one sketch is in memory at a time."""
    if list(paths) == sorted(paths):
        # This is a glob's order, not the user's, and it puts day10 before day2.
        paths = sorted(paths, key=_with_numbers)
    names = [os.path.basename(path) for path in paths]
    labels = names if len(set(names)) == len(names) else paths
    periods = []
    for path, label in zip(paths, labels, strict=True):
        sketch = Sketch.load(path)
        estimates = estimate_keys(sketch, list(map(key_of, hitters)))
        periods.append(Period(label.removesuffix(".avro"), sketch.report_count, estimates))
    return periods


def _with_numbers(path: str) -> list[str | int]:
    parts = re.split("([0-9]+)", path)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
