"""Steps of a pipeline that work on blocks, with no element for each report."""

from typing import Any

from ..beam.records.bad_reports import parse_any, report_column
from ..beam.records.cell_blocks import cell_arrays, value_cells
from ..beam.report_files import ReadReportBlocks, WriteCellBlocks, existing_shards
from ..beam.summing.bands import sketch_cells
from ..beam.summing.coders import SketchCoder
from ..beam.transforms.randomize import ValuesTransform


class SketchValues(ValuesTransform):
    """`Randomize | BuildSketch` in one step."""

    def _expand(self, values: Any) -> Any:
        return self._sketches(values)


class RandomizeCells(ValuesTransform):
    """`Randomize` that gives arrays of cells."""

    def _expand(self, values: Any) -> Any:
        return cell_arrays(value_cells(values, self._plan, self._fields))
