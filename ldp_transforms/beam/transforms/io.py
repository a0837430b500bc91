"""Transforms that read and write stored reports and sketches, on any of Beam's file systems."""

import copy
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindow

from ...protocol.errors import BadInputError
from ...protocol.plan import Plan
from ...protocol.reports import REPORT_BYTES
from ...sketch import Sketch
from ...storage.header import REPORTS, SKETCH
from ...stored_files import PathLike, inspect_files, match_files, write_sketch
from ..base import Transform, checked_plan, mark_plan, upstream_plans
from ..records.bad_reports import report_column
from ..records.cell_blocks import cell_arrays, report_cells
from ..records.fields import Field, Fields
from ..report_files import ReadReportBlocks, WriteCellBlocks, check_storable
from ..summing.combiners import merged_sketches
from ..windowing import has_one_pane


class _ReadStored(Transform):
    def __init__(self, patterns: PathLike | Iterable[PathLike], kind: str, plan: Plan | None):
        super().__init__()
        self._files = inspect_files(match_files(patterns), kind, plan and checked_plan(plan))

    @property
    def plan(self) -> Plan:
        """The plan that the files carry."""
        return self._files[0].plan

    def display_data(self) -> dict[str, Any]:
        return {"files": len(self._files), "plan": self.plan.fingerprint}


class ReadReports(_ReadStored):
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
        return mark_plan(begin | ReadReportBlocks(self._files) | "Unpack" >> unpack, self.plan)


class WriteReports(Transform):
    """Writes reports to PREFIX-00000-of-00002.avro and so on, and gives those names.

    The files take the place of those that an earlier run wrote with the same prefix. The input
    must be bounded and in the global window, and is what `BuildSketch` takes. As there, an
    unusable report is left out and counted in the metric `bad_reports_REASON`.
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
        check_storable(reports)
        if self._plan not in (upstream_plans(reports) or {self._plan}):
            raise BadInputError(
                f"these reports are not of plan {self._plan.fingerprint}, which WriteReports has; "
                "create a plan once and give it to both steps"
            )
        blocks, bad = report_cells(
            reports, self._plan, Fields(Field("report", None)), self._keep_bad
        )
        names = cell_arrays(blocks) | WriteCellBlocks(self._prefix, self._plan)
        return (names, bad) if self._keep_bad else names

    def display_data(self) -> dict[str, Any]:
        return {"prefix": self._prefix, "plan": self._plan.fingerprint}


class ReadSketches(_ReadStored):
    """Reads Avro files of sketches, and gives their sum as one `Sketch`.

    Args:
        patterns: a path or glob, or several. A file that is matched twice is read once.
        plan: if given, the plan that the files must carry. They must agree in any case.
        merge: False gives one sketch for each file.
    """

    def __init__(
        self,
        patterns: PathLike | Iterable[PathLike],
        plan: Plan | None = None,
        *,
        merge: bool = True,
    ) -> None:
        super().__init__(patterns, SKETCH, plan)
        self._merge = merge

    def _expand(self, begin: Any) -> Any:
        paths = begin | "Paths" >> beam.Create([file.path for file in self._files])
        load = beam.Map(lambda path: Sketch.load(path)).with_output_types(Sketch)
        sketches = paths | "Read" >> load
        if self._merge and len(self._files) > 1:
            sketches = merged_sketches(sketches)
        return mark_plan(sketches, self.plan)


class WriteSketches(Transform):
    """Writes the sum of each window's sketches to an Avro file, and gives the files' names.

    In the global window the file is `path`. Other windows add their bounds in UTC, so that
    day.avro becomes day-20260101T000000Z-20260102T000000Z.avro.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        self._path = os.fspath(path)
        if not os.path.basename(self._path):
            raise BadInputError(f"the path must end in a name, such as {self._path}sketch.avro")

    def _expand(self, sketches: Any) -> Any:
        if not has_one_pane(sketches.windowing):
            raise BadInputError(
                "WriteSketches writes a window once, and a trigger or allowed lateness can fire it "
                "again; remove them, or name a file for each pane and call Sketch.save"
            )
        return merged_sketches(sketches) | "Write" >> beam.Map(_write_window, self._path)

    def display_data(self) -> dict[str, Any]:
        return {"path": self._path}


def _each_report(packed: bytes) -> Iterator[bytes]:
    yield from np.frombuffer(packed, f"V{REPORT_BYTES}").tolist()


def _write_window(sketch: Sketch, path: str, window: Any = beam.DoFn.WindowParam) -> str:
    if not isinstance(window, GlobalWindow):
        stem, extension = os.path.splitext(path)
        path = f"{stem}-{_compact(window.start)}-{_compact(window.end)}{extension}"
    write_sketch(path, sketch)
    return path


def _compact(time: Any) -> str:
    return re.sub("[-:]", "", time.to_rfc3339())
