"""The last step of a job: searches each sketch of a PCollection, or estimates counts in it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import WindowedValue

from .. import batch_search
from ..decoding.results import HeavyHitter
from ..protocol.plan import Plan
from ..sketch import Sketch, several
from . import borrowing
from .base import with_key
from .records.type_hints import split_pair
from .withholding import count_floods, sketch_of

# What to give out for a sketch and its heavy hitters or estimates.
Outputs = Callable[[Sketch, list[HeavyHitter]], Iterable[Any]]


def search_sketches(pairs: Any, hints: Any = (), borrows: bool = True) -> Any:
    """Takes (key, sketch), and gives (key, (sketch, heavy hitters)), also where there are none."""
    return decode(pairs, True, "hints", hints, lambda *both: [both], Any, borrows)


def decode(
    sketches: Any,
    keyed: bool,
    option: str,
    values: Any,
    outputs: Outputs,
    output_type: Any,
    borrows: bool = True,
) -> Any:
    """Searches with `values` as hints if `option` is "hints", and else estimates their counts."""
    borrowed: list[Any] = [{}, {}]
    if borrows and option == "hints" and borrowing.may_borrow(sketches, keyed):
        borrowed = borrowing.side_inputs(sketches, keyed)
    step = beam.ParDo(_DecodeFn(keyed, option, outputs), values, *borrowed)
    output_type = with_key(keyed, keyed and split_pair(sketches.element_type)[0], output_type)
    return sketches | "Decode" >> step.with_output_types(output_type)


class _DecodeFn(beam.DoFn):
    """Holds small sketches back until enough of one plan and fold can be searched together."""

    def __init__(self, keyed: bool, option: str, outputs: Outputs) -> None:
        self._keyed, self._option, self._outputs = keyed, option, outputs

    def start_bundle(self) -> None:
        self._held: dict[tuple[Plan, borrowing.Fold | None], list[Any]] = defaultdict(list)
        self._given: Any = None
        self._values: list[Any] = []
        self._borrowed: borrowing.Borrowed = {}

    def process(  # type: ignore[no-untyped-def]  # Beam would read a hint.
        self,
        element,
        values,
        folds,
        borrowed,
        timestamp=beam.DoFn.TimestampParam,
        window=beam.DoFn.WindowParam,
        pane=beam.DoFn.PaneInfoParam,
    ):
        count_floods(sketch := sketch_of(element, self._keyed))
        key = element[0] if self._keyed else None
        if values is not self._given:
            # A side input can differ from window to window.
            listed = list(several(self._option, values))
            if listed != self._values:
                yield from self.finish_bundle()
            self._given, self._values = values, listed
        self._borrowed = borrowed
        held = self._held[group := (sketch.plan, borrowing.fold_of(sketch, folds))]
        held.append(WindowedValue((key, sketch), timestamp, (window,), pane))
        reports = sum(windowed.value[1].report_count for windowed in held)
        if self._option != "hints" or batch_search.is_full(len(held), reports):
            yield from self._flush(group)

    def finish_bundle(self) -> Iterator[Any]:
        for group in list(self._held):
            yield from self._flush(group)

    def _flush(self, group: tuple[Plan, borrowing.Fold | None]) -> Iterator[Any]:
        held, (_, fold) = self._held.pop(group), group
        sketches = [windowed.value[1] for windowed in held]
        if self._option == "hints":
            found = batch_search.search(sketches, self._values, fold and self._borrowed.get(fold))
        else:
            found = ((sketch, sketch.estimate(self._values)) for sketch in sketches)
        for windowed, (sketch, hitters) in zip(held, found, strict=True):
            for output in self._outputs(sketch, hitters):
                yield windowed.with_value((windowed.value[0], output) if self._keyed else output)
