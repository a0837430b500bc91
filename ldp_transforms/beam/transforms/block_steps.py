"""Steps of a pipeline that work on blocks, with no element for each report."""

from typing import Any

import apache_beam as beam

from ..records.cell_blocks import cell_arrays, report_cells
from ..records.keys import Keys
from ..summing.bands import SumCells
from .build_sketch import BuildSketchPerKey
from .randomize import RandomizePerKey, SketchValues


class _CheckedSum:
    """`check` is called with the key of every block, and can stop the job early."""

    _plan: Any

    def __init__(self, *arguments: Any, check: Any = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._check = check

    def _sum(self, blocks: Any, keys: Keys) -> Any:
        if check := self._check:
            checking = beam.Filter(lambda block: check(keys.decode(block[0])) or True)
            blocks = blocks | "Check" >> checking
        return blocks | SumCells(self._plan, keys)


class SketchValuesByKey(_CheckedSum, RandomizePerKey):
    """`Randomize.PerKey | BuildSketch.PerKey` in one step."""

    def _expand_values(self, values: Any) -> Any:
        return self._sum(*self._cells(values))


class SketchReportsByKey(_CheckedSum, BuildSketchPerKey):
    """`BuildSketch.PerKey` for a caller that reads the metrics of bad reports."""

    def _expand(self, reports: Any) -> Any:
        return self._sum(*report_cells(reports, self._plan, self._fields, watch=False)[:2])


class RandomizeCells(SketchValues):
    """`Randomize` that gives arrays of cells."""

    def _expand_values(self, values: Any) -> Any:
        return cell_arrays(self._cells(values)[0])
