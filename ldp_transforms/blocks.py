"""Blocks of values and reports, Avro containers and stored files, outside a pipeline."""

from collections.abc import Iterator
from typing import Any

from . import filesystem
from .decoding.decoders import limit_of
from .decoding.oracle.repeats import repeat_factor
from .kernels.arrays import Cells
from .kernels.base64 import parse_base64
from .kernels.choosing import RecordRandomizer
from .kernels.reports import ParsedReports, parse_packed
from .protocol.plan import Plan, parameters_of
from .sketch import Selection, Sketch
from .storage.header import REPORTS, read_header
from .storage.reports import read_packed


def randomize_block(plan: Plan, records: Any, skipped: Selection, has_lists: bool = False) -> Cells:
    return RecordRandomizer(parameters_of(plan), has_lists, skipped.skip_set(plan)).cells(records)


def parse_lines(plan: Plan, lines: Any) -> ParsedReports:
    return parse_base64(parameters_of(plan), lines)


def parse_stored(plan: Plan, path: str) -> Iterator[ParsedReports]:
    with filesystem.open_file(path) as file:
        for packed in read_packed(file, path, read_header(file, path, REPORTS)):
            yield parse_packed(parameters_of(plan), packed)


def plan_limit(plan: Plan) -> str | None:
    return limit_of(parameters_of(plan))


def repeats_in(sketch: Sketch, among: int = 1) -> float:
    """About how many times a report comes in the sketch, which is one `among` so many."""
    return repeat_factor(parameters_of(sketch.plan), sketch._counted, among)
