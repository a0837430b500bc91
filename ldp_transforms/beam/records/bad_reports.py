"""Counts, logs and gives out the reports that cannot be used."""

import logging
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics

from ...kernels.arrays import Indices
from ...kernels.reports import BLANK_LINE, RoutedReports
from ...kernels.values import value_type_of
from ..base import Plans, fingerprints
from ..windowing import is_batch
from .fields import ARROW_COLUMNS

_USABLE = "usable"
# A stream has no end, so a worker judges by so many of its first reports.
_FIRST_REPORTS = 100
_LIKELY_CAUSES = {
    "wrong_plan": "The devices have another plan. Load their plan's file, and create no new one.",
    "wrong_type": "They are not bytes or text. Name the field that holds the report with report=.",
}
_OTHER_CAUSE = (
    "A report is 12 bytes, or their base64 in 16 characters. If these are records, name the "
    "field that holds the report with report=. If they are raw values, apply Randomize first."
)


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


def count_outcomes(routed: RoutedReports, plans: Plans) -> Counter[str]:
    """How many reports were usable, and how many were not for each reason. Metrics get both."""
    Metrics.counter("ldp_transforms", "usable_reports").inc(len(routed.cells))
    rejected = {reason: len(rows) for reason, rows in routed.rejected.items()}
    for reason, count in rejected.items():
        Metrics.counter("ldp_transforms", f"bad_reports_{reason}").inc(count)
        if reason != BLANK_LINE:
            _warn_once(fingerprints(plans), reason)
    return Counter(rejected | {_USABLE: len(routed.cells)})


@cache
def _warn_once(fingerprint: str, reason: str) -> None:
    logging.getLogger(__name__).warning(
        f"Leaving out reports that are unusable under plan {fingerprint} ({reason}). The metric "
        f"bad_reports_{reason} counts them, and with_bad_reports() gives them out."
    )


def log_if_all_bad(counts: Any, plans: Plans) -> None:
    """Takes the `count_outcomes` of every batch."""
    if is_whole := is_batch(counts):
        each = counts | "AllOutcomes" >> beam.WindowInto(beam.window.GlobalWindows())
        total = beam.Map(lambda _, each: sum(each, Counter()), beam.pvalue.AsIter(each))
        counts = counts.pipeline | "Once" >> beam.Impulse() | "SumOutcomes" >> total
    _ = counts | "LogIfAllBad" >> beam.ParDo(_LogIfAllBad(fingerprints(plans), is_whole))


class _LogIfAllBad(beam.DoFn):
    def __init__(self, fingerprint: str, is_whole: bool) -> None:
        self._fingerprint, self._least = fingerprint, 1 if is_whole else _FIRST_REPORTS
        self._subject = "No report" if is_whole else "None of this worker's first reports"
        self._seen: Counter[str] = Counter()

    def process(self, counts: Any) -> None:
        is_judged = self._seen.total() >= self._least
        self._seen += counts
        if not is_judged and self._seen.total() >= self._least and not self._seen[_USABLE]:
            ((reason, _),) = self._seen.most_common(1)
            logging.getLogger(__name__).error(
                f"{self._subject} was usable under plan {self._fingerprint}, and the usual "
                f"reason was {reason}. {_LIKELY_CAUSES.get(reason, _OTHER_CAUSE)}"
            )


def bad_reports(reports: Any, rejected: dict[str, Indices]) -> Iterator[tuple[int, BadReport]]:
    """Each rejected report with its row."""
    if isinstance(reports, ARROW_COLUMNS):
        is_text = value_type_of(reports.type) == "str"
        reports = (reports.cast(pa.large_binary()) if is_text else reports).to_pylist()
    for reason, rows in rejected.items():
        for row in rows.tolist():
            yield row, BadReport(_as_bytes(reports[row]), reason)


def _as_bytes(report: Any) -> bytes:
    if isinstance(report, str):
        return report.encode(errors="replace")
    return bytes(report) if isinstance(report, bytes | bytearray | memoryview) else b""
