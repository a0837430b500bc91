"""Puts one question to each sketch of a PCollection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import WindowedValue

from .. import batch_search
from ..decoding.results import HeavyHitter
from ..decoding.search.borrowing import BorrowedCandidates
from ..protocol.plan import Plan
from ..sketch import Selection, Sketch, several
from . import borrowing
from .withholding import sketch_of


class AskFn(beam.DoFn):
    """Searches with a `selection`, and else estimates. Its side inputs are the hints or the values,
    the folds and the loans.

    It holds small sketches back until enough of one plan and fold can be searched together.
    """

    def __init__(
        self, name: str, selection: Selection | None, result_type: Any, keyed: bool
    ) -> None:
        self._name, self._selection = name, selection
        self._result_type, self._keyed = result_type, keyed

    def start_bundle(self) -> None:
        self._held: dict[tuple[Plan, borrowing.Fold | None], list[Any]] = defaultdict(list)
        self._given: Any = None
        self._values: list[Any] = []
        self._loans: borrowing.Loans = {}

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
        sketch = sketch_of(element, self._keyed)
        if values is not self._given:
            # A side input can differ from window to window.
            listed = list(several(self._name, values))
            if listed != self._values:
                yield from self._flush_all()
            self._given, self._values = values, listed
        self._loans = borrowed
        held = self._held[group := (sketch.plan, borrowing.fold_of(sketch, folds))]
        key = element[0] if self._keyed else None
        held.append(WindowedValue((key, sketch), timestamp, (window,), pane))
        reports = sum(place.value[1].report_count for place in held)
        if not self._selection or batch_search.is_full(len(held), reports):
            yield from self._flush(group)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._flush_all()

    def _flush_all(self) -> Iterator[Any]:
        for group in list(self._held):
            yield from self._flush(group)

    def _flush(self, group: tuple[Plan, borrowing.Fold | None]) -> Iterator[Any]:
        places, (_, fold) = self._held.pop(group), group
        answers = self._ask([place.value[1] for place in places], fold and self._loans.get(fold))
        for place, hitters in zip(places, answers, strict=True):
            for result in map(self._result_type._make, hitters):
                yield place.with_value((place.value[0], result) if self._keyed else result)

    def _ask(
        self, sketches: Sequence[Sketch], loan: BorrowedCandidates | None
    ) -> list[list[HeavyHitter]]:
        if self._selection is None:
            return [sketch.estimate(self._values) for sketch in sketches]
        found = batch_search.search(sketches, self._values, loan)
        return [self._selection.of(sketch.plan, hitters) for sketch, hitters in found]
