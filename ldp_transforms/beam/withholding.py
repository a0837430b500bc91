"""Checks that elements are sketches, and withholds those with too few reports."""

from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.trigger import AccumulationMode

from ..protocol import checks
from ..protocol.errors import BadInputError
from ..sketch import Sketch, counted_reports
from .records.fields import not_pairs
from .records.type_hints import check_sketches, not_sketches, split_pair
from .windowing import has_one_pane


def sketch_of(element: Any, keyed: bool) -> Sketch:
    if keyed:
        if not (isinstance(element, tuple | list) and len(element) == 2):
            raise not_pairs(type(element).__name__)
        element = element[1]
    if not isinstance(element, Sketch):
        raise not_sketches(type(element).__name__)
    return element


def checked_min_reports(min_reports: int) -> int:
    return checks.whole_number("min_reports", min_reports, 0, 2**63 - 1)


def large_enough(sketches: Any, keyed: bool, min_reports: int) -> Any:
    """Checks the type hint, and withholds each sketch of fewer reports. Floods do not count."""
    hint, windowing = sketches.element_type, sketches.windowing
    check_sketches(split_pair(hint)[1] if keyed else hint)
    if not min_reports:
        return sketches
    if not has_one_pane(windowing) and windowing.accumulation_mode == AccumulationMode.DISCARDING:
        raise BadInputError(
            "min_reports would lose the reports of every small pane, since these panes are "
            "discarding; use AccumulationMode.ACCUMULATING"
        )
    withhold = beam.FlatMap(_unless_small, keyed, min_reports).with_output_types(hint)
    return sketches | "Withhold" >> withhold


def count_floods(sketch: Sketch) -> None:
    """For the step that withholds a sketch or answers from it, so that each counts once."""
    if floods := sketch.flood_report_count:
        Metrics.counter("ldp_transforms", "flood_reports").inc(floods)


def _unless_small(element: Any, keyed: bool, min_reports: int) -> Any:
    if counted_reports(sketch := sketch_of(element, keyed)) >= min_reports:
        return [element]
    Metrics.counter("ldp_transforms", "withheld_sketches").inc()
    count_floods(sketch)
    return []
