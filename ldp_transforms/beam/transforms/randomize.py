"""The transforms that take raw values: the only ones that ever see them."""

import copy
import logging
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, ClassVar, TypeVar

import apache_beam as beam

from ...kernels.choosing import RecordRandomizer, SkipSet
from ...kernels.reports import report_list
from ...protocol.errors import BadInputError
from ...protocol.plan import Plan, parameters_of
from ..base import Transform, checked_plan, mark_plan, plan_display_data, unpack_cells, with_key
from ..records.batching import Batch, WindowedBatchFn
from ..records.cell_blocks import check_raw_values, value_cells
from ..records.failed_records import TaggedOutputs, set_aside
from ..records.fields import Field, Fields, KeySelector, Selector
from ..records.keys import Keys
from ..summing.bands import SumCells
from ..windowing import fewest_windows

_Self = TypeVar("_Self", bound="SketchValues")


class SketchValues(Transform):
    """`Randomize | BuildSketch` in one step, and the base of every transform that randomises."""

    def __init__(
        self,
        plan: Plan,
        *,
        value: Selector | None = None,
        one_of: Selector | None = None,
        skip: Iterable[Any] = (),
        user_id: Selector | None = None,
    ) -> None:
        super().__init__()
        self._plan = checked_plan(plan)
        if value is not None and one_of is not None:
            raise BadInputError("give value for one value a record, or one_of for a list; not both")
        option, selector = ("value", value) if one_of is None else ("one_of", one_of)
        held = Field(option, selector, is_text=plan.value_type == "str")
        self._fields = Fields(held, Field("user_id", user_id))
        skipped = SkipSet(parameters_of(plan).codec, skip)
        self._randomizer = RecordRandomizer(parameters_of(plan), self._fields.has_lists, skipped)
        self._refuse_shuffling(self._fields.identity)
        self._handling: dict[str, Any] = {}
        self._error_handler: Any = None

    def with_exception_handling(
        self: _Self,
        main_tag: str = "good",
        dead_letter_tag: str = "bad",
        *,
        exc_class: Any = Exception,
        threshold: float = 1,
        threshold_windowing: Any = None,
        error_handler: Any = None,
    ) -> _Self:
        """A copy that gives two PCollections: the usual one, and the records that failed.

        As in Beam, a failure is (record, (exception's type, its repr, traceback)). It holds raw
        data. The record still reports "no value", under the key None if its key failed.

        Args:
            main_tag: the tag of the usual output.
            dead_letter_tag: the tag of the failures.
            exc_class: the exception, or the tuple of them, to catch. Any other stops the job.
            threshold: the job stops if a larger share of the records fails.
            threshold_windowing: the windows in which that share is taken; by default the input's.
            error_handler: Beam's `ErrorHandler`. It takes the failures, and one output is left.
        """
        twin = copy.copy(self)
        twin._handling = {"main_tag": main_tag, "dead_letter_tag": dead_letter_tag}
        twin._handling |= {"threshold": threshold, "threshold_windowing": threshold_windowing}
        twin._handling["exc_class"], twin._error_handler = exc_class, error_handler
        return twin

    def display_data(self) -> dict[str, Any]:
        return plan_display_data(self._plan) | self._fields.display_data()

    def _expand(self, values: Any) -> Any:
        if not (handling := self._handling):
            return self._expand_values(values)
        twin = copy.copy(self)
        records, twin._fields, failed = set_aside(
            values, self._plan, self._fields, self._randomizer, handling
        )
        outputs = twin._expand_values(records)
        if self._error_handler is None:
            return TaggedOutputs(
                {handling["main_tag"]: outputs, handling["dead_letter_tag"]: failed}
            )
        self._error_handler.add_error_pcollection(failed)
        return outputs

    def _expand_values(self, values: Any) -> Any:
        blocks, keys = self._cells(values)
        return blocks | SumCells(self._plan, keys if self._keyed else None)

    def _key_by(self, key: KeySelector | None) -> None:
        field = Field("key", key)
        for part in field.parts:
            self._refuse_shuffling(part)
        if field and self._fields.identity.selector in (part.selector for part in field.parts):
            logging.getLogger(__name__).warning(
                "key and user_id are the same, so each sketch is one user's report beside their id."
            )
        self._fields = Fields(self._fields.value, self._fields.identity, field)

    def _refuse_shuffling(self, field: Field) -> None:
        if isinstance(field.selector, str) and not self._fields.value:
            raise BadInputError(
                f"{field.option} names a field, so name the one to count with value=; "
                f"they must differ, since {field.option} is not kept private"
            )
        if field and field.selector == self._fields.value.selector:
            raise BadInputError(
                f"{field.option} and {self._fields.value.option} must differ, "
                f"since {field.option} is not kept private"
            )

    def _cells(self, values: Any) -> tuple[Any, Keys]:
        return value_cells(values, self._plan, self._fields, self._randomizer)


class Randomize(SketchValues):
    """Turns each record into one ε-locally-private report: the 12 bytes that a device sends.

    A report keeps its record's timestamp, windows and pane. With `user_id` it is the result of
    a grouping instead, and has the timestamp that the windowing gives those.

    Args:
        plan: the plan, which sets ε and the type of the values.
        value: the field or function for the value, as in `FindHeavyHitters`.
        one_of: in place of `value`, the field or function for a list, of which one is reported.
        skip: public values that are never reported.
        user_id: the field or function for the user's id. A user then has one report a window.
    """

    PerKey: ClassVar[type["RandomizePerKey"]]

    def _expand_values(self, values: Any) -> Any:
        plan, fields = self._plan, self._fields
        if fields.identity:
            values, keys = self._cells(values)
            key_type = keys.hint
            step = beam.FlatMap(_block_reports, plan, keys if self._keyed else None)
        else:
            key_type = check_raw_values(values, plan, fields)
            handler = partial(_reports, plan, self._keyed)
            windows = fewest_windows(values.windowing)
            step = beam.ParDo(WindowedBatchFn(fields, handler, self._randomizer, windows))
        output_type = with_key(self._keyed, key_type, bytes)
        return mark_plan(values | "Reports" >> step.with_output_types(output_type), plan)


class RandomizePerKey(Randomize):
    """Gives (key, report). Keys are public.

    Args:
        key: the field, the list of fields or the function to group by. Without it, the elements
            are (key, record) pairs.
        options: those of `Randomize`.
    """

    _keyed = True

    def __init__(self, plan: Plan, *, key: KeySelector | None = None, **options: Any) -> None:
        super().__init__(plan, **options)
        self._key_by(key)


Randomize.PerKey = RandomizePerKey


def _reports(plan: Plan, keyed: bool, batch: Batch) -> Iterator[Any]:
    reports = report_list(parameters_of(plan), batch.values)
    outputs = zip(batch.each_key(), reports, strict=True) if keyed else reports
    for windowed, output in zip(batch.each_windowed(), outputs, strict=True):
        yield windowed.with_value(output)


def _block_reports(block: Any, plan: Plan, keys: Keys | None) -> list[Any]:
    reports = report_list(parameters_of(plan), unpack_cells(block[1]))
    if keys is None:
        return reports
    key = keys.decode(block[0])
    return [(key, report) for report in reports]
