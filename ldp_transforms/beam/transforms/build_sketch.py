"""From reports to sketches."""

import copy
from typing import Any, ClassVar, TypeVar

from ...protocol.plan import Plan
from ..base import Plans, Transform, check_same_plan, checked_plans, plan_display_data
from ..records.cell_blocks import report_cells
from ..records.fields import Field, Fields, KeySelector, Selector
from ..summing.bands import SumCells
from ..withholding import checked_min_reports, large_enough

_Self = TypeVar("_Self", bound="BuildSketch")


class BuildSketch(Transform):
    """Adds up reports into one `Sketch` for each window and pane.

    An unusable report never stops the job or changes a sketch. It is counted in the metric
    `bad_reports_REASON`, and if no report is usable an error is logged. Empty bounded input in
    the global window gives one empty sketch; other windows without reports give none.

    Args:
        plan: the plan that the reports were made under. With a dict of plans by their names,
            each report goes to its own plan, and the output is (name, sketch) pairs.
        report: the field that holds the report, or a function that returns it. By default an
            element is a report, or an Arrow array or one-column table of them. A report is 12
            bytes, or their base64 as text or bytes.
        report_id: the field or function for the report's id. With it, a report that is
            delivered twice in a window counts once. Reports without an id are all kept.
        min_reports: a sketch with fewer reports, floods aside, is withheld. Discarding panes are
            refused, since the reports of a withheld one would be lost.
    """

    PerKey: ClassVar[type["BuildSketchPerKey"]]

    def __init__(
        self,
        plan: Plans,
        *,
        report: Selector | None = None,
        report_id: Selector | None = None,
        min_reports: int = 0,
    ) -> None:
        super().__init__()
        self._min_reports = checked_min_reports(min_reports)
        self._plan = checked_plans(plan)
        # Reports come from outside, so a record that lacks a field must not stop the job.
        self._fields = Fields(
            Field("report", report, required=False), Field("report_id", report_id, required=False)
        )
        self._keep_bad = False

    def with_bad_reports(self: _Self) -> _Self:
        """A copy that gives two PCollections: the sketches, and a `BadReport` for each bad one.

        The `PerKey` twin gives each bad report behind its key.
        """
        twin = copy.copy(self)
        twin._keep_bad = True
        return twin

    def display_data(self) -> dict[str, Any]:
        return plan_display_data(self._plan) | self._fields.display_data()

    def _expand(self, reports: Any) -> Any:
        check_same_plan(reports, self._plan, "BuildSketch")
        keyed = self._keyed or not isinstance(self._plan, Plan)
        blocks, keys, bad = report_cells(reports, self._plan, self._fields, self._keep_bad)
        sketches = blocks | SumCells(self._plan, keys if keyed else None)
        sketches = large_enough(sketches, keyed, self._min_reports)
        return (sketches, bad) if self._keep_bad else sketches


class BuildSketchPerKey(BuildSketch):
    """Gives (key, sketch). Keys are public.

    With a dict of plans it gives ((name, key), sketch), and for a list of fields (name, *fields).

    Args:
        key: the field, the list of fields or the function to group by. Without it, the elements
            are (key, record) pairs.
        options: those of `BuildSketch`.
    """

    _keyed = True

    def __init__(self, plan: Plans, *, key: KeySelector | None = None, **options: Any) -> None:
        super().__init__(plan, **options)
        self._fields = Fields(self._fields.value, self._fields.identity, Field("key", key))


BuildSketch.PerKey = BuildSketchPerKey
