"""Blocks of reports, to and from cells."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES, REPORT_VERSION, report_header
from .arrays import Array, Bytes, Cells, Indices

_LAYOUT = np.dtype([("header", "<u8"), ("cell", ">u4")])
_BYTES_LIKE = (bytes, bytearray)


class ParsedReports(NamedTuple):
    """The usable reports' cells, in order, and the places of the others by reason."""

    cells: Cells
    rejected: dict[str, Indices]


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
    records = np.frombuffer(reports, _LAYOUT)
    headers, cells = records["header"], records["cell"].astype(np.uint32)
    own = headers == _header(plan)
    usable = own & (cells < plan.counter_count)
    if usable.all():
        return ParsedReports(cells, {})
    same_version = headers & np.uint64(0xFF) == REPORT_VERSION
    rejected = _places(
        wrong_version=~same_version, wrong_plan=same_version & ~own, out_of_range=own & ~usable
    )
    return ParsedReports(cells[usable], rejected)


def parse_reports(plan: Parameters, reports: Iterable[Any]) -> ParsedReports:
    items = reports if isinstance(reports, list) else list(reports)
    if set(map(type, items)) == {bytes} and set(map(len, items)) == {REPORT_BYTES}:
        return parse_packed(plan, b"".join(items))
    items = [item.tobytes() if isinstance(item, memoryview) else item for item in items]
    lengths = np.array([len(item) if isinstance(item, _BYTES_LIKE) else -1 for item in items])
    sized = np.flatnonzero(lengths == REPORT_BYTES)
    parsed = parse_packed(plan, b"".join(items[place] for place in sized))
    rejected = _places(
        wrong_type=lengths < 0, wrong_length=(lengths >= 0) & (lengths != REPORT_BYTES)
    )
    rejected |= {reason: sized[places] for reason, places in parsed.rejected.items()}
    return ParsedReports(parsed.cells, rejected)


def _header(plan: Parameters) -> np.uint64:
    return np.uint64(int.from_bytes(report_header(plan.fingerprint), "little"))


def _places(**masks: Array) -> dict[str, Indices]:
    return {reason: np.flatnonzero(mask) for reason, mask in masks.items() if mask.any()}
