"""Blocks of reports in any form, each to the plan that its fingerprint names."""

import base64
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES, REPORT_VERSION
from .arrays import Cells, Indices
from .base64 import Unpacked, decode_base64
from .reports import LAYOUT, header_word

_BYTES_LIKE = (bytes, bytearray, memoryview)


class RoutedReports(NamedTuple):
    """For each usable report, in order, its row, its plan's index and its cell.

    Attributes:
        rejected: the rows of the others by reason. Those of an unknown plan are `wrong_plan`.
    """

    rows: Indices
    plans: Indices
    cells: Cells
    rejected: dict[str, Indices]


def route_reports(plans: Sequence[Parameters], reports: Any) -> RoutedReports:
    """Takes a list or an Arrow array. A report is 12 bytes, or their base64 as text or bytes."""
    is_arrow = isinstance(reports, pa.Array | pa.ChunkedArray)
    packed, rows, rejected = _unpack_column(reports) if is_arrow else _unpack_list(list(reports))
    records = np.frombuffer(packed, LAYOUT)
    headers, cells = records["header"], records["cell"].astype(np.uint32)
    known = np.array([header_word(plan) for plan in plans])
    sizes = np.array([plan.counter_count for plan in plans])
    if len(plans) == 1:
        indices = np.zeros(len(cells), np.int64)
    else:
        found = pc.index_in(np.ascontiguousarray(headers), pa.array(known))
        indices = found.fill_null(0).to_numpy().astype(np.int64)
        known, sizes = known.take(indices), sizes.take(indices)
    is_known = headers == known
    usable = is_known & (cells < sizes)
    if not usable.all():
        is_ours = headers & np.uint64(0xFF) == REPORT_VERSION
        rejected["wrong_version"] = rows[~is_ours]
        rejected["wrong_plan"] = rows[is_ours & ~is_known]
        rejected["out_of_range"] = rows[is_known & ~usable]
        rows, indices, cells = rows[usable], indices[usable], cells[usable]
    return RoutedReports(rows, indices, cells, {why: at for why, at in rejected.items() if len(at)})


def _unpack_column(column: Any) -> Unpacked:
    if str(column.type).removeprefix("large_").startswith("string"):
        return decode_base64(column)
    if "binary" not in str(column.type) or column.null_count or not len(column):
        return _unpack_list(column.to_pylist())
    try:
        column = column.cast(pa.binary(REPORT_BYTES))
    except pa.ArrowException:
        decoded = decode_base64(column)
        return decoded if len(decoded.rows) == len(column) else _unpack_list(column.to_pylist())
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    packed = column.buffers()[1].slice(column.offset * REPORT_BYTES, len(column) * REPORT_BYTES)
    return Unpacked(packed, np.arange(len(column)), {})


def _unpack_list(reports: list[Any]) -> Unpacked:
    kinds = set(map(type, reports))
    lengths = set(map(len, reports)) if kinds == {bytes} else set()
    if lengths == {REPORT_BYTES}:
        return Unpacked(b"".join(reports), np.arange(len(reports)), {})
    are_lines = kinds == {str} or (lengths and REPORT_BYTES not in lengths)
    decoded = decode_base64(reports if are_lines else list(map(_as_line, reports)))
    # Only text has the reasons of a line: bytes that are no base64 have the wrong length.
    rejected = defaultdict(list)
    for reason, rows in decoded.rejected.items():
        for row in rows.tolist():
            other = "wrong_length" if isinstance(reports[row], _BYTES_LIKE) else "wrong_type"
            rejected[reason if isinstance(reports[row], str) else other].append(row)
    return decoded._replace(rejected={why: np.sort(at) for why, at in rejected.items()})


def _as_line(report: Any) -> str | bytes | None:
    if not isinstance(report, _BYTES_LIKE):
        return report if isinstance(report, str) else None
    return base64.b64encode(data) if len(data := bytes(report)) == REPORT_BYTES else data
