"""From sketches to heavy hitters and counts."""

import uuid
from collections.abc import Iterable
from typing import Any, ClassVar

import apache_beam as beam

from ...decoding.decoders import check_discovery, encode_queries
from ...decoding.results import RESULT_TYPES, HeavyHitter
from ...kernels.values import encode_block
from ...protocol.plan import Plan, parameters_of
from ...sketch import Selection, several
from .. import borrowing
from ..base import Transform, upstream_plans
from ..records.type_hints import split_pair
from ..searching import AskFn
from ..withholding import checked_min_reports, large_enough


class AnyHeavyHitter(HeavyHitter):
    """The result type where the graph does not show the plan, and so not the values' type."""

    __slots__ = ()
    __annotations__ = HeavyHitter.__annotations__ | {"value": Any}


# Older releases of Beam let a subclass inherit the id, and so the schema, of HeavyHitter.
_result_type: Any
for _result_type in {AnyHeavyHitter, *RESULT_TYPES.values()} - {HeavyHitter}:
    _result_type._beam_schema_id = str(uuid.uuid5(uuid.NAMESPACE_URL, repr(_result_type)))


class _Ask(Transform):
    """Puts a list of values to each sketch: as hints with a `selection`, and else to estimate."""

    def __init__(
        self, name: str, values: Any, selection: Selection | None, min_reports: int
    ) -> None:
        super().__init__()
        self._name, self._selection = name, selection
        self._min_reports = checked_min_reports(min_reports)
        if isinstance(values, beam.PCollection):
            values = beam.pvalue.AsList(values)
        self._is_listed = not isinstance(values, beam.pvalue.AsSideInput)
        self._values = list(several(name, values)) if self._is_listed else values

    def display_data(self) -> dict[str, Any]:
        values = len(self._values) if self._is_listed else "a PCollection"
        shown: dict[str, Any] = {self._name: values, "min_reports": self._min_reports}
        if selection := self._selection:
            shown |= {"top_k": selection.top_k, "min_count": float(selection.min_count)}
            shown |= {"skip": len(selection.skip)}
        return {name: value for name, value in shown.items() if value}

    def _expand(self, sketches: Any) -> Any:
        plans = upstream_plans(sketches)
        for plan in plans:
            self._check(plan)
        types = {RESULT_TYPES[plan.value_type] for plan in plans}
        result_type = types.pop() if len(types) == 1 else AnyHeavyHitter
        key_type = split_pair(sketches.element_type)[0] if self._keyed else None
        sketches = large_enough(sketches, self._keyed, self._min_reports)
        borrowed: list[Any] = [{}, {}]
        if self._selection and borrowing.may_borrow(sketches, self._keyed):
            borrowed = borrowing.side_inputs(sketches, self._keyed)
        answer = AskFn(self._name, self._selection, result_type, self._keyed)
        decode = beam.ParDo(answer, self._values, *borrowed)
        return sketches | "Decode" >> decode.with_output_types(
            self._with_key(key_type, result_type)
        )

    def _check(self, plan: Plan) -> None:
        """Refuses a question that `plan` cannot answer now, not when all the input is read."""
        parameters, values = parameters_of(plan), self._values if self._is_listed else []
        if self._selection:
            check_discovery(parameters)
            encode_block(parameters.codec, values)
            encode_block(parameters.codec, self._selection.skip)
        else:
            encode_queries(parameters, values)


class ExtractHeavyHitters(_Ask):
    """Gives a `HeavyHitter` for each value that stands out from the noise in a sketch.

    In bounded input, keys and windows borrow candidates from each other.

    Args:
        hints: values that may be common, as a list or a PCollection. They help the search and
            never limit it. They must not come from the same reports.
        skip: values to leave out of the result.
        top_k: the most values to give for one sketch.
        min_count: values with a smaller estimate are left out.
        min_reports: a sketch with fewer reports gives nothing.
    """

    PerKey: ClassVar[type["ExtractHeavyHittersPerKey"]]

    def __init__(
        self,
        *,
        hints: Any = (),
        skip: Iterable[Any] = (),
        top_k: int | None = None,
        min_count: int = 0,
        min_reports: int = 0,
    ) -> None:
        super().__init__("hints", hints, Selection(skip, top_k, min_count), min_reports)


class ExtractHeavyHittersPerKey(ExtractHeavyHitters):
    """Takes (key, sketch), and gives (key, heavy hitter)."""

    _keyed = True


class EstimateCounts(_Ask):
    """Gives a `HeavyHitter` for each of `values` in each sketch. An estimate can be negative.

    Args:
        values: a list or a PCollection.
        min_reports: a sketch with fewer reports gives nothing.
    """

    PerKey: ClassVar[type["EstimateCountsPerKey"]]

    def __init__(self, values: Any, *, min_reports: int = 0) -> None:
        super().__init__("values", values, None, min_reports)


class EstimateCountsPerKey(EstimateCounts):
    """Takes (key, sketch), and gives (key, estimate)."""

    _keyed = True


ExtractHeavyHitters.PerKey = ExtractHeavyHittersPerKey
EstimateCounts.PerKey = EstimateCountsPerKey
