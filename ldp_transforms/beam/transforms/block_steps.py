"""Steps of a pipeline that work on blocks, with no element for each report."""

from collections.abc import Callable
from typing import Any

from ...protocol.plan import Plan
from ..base import Plans
from ..records.cell_blocks import cell_arrays, report_cells
from ..summing.bands import SumCells
from .build_sketch import BuildSketchPerKey
from .randomize import RandomizePerKey, ValuesTransform

_Check = Callable[[Any], None] | None


class SketchValues(ValuesTransform):
    """`Randomize | BuildSketch` in one step."""

    def _expand_values(self, values: Any) -> Any:
        return self._sketches(values)


class SketchValuesByKey(RandomizePerKey):
    """`Randomize.PerKey | BuildSketch.PerKey` in one step. `check` sees the keys on their way."""

    def __init__(self, plan: Plan, *, check: _Check = None, **options: Any) -> None:
        super().__init__(plan, **options)
        self._check = check

    def _expand_values(self, values: Any) -> Any:
        blocks, keys = self._cells(values)
        return blocks | SumCells(self._plan, keys, self._check)


class SketchReportsByKey(BuildSketchPerKey):
    """Likewise for `BuildSketch.PerKey`, for a caller that reads the metrics of bad reports."""

    def __init__(self, plan: Plans, *, check: _Check = None, **options: Any) -> None:
        super().__init__(plan, **options)
        self._check = check

    def _expand(self, reports: Any) -> Any:
        blocks, keys, _ = report_cells(reports, self._plan, self._fields, watch=False)
        return blocks | SumCells(self._plan, keys, self._check)


class RandomizeCells(ValuesTransform):
    """`Randomize` that gives arrays of cells."""

    def _expand_values(self, values: Any) -> Any:
        return cell_arrays(self._cells(values)[0])
