"""Tells usable reports from the others, in whichever form they come."""

import logging
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa
from apache_beam.metrics import Metrics

from ...kernels.arrays import Indices
from ...kernels.base64 import BLANK_LINE
from ...kernels.reports import ParsedReports
from ...kernels.routing import route_reports
from ...protocol.plan import Plan, parameters_of
from ...protocol.reports import REPORT_BYTES
from .fields import ARROW_COLUMNS

_REPORT_TYPE = pa.binary(REPORT_BYTES)


class BadReport(NamedTuple):
    """Something that came in place of a report.

    Attributes:
        report: its bytes; empty if it was neither bytes nor text. It may be a raw value that
            went astray, so printing a BadReport leaves it out.
        reason: wrong_type, wrong_length, wrong_version, wrong_plan or out_of_range; for text
            also blank_line or not_base64.
    """

    report: bytes
    reason: str

    def __repr__(self) -> str:
        return f"<BadReport of {len(self.report)} bytes: {self.reason}>"


def report_column(packed: bytes) -> Any:
    """Reports that lie end to end as an Arrow array, without a copy."""
    return pa.Array.from_buffers(
        _REPORT_TYPE, len(packed) // REPORT_BYTES, [None, pa.py_buffer(packed)]
    )


def parse_any(plan: Plan, reports: Any) -> ParsedReports:
    """Parses a list or an Arrow array of bytes or base64 text, and counts both outcomes."""
    routed = route_reports([parameters_of(plan)], reports)
    parsed = ParsedReports(routed.cells, routed.rejected)
    Metrics.counter("ldp_transforms", "usable_reports").inc(len(parsed.cells))
    for reason, rows in parsed.rejected.items():
        Metrics.counter("ldp_transforms", f"bad_reports_{reason}").inc(len(rows))
        if reason != BLANK_LINE:
            _warn_once(plan.fingerprint, reason)
    return parsed


@cache
def _warn_once(fingerprint: str, reason: str) -> None:
    logging.getLogger(__name__).warning(
        "Leaving out reports that are unusable under plan %s (%s). The metric bad_reports_%s "
        "counts them, and with_bad_reports() gives them out.",
        fingerprint,
        reason,
        reason,
    )


def bad_reports(reports: Any, rejected: dict[str, Indices]) -> Iterator[tuple[int, BadReport]]:
    """Each rejected report with its row."""
    if isinstance(reports, ARROW_COLUMNS):
        reports = (reports.cast(pa.large_binary()) if _is_text(reports) else reports).to_pylist()
    for reason, rows in rejected.items():
        for row in rows.tolist():
            yield row, BadReport(_as_bytes(reports[row]), reason)


def _as_bytes(report: Any) -> bytes:
    if isinstance(report, str):
        return report.encode(errors="replace")
    return bytes(report) if isinstance(report, bytes | bytearray | memoryview) else b""


def _is_text(array: Any) -> bool:
    return str(array.type).removeprefix("large_").startswith("string")
