"""Blocks of values and reports, Avro containers and stored files, outside a pipeline."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from . import filesystem
from .decoding.decoders import limit_of
from .decoding.oracle.repeats import repeat_factor
from .kernels.arrays import Cells
from .kernels.choosing import RecordRandomizer
from .kernels.counters import Counters
from .protocol.plan import Plan, parameters_of
from .protocol.reports import REPORT_BYTES
from .sketch import Selection, Sketch
from .storage.header import REPORTS, read_header
from .storage.reports import read_packed


def randomize_block(plan: Plan, records: Any, skipped: Selection, has_lists: bool = False) -> Cells:
    return RecordRandomizer(parameters_of(plan), has_lists, skipped.skip_set(plan)).cells(records)


def sketch_of_cells(plan: Plan, cells: Cells) -> Sketch:
    return Sketch._of(plan, Counters.of(plan.counter_count, cells))


def stored_reports(path: str) -> Iterator[pa.Array]:
    with filesystem.open_file(path) as file:
        for packed in read_packed(file, path, read_header(file, path, REPORTS)):
            count, buffers = len(packed) // REPORT_BYTES, [None, pa.py_buffer(packed)]
            yield pa.Array.from_buffers(pa.binary(REPORT_BYTES), count, buffers)


def plan_limit(plan: Plan) -> str | None:
    return limit_of(parameters_of(plan))


def repeats_in(sketch: Sketch, among: int = 1) -> float:
    """About how many times a report comes in the sketch, which is one `among` so many."""
    return repeat_factor(parameters_of(sketch.plan), sketch._counted, among)
