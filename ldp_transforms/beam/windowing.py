"""What a PCollection's windows and triggers allow the transforms to do."""

from collections.abc import Iterable
from typing import Any

from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.window import SlidingWindows, TimestampCombiner


def has_one_pane(windowing: Any) -> bool:
    return bool(windowing.triggerfn == DefaultTrigger() and windowing.allowed_lateness == 0)


def fewest_windows(windowing: Any) -> int:
    """How many windows each record is in, at least."""
    windows = windowing.windowfn
    is_sliding = isinstance(windows, SlidingWindows)
    return int(windows.size.micros // windows.period.micros) if is_sliding else 1


def counts_elements(windowing: Any) -> bool:
    """Whether the trigger would fire at other times if a block stood for many reports."""
    return _waits_for_several(windowing.triggerfn.to_runner_api(None))


def _waits_for_several(trigger: Any) -> bool:
    for field, value in trigger.ListFields():
        if field.message_type is None:
            if field.name == "element_count" and value > 1:
                return True
        elif any(map(_waits_for_several, [value] if hasattr(value, "ListFields") else value)):
            return True
    return False


def representative(timestamp_combiner: int, places: Iterable[Any]) -> Any:
    """The windowed value whose timestamp gives a block the effect of all its records."""
    choose = max if timestamp_combiner == TimestampCombiner.OUTPUT_AT_LATEST else min
    return choose(places, key=lambda place: place.timestamp_micros)
