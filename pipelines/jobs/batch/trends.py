"""Each value's estimate in each of several sketches."""

import os
import re
from collections.abc import Sequence

from ldp_transforms import HeavyHitter, Sketch
from ldp_transforms.keys_and_windows.key_folders import keys_of
from ldp_transforms.sketch import counted_reports

from ...output.result import Period, ValueId, id_of, uncut


def estimate_ids(sketch: Sketch, values: Sequence[ValueId]) -> list[HeavyHitter]:
    """Like `Sketch.estimate`, for results."""
    estimates = sketch.estimate(map(uncut, values))
    return [
        estimate._replace(value=value)  # type: ignore[arg-type]  # Of the plan's type.
        for estimate, (value, _) in zip(estimates, values, strict=True)
    ]


def trend_periods(paths: Sequence[str], hitters: Sequence[HeavyHitter]) -> list[Period]:
    """A period for each sketch file, or for each name that files in key folders have.

    Only one sum is in memory at a time.
    """
    if list(paths) == sorted(paths):
        # This is a glob's order, not the user's, and it puts day10 before day2.
        paths = sorted(paths, key=_with_numbers)
    names = [os.path.basename(path) for path in paths]
    by_label: dict[str, list[str]] = {}
    # Folders such as day=1/ around files of one name are periods themselves.
    if len(set(names)) > 1 and len({tuple(keys_of(path).items()) for path in paths}) > 1:
        paths = sorted(paths, key=lambda path: _with_numbers(os.path.basename(path)))
        names = list(map(os.path.basename, paths))
    elif len(set(names)) < len(names):
        names = list(paths)
    for path, label in zip(paths, names, strict=True):
        by_label.setdefault(label, []).append(path)
    periods = []
    for label, (first, *others) in by_label.items():
        sketch = Sketch.load(first)
        for path in others:
            sketch.merge(Sketch.load(path))
        estimates = estimate_ids(sketch, list(map(id_of, hitters)))
        periods.append(Period(label.removesuffix(".avro"), counted_reports(sketch), estimates))
    return periods


def _with_numbers(path: str) -> list[str | int]:
    parts = re.split("([0-9]+)", path)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
