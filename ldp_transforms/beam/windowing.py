"""What a PCollection's windows and triggers allow the transforms to do."""

import logging
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.window import SlidingWindows, TimestampCombiner

from .base import lineage
from .internals import splitting_step


def is_batch(elements: Any) -> bool:
    """Whether all the elements can be at hand together."""
    # Beam marks some steps after an unbounded source as bounded.
    is_bounded = all(each.is_bounded for each, _ in lineage(elements, past_plans=True))
    return is_bounded and not elements.pipeline.options.view_as(StandardOptions).streaming


def has_one_pane(windowing: Any) -> bool:
    return bool(windowing.triggerfn == DefaultTrigger() and windowing.allowed_lateness == 0)


def fewest_windows(windowing: Any) -> int:
    """How many windows each record is in, at least."""
    windows = windowing.windowfn
    is_sliding = isinstance(windows, SlidingWindows)
    return int(windows.size.micros // windows.period.micros) if is_sliding else 1


def warn_of_copies(values: Any) -> None:
    """Warns if the graph shows a step before `values` that makes a record of each window."""
    for output, inputs in lineage(values):
        if any(map(overlaps, inputs)) and (label := splitting_step(output)) is not None:
            warn_of_split(f'After the step "{label}", records')
            return


def warn_of_split(records: str) -> None:
    logging.getLogger(__name__).warning(
        "%s come once for each of their sliding windows, so each spends epsilon that many times. "
        "Apply Randomize before WindowInto, and BuildSketch after it.",
        records,
    )


def overlaps(elements: Any) -> bool:
    windows = isinstance(elements, beam.PCollection) and elements.windowing.windowfn
    return isinstance(windows, SlidingWindows) and windows.size > windows.period


def representative(timestamp_combiner: int, windowed_values: Iterable[Any]) -> Any:
    """The windowed value whose timestamp gives a block the effect of all its records."""
    choose = max if timestamp_combiner == TimestampCombiner.OUTPUT_AT_LATEST else min
    return choose(windowed_values, key=lambda windowed: windowed.timestamp_micros)
