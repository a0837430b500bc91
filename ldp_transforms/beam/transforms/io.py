"""Transforms that read and write stored reports, on any of Beam's file systems."""

import copy
import os
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from ...kernels.reports import report_column
from ...protocol.plan import Plan
from ...protocol.reports import REPORT_BYTES
from ...storage.header import REPORTS
from ...stored_files import PathLike, inspect_files, match_files
from ..base import Transform, check_same_plan, checked_plan, mark_plan
from ..records.cell_blocks import cell_arrays, report_cells
from ..records.fields import Field, Fields
from ..report_files import ReadReportBlocks, WriteCellBlocks


class ReadStored(Transform):
    def __init__(self, patterns: PathLike | Iterable[PathLike], kind: str, plan: Plan | None):
        super().__init__()
        self._files = inspect_files(match_files(patterns), kind, plan and checked_plan(plan))

    @property
    def plan(self) -> Plan:
        """The plan that the files carry."""
        return self._files[0].plan

    def display_data(self) -> dict[str, Any]:
        return {"files": len(self._files), "plan": self.plan.fingerprint}


class ReadReports(ReadStored):
    """Reads Avro files of reports, as one `bytes` a report.

    The files are checked at once: one that is cut off, or of another plan, raises ValueError.

    Args:
        patterns: a path or glob, or several. A file that is matched twice is read once.
        plan: if given, the plan that the files must carry.
        as_arrays: True gives Arrow arrays of many reports, which `BuildSketch` adds up far faster.
    """

    def __init__(
        self,
        patterns: PathLike | Iterable[PathLike],
        plan: Plan | None = None,
        *,
        as_arrays: bool = False,
    ) -> None:
        super().__init__(patterns, REPORTS, plan)
        self._as_arrays = as_arrays

    def _expand(self, begin: Any) -> Any:
        unpack = beam.Map(report_column) if self._as_arrays else beam.FlatMap(_each_report)
        blocks = begin | ReadReportBlocks(self._files) | beam.Values()
        return mark_plan(blocks | "Unpack" >> unpack, self.plan)


class WriteReports(Transform):
    """Writes reports to PREFIX-00000-of-00002.avro and so on, and gives those names.

    The files take the place of those that an earlier run wrote with the same prefix. The input
    must be bounded and in the global window, and is what `BuildSketch` takes. As there, an
    unusable report is left out and counted in the metric `bad_reports_REASON`.

    Args:
        prefix: the start of the files' paths, on any of Beam's file systems.
        plan: the plan that the reports were made under. The files carry it.
    """

    def __init__(self, prefix: PathLike, plan: Plan) -> None:
        super().__init__()
        self._prefix, self._plan = os.fspath(prefix), checked_plan(plan)
        self._keep_bad = False

    def with_bad_reports(self) -> "WriteReports":
        """A copy that gives two PCollections: the names, and a `BadReport` for each bad report."""
        twin = copy.copy(self)
        twin._keep_bad = True
        return twin

    def _expand(self, reports: Any) -> Any:
        check_same_plan(reports, self._plan, "WriteReports")
        blocks, _, bad = report_cells(
            reports, self._plan, Fields(Field("report", None)), self._keep_bad
        )
        names = cell_arrays(blocks) | WriteCellBlocks(self._prefix, self._plan)
        return (names, bad) if self._keep_bad else names

    def display_data(self) -> dict[str, Any]:
        return {"prefix": self._prefix, "plan": self._plan.fingerprint}


def _each_report(packed: bytes) -> Iterator[bytes]:
    yield from np.frombuffer(packed, f"V{REPORT_BYTES}").tolist()
