"""Blocks of reports in any form, each to the plan that its fingerprint names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES
from .arrays import Cells, Indices
from .base64 import decode_base64
from .reports import Unpacked, check_packed, unpack_objects

_REPORT_TYPE = pa.binary(REPORT_BYTES)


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
    packed, rows, rejected = _unpack(reports)
    indices, cells, unusable = check_packed(plans, packed)
    if unusable:
        rejected |= {reason: rows[inner] for reason, inner in unusable.items()}
        rows = np.delete(rows, np.concatenate(list(unusable.values())))
    return RoutedReports(rows, indices, cells, rejected)


def _unpack(reports: Any) -> Unpacked:
    if isinstance(reports, pa.Array | pa.ChunkedArray):
        if str(reports.type).removeprefix("large_").startswith("string"):
            return decode_base64(reports)
        is_whole = "binary" in str(reports.type) and len(reports) and not reports.null_count
        if is_whole and (unpacked := _unpack_alike(reports)):
            return unpacked
        reports = reports.to_pylist()
    if set(map(type, reports)) == {str}:
        return decode_base64(reports)
    binary = unpack_objects(reports)
    if not binary.rejected:
        return binary
    texts = np.flatnonzero([isinstance(report, str) for report in reports])
    # Bytes of another length may be base64. If they are not, their length stays the reason.
    lines = np.concatenate([texts, binary.rejected.get("wrong_length", texts[:0])])
    items = (reports[row] for row in lines.tolist())
    decoded = decode_base64(item if isinstance(item, str) else bytes(item) for item in items)
    rows = np.concatenate([binary.rows, lines[decoded.rows]])
    reasons = np.full(len(reports), "", "U16")
    for reason, at in binary.rejected.items():
        reasons[at] = reason
    for reason, at in decoded.rejected.items():
        reasons[lines[at[at < len(texts)]]] = reason
    reasons[rows] = ""
    packed = np.frombuffer(binary.packed + decoded.packed, f"V{REPORT_BYTES}")[rows.argsort()]
    rejected = {str(each): np.flatnonzero(reasons == each) for each in np.unique(reasons) if each}
    return Unpacked(packed.tobytes(), np.sort(rows), rejected)


def _unpack_alike(column: Any) -> Unpacked | None:
    """The quick way, for binary cells that are all reports or all base64."""
    try:
        column = column.cast(_REPORT_TYPE)
    except pa.ArrowException:
        decoded = decode_base64(column)
        return None if decoded.rejected else decoded
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    packed = column.buffers()[1].slice(column.offset * REPORT_BYTES, len(column) * REPORT_BYTES)
    return Unpacked(packed, np.arange(len(column)), {})
