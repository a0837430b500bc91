"""Blocks of reports: packed from cells, and parsed from bytes or base64, each for its plan."""

import base64
import binascii
import string
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES, REPORT_VERSION, report_header
from .arrays import Bytes, Cells, Indices
from .values import value_type_of

_LAYOUT = np.dtype([("header", "<u8"), ("cell", ">u4")])

_BYTES_LIKE = (bytes, bytearray, memoryview)
_LINE_BYTES = REPORT_BYTES * 4 // 3

# The reasons that lines have beside those of binary reports.
BLANK_LINE, NOT_BASE64 = "blank_line", "not_base64"

# Both alphabets are read: refusing "-" and "_" would drop the reports of some cells only.
_DIGITS = string.ascii_letters + string.digits
_STANDARD = dict(zip(f"{_DIGITS}+/-_".encode(), f"{_DIGITS}+/+/".encode(), strict=True))
_INVALID = ord("!")
_TO_STANDARD = bytes(_STANDARD.get(byte, _INVALID) for byte in range(256))


def pack_reports(plan: Parameters, cells: Cells) -> Bytes:
    """A matrix with one report a row."""
    reports = np.empty(len(cells), _LAYOUT)
    reports["header"] = _header_word(plan)
    reports["cell"] = cells
    return reports.view(np.uint8).reshape(len(cells), REPORT_BYTES)


def report_list(plan: Parameters, cells: Cells) -> list[bytes]:
    reports: list[bytes] = pack_reports(plan, cells).view(f"V{REPORT_BYTES}").ravel().tolist()
    return reports


def _header_word(plan: Parameters) -> np.uint64:
    return np.uint64(int.from_bytes(report_header(plan.fingerprint), "little"))


def report_column(packed: bytes) -> Any:
    """Reports that lie end to end as an Arrow array, without a copy."""
    count = len(packed) // REPORT_BYTES
    return pa.Array.from_buffers(pa.binary(REPORT_BYTES), count, [None, pa.py_buffer(packed)])


class RoutedReports(NamedTuple):
    """For each usable report, in order, its row, its plan's index and its cell.

    Attributes:
        rejected: the rows of the others by reason. Those of an unknown plan are `wrong_plan`.
    """

    rows: Indices
    plans: Indices
    cells: Cells
    rejected: dict[str, Indices]


class _Unpacked(NamedTuple):
    """Reports end to end, the row that each came from, and the other rows by reason."""

    packed: Any
    rows: Indices
    rejected: dict[str, Indices]


def route_reports(plans: Sequence[Parameters], reports: Any) -> RoutedReports:
    """Takes a list or an Arrow array. A report is 12 bytes, or their base64 as text or bytes."""
    is_arrow = isinstance(reports, pa.Array | pa.ChunkedArray)
    packed, rows, rejected = _unpack_column(reports) if is_arrow else _unpack_list(list(reports))
    records = np.frombuffer(packed, _LAYOUT)
    headers, cells = records["header"], records["cell"].astype(np.uint32)
    known = np.array([_header_word(plan) for plan in plans])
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


def _unpack_column(column: Any) -> _Unpacked:
    if value_type_of(column.type) == "str":
        return _decode_base64(column)
    if "binary" not in str(column.type) or column.null_count or not len(column):
        return _unpack_list(column.to_pylist())
    try:
        column = column.cast(pa.binary(REPORT_BYTES))
    except pa.ArrowException:
        decoded = _decode_base64(column)
        return decoded if len(decoded.rows) == len(column) else _unpack_list(column.to_pylist())
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    packed = column.buffers()[1].slice(column.offset * REPORT_BYTES, len(column) * REPORT_BYTES)
    return _Unpacked(packed, np.arange(len(column)), {})


def _unpack_list(reports: list[Any]) -> _Unpacked:
    kinds = set(map(type, reports))
    lengths = set(map(len, reports)) if kinds == {bytes} else set()
    if lengths == {REPORT_BYTES}:
        return _Unpacked(b"".join(reports), np.arange(len(reports)), {})
    are_lines = kinds == {str} or (lengths and REPORT_BYTES not in lengths)
    decoded = _decode_base64(reports if are_lines else list(map(_as_line, reports)))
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


def _decode_base64(lines: Any) -> _Unpacked:
    """Takes an Arrow array or a list, of text or bytes. White space around is ignored."""
    array = _binary_array(lines)
    lengths = pc.binary_length(array).to_numpy()
    if (lengths != _LINE_BYTES).any() or _INVALID in (text := _joined(array)):
        # The view skips the check for UTF-8, which trimming ASCII does not need.
        array = pc.ascii_trim_whitespace(array.view(pa.large_string())).view(pa.large_binary())
        lengths = pc.binary_length(array).to_numpy()
        text = _joined(array.filter(pa.array(lengths == _LINE_BYTES)))
    places = np.flatnonzero(lengths == _LINE_BYTES)
    rejected = {
        BLANK_LINE: np.flatnonzero(lengths == 0),
        "wrong_length": np.flatnonzero((lengths != 0) & (lengths != _LINE_BYTES)),
    }
    if _INVALID in text:
        rows = np.frombuffer(text, np.uint8).reshape(-1, _LINE_BYTES)
        invalid = (rows == _INVALID).any(axis=1)
        rejected[NOT_BASE64] = places[invalid]
        text, places = rows[~invalid].tobytes(), places[~invalid]
    # Twelve bytes need no padding, so lines that lie end to end decode as one.
    return _Unpacked(binascii.a2b_base64(text), places, rejected)


def _binary_array(lines: Any) -> Any:
    if isinstance(lines, pa.ChunkedArray):
        lines = lines.cast(pa.large_binary()).combine_chunks()
    try:
        lines = lines if isinstance(lines, pa.Array) else pa.array(lines, pa.large_binary())
    except UnicodeEncodeError:  # A lone surrogate.
        lines = pa.array(it.encode(errors="replace") if isinstance(it, str) else it for it in lines)
    return lines.cast(pa.large_binary()).fill_null(b"")


def _joined(array: Any) -> bytes:
    """The bytes of lines that are all `_LINE_BYTES` long, in the standard alphabet."""
    if not len(array):
        return b""
    _, offsets, data = array.buffers()
    start = int(np.frombuffer(offsets, np.int64, 1, 8 * array.offset)[0])
    joined: bytes = data.slice(start, _LINE_BYTES * len(array)).to_pybytes()
    return joined.translate(_TO_STANDARD)
