"""From sketches to heavy hitters and counts."""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import apache_beam as beam

from ...decoding.decoders import check_discovery, encode_queries
from ...decoding.results import RESULT_TYPES, HeavyHitter
from ...kernels.values import encode_block
from ...protocol.plan import Plan, parameters_of
from ...sketch import Selection, Sketch, several
from ..base import Transform, lineage, upstream_plans
from ..internals import give_own_schema
from ..searching import decode
from ..withholding import checked_min_reports, large_enough


class AnyHeavyHitter(HeavyHitter):
    """The result type where the graph does not show the plan, and so not the values' type."""

    __slots__ = ()
    __annotations__ = HeavyHitter.__annotations__ | {"value": Any}


for _result_type in {AnyHeavyHitter, *RESULT_TYPES.values()} - {HeavyHitter}:
    give_own_schema(_result_type)


class _Decode(Transform):
    """Searches each sketch with `values` as hints if there is a `selection`, and else estimates."""

    def __init__(self, values: Any, selection: Selection | None, min_reports: int) -> None:
        super().__init__()
        self._option, self._selection = "hints" if selection else "values", selection
        self._min_reports = checked_min_reports(min_reports)
        if isinstance(values, beam.PCollection):
            if selection and any(hasattr(each, "_ldp_found") for each, _ in lineage(values)):
                logging.getLogger(__name__).warning(
                    "These hints are the results of a search. If the two searches share reports, "
                    "or devices that have secrets, that can invent values. Give the sketches "
                    "themselves as hints, whose shared noise is measured."
                )
            values = beam.pvalue.AsList(values)
        self._is_listed = not isinstance(values, beam.pvalue.AsSideInput)
        self._values = list(several(self._option, values)) if self._is_listed else values

    def display_data(self) -> dict[str, Any]:
        values = len(self._values) if self._is_listed else "a PCollection"
        shown: dict[str, Any] = {self._option: values, "min_reports": self._min_reports}
        if selection := self._selection:
            shown |= {"top_k": selection.top_k, "min_count": float(selection.min_count)}
            shown |= {"skip": len(selection.skip)}
        return {name: value for name, value in shown.items() if value}

    def _expand(self, sketches: Any) -> Any:
        plans = upstream_plans(sketches)
        refusals = [error for error in map(self._refusal, plans) if error]
        # Of several plans, a filter may have left only those that can answer.
        if refusals and len(refusals) == len(plans):
            raise refusals[0]
        types = {RESULT_TYPES[plan.value_type] for plan in plans}
        result_type = types.pop() if len(types) == 1 else AnyHeavyHitter
        sketches = large_enough(sketches, self._keyed, self._min_reports)
        outputs = partial(_results, self._selection, result_type)
        results = decode(sketches, self._keyed, self._option, self._values, outputs, result_type)
        if self._selection:
            results._ldp_found = True
        return results

    def _refusal(self, plan: Plan) -> Exception | None:
        """Why `plan` cannot answer, which is better known before all the input is read."""
        parameters, values = parameters_of(plan), self._values if self._is_listed else []
        try:
            if self._selection:
                check_discovery(parameters)
                hints = [each for each in values if not isinstance(each, Sketch)]
                encode_block(parameters.codec, hints + self._selection.skip)
            else:
                encode_queries(parameters, values)
        except (TypeError, ValueError) as error:
            return error
        return None


def _results(selection: Selection | None, result_type: Any, sketch: Sketch, found: Any) -> Any:
    return map(result_type._make, selection.of(sketch.plan, found) if selection else found)


class ExtractHeavyHitters(_Decode):
    """Gives a `HeavyHitter` for each value that stands out from the noise in a sketch.

    In bounded input, keys and windows borrow candidates from each other.

    Args:
        hints: values that may be common, and other sketches, such as last week's; as a list or a
            PCollection. They help the search and never limit it. Give a sketch and not its
            results: if devices have secrets the two share noise, which only a sketch shows.
        skip: values to leave out of the result.
        top_k: the most values to give for one sketch.
        min_count: values with a smaller estimate are left out.
        min_reports: a sketch with fewer reports, floods aside, gives nothing.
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
        super().__init__(hints, Selection(skip, top_k, min_count), min_reports)


class ExtractHeavyHittersPerKey(ExtractHeavyHitters):
    """Takes (key, sketch), and gives (key, heavy hitter). Every key gets all the hints."""

    _keyed = True


class EstimateCounts(_Decode):
    """Gives a `HeavyHitter` for each of `values` in each sketch. An estimate can be negative.

    Args:
        values: the values to count, as a list or a PCollection.
        min_reports: a sketch with fewer reports, floods aside, gives nothing.
    """

    PerKey: ClassVar[type["EstimateCountsPerKey"]]

    def __init__(self, values: Any, *, min_reports: int = 0) -> None:
        super().__init__(values, None, min_reports)


class EstimateCountsPerKey(EstimateCounts):
    """Takes (key, sketch), and gives (key, estimate)."""

    _keyed = True


ExtractHeavyHitters.PerKey = ExtractHeavyHittersPerKey
EstimateCounts.PerKey = EstimateCountsPerKey
