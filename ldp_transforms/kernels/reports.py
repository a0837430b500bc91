"""Blocks of reports, to and from cells."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES, REPORT_VERSION, report_header
from .arrays import Array, Bytes, Cells, Indices

_LAYOUT = np.dtype([("header", "<u8"), ("cell", ">u4")])
_BYTES_LIKE = (bytes, bytearray)


class ParsedReports(NamedTuple):
    """The usable reports' cells, in order, and the places of the others by reason."""

    cells: Cells
    rejected: dict[str, Indices]


class Unpacked(NamedTuple):
    """Reports end to end, the row that each came from, and the other rows by reason."""

    packed: Any
    rows: Indices
    rejected: dict[str, Indices]

    def parsed(self, plan: Parameters) -> ParsedReports:
        cells, rejected = parse_packed(plan, self.packed)
        unusable = {reason: self.rows[inner] for reason, inner in rejected.items()}
        return ParsedReports(cells, self.rejected | unusable)


def pack_reports(plan: Parameters, cells: Cells) -> Bytes:
    """A matrix with one report a row."""
    reports = np.empty(len(cells), _LAYOUT)
    reports["header"] = _header(plan)
    reports["cell"] = cells
    return reports.view(np.uint8).reshape(len(cells), REPORT_BYTES)


def report_list(plan: Parameters, cells: Cells) -> list[bytes]:
    reports: list[bytes] = pack_reports(plan, cells).view(f"V{REPORT_BYTES}").ravel().tolist()
    return reports


def parse_packed(plan: Parameters, reports: Bytes | bytes) -> ParsedReports:
    """Parses reports that lie end to end."""
    return ParsedReports(*check_packed([plan], reports)[1:])


def parse_reports(plan: Parameters, reports: Iterable[Any]) -> ParsedReports:
    return unpack_objects(reports if isinstance(reports, list) else list(reports)).parsed(plan)


def check_packed(
    plans: Sequence[Parameters], reports: Bytes | bytes
) -> tuple[Indices, Cells, dict[str, Indices]]:
    """The plan's index and the cell of each usable report, and the others' places by reason."""
    records = np.frombuffer(reports, _LAYOUT)
    headers, cells = records["header"], records["cell"].astype(np.uint32)
    known = np.array([_header(plan) for plan in plans])
    sizes = np.array([plan.counter_count for plan in plans])
    if len(plans) == 1:
        indices = np.zeros(len(cells), np.int64)
    else:
        found = pc.index_in(np.ascontiguousarray(headers), pa.array(known))
        indices = found.fill_null(0).to_numpy().astype(np.int64)
        known, sizes = known.take(indices), sizes.take(indices)
    is_known = headers == known
    usable = is_known & (cells < sizes)
    if usable.all():
        return indices, cells, {}
    is_ours = headers & np.uint64(0xFF) == REPORT_VERSION
    rejected = _places(
        wrong_version=~is_ours, wrong_plan=is_ours & ~is_known, out_of_range=is_known & ~usable
    )
    return indices[usable], cells[usable], rejected


def unpack_objects(items: list[Any]) -> Unpacked:
    if set(map(type, items)) == {bytes} and set(map(len, items)) == {REPORT_BYTES}:
        return Unpacked(b"".join(items), np.arange(len(items)), {})
    items = [item.tobytes() if isinstance(item, memoryview) else item for item in items]
    lengths = np.array([len(item) if isinstance(item, _BYTES_LIKE) else -1 for item in items])
    rows = np.flatnonzero(lengths == REPORT_BYTES)
    rejected = _places(
        wrong_type=lengths < 0, wrong_length=(lengths >= 0) & (lengths != REPORT_BYTES)
    )
    return Unpacked(b"".join(items[row] for row in rows), rows, rejected)


def _header(plan: Parameters) -> np.uint64:
    return np.uint64(int.from_bytes(report_header(plan.fingerprint), "little"))


def _places(**masks: Array) -> dict[str, Indices]:
    return {reason: np.flatnonzero(mask) for reason, mask in masks.items() if mask.any()}
