"""From sketches to heavy hitters and counts."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from operator import methodcaller
from typing import Any, ClassVar

import apache_beam as beam

from ...decoding.answers import check_discovery, encode_queries
from ...decoding.results import RESULT_TYPES, HeavyHitter
from ...kernels.values import encode_block
from ...protocol import checks
from ...protocol.plan import Plan, parameters_of
from ...sketch import Sketch, _several
from ..base import Transform, upstream_plans
from ..records.fields import not_pairs
from ..records.type_hints import check_sketches, not_sketches, split_pair


class AnyHeavyHitter(HeavyHitter):
    """The result type where the graph does not show the plan, and so not the values' type."""

    __slots__ = ()
    __annotations__ = HeavyHitter.__annotations__ | {"value": Any}


# Older releases of Beam let a subclass inherit the id, and so the schema, of HeavyHitter.
_result_type: Any
for _result_type in {AnyHeavyHitter, *RESULT_TYPES.values()} - {HeavyHitter}:
    _result_type._beam_schema_id = str(uuid.uuid5(uuid.NAMESPACE_URL, repr(_result_type)))


class _Ask(Transform):
    def __init__(self, question: Callable[[Sketch], list[HeavyHitter]]) -> None:
        super().__init__()
        self._question = question

    def _expand(self, sketches: Any) -> Any:
        hint = sketches.element_type
        key_type, sketch_type = split_pair(hint) if self._keyed else (None, hint)
        check_sketches(sketch_type)
        plans = upstream_plans(sketches)
        for plan in plans:
            self._check(plan)
        types = {RESULT_TYPES[plan.value_type] for plan in plans}
        result_type = types.pop() if len(types) == 1 else AnyHeavyHitter
        decode = beam.FlatMap(_answer, self._question, result_type, self._keyed)
        return sketches | "Decode" >> decode.with_output_types(
            self._with_key(key_type, result_type)
        )

    def _check(self, plan: Plan) -> None:
        """Refuses a question that `plan` cannot answer now, not when all the input is read."""
        raise NotImplementedError


class ExtractHeavyHitters(_Ask):
    """Gives a `HeavyHitter` for each value that stands out from the noise in a sketch.

    Args:
        hints: values that may be common. They help the search and never limit it.
        top_k: the most values to give for one sketch.
        min_count: values with a smaller estimate are left out.
    """

    PerKey: ClassVar[type["ExtractHeavyHittersPerKey"]]

    def __init__(
        self, *, hints: Iterable[Any] = (), top_k: int | None = None, min_count: int = 0
    ) -> None:
        hints = list(_several("hints", hints))
        if top_k is not None:
            top_k = checks.whole_number("top_k", top_k, 1, 2**63 - 1)
        checks.real_number("min_count", min_count, 0, float("inf"))
        question = methodcaller("heavy_hitters", hints=hints, top_k=top_k, min_count=min_count)
        super().__init__(question)
        self._hints = hints
        self._shown = {"hints": len(hints), "top_k": top_k, "min_count": float(min_count)}

    def display_data(self) -> dict[str, Any]:
        return {name: value for name, value in self._shown.items() if value}

    def _check(self, plan: Plan) -> None:
        check_discovery(parameters_of(plan))
        encode_block(parameters_of(plan).codec, self._hints)


class ExtractHeavyHittersPerKey(ExtractHeavyHitters):
    """Takes (key, sketch), and gives (key, heavy hitter)."""

    _keyed = True


class EstimateCounts(_Ask):
    """Gives a `HeavyHitter` for each of `values` in each sketch. An estimate can be negative."""

    PerKey: ClassVar[type["EstimateCountsPerKey"]]

    def __init__(self, values: Iterable[Any]) -> None:
        self._values = list(_several("values", values))
        super().__init__(methodcaller("estimate", self._values))

    def display_data(self) -> dict[str, Any]:
        return {"values": len(self._values)}

    def _check(self, plan: Plan) -> None:
        encode_queries(parameters_of(plan), self._values)


class EstimateCountsPerKey(EstimateCounts):
    """Takes (key, sketch), and gives (key, estimate)."""

    _keyed = True


ExtractHeavyHitters.PerKey = ExtractHeavyHittersPerKey
EstimateCounts.PerKey = EstimateCountsPerKey


def _answer(sketch: Any, question: Any, result_type: Any, keyed: bool) -> Iterator[Any]:
    key = None
    if keyed:
        if not (isinstance(sketch, tuple | list) and len(sketch) == 2):
            raise not_pairs(type(sketch).__name__)
        key, sketch = sketch
    if not isinstance(sketch, Sketch):
        raise not_sketches(type(sketch).__name__)
    for result in map(result_type._make, question(sketch)):
        yield (key, result) if keyed else result
