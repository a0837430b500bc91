"""Lets the keys and windows of bounded input borrow candidates from each other.

The sketches are divided into folds, and each fold borrows what a search of all the others finds.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import Tuple
from apache_beam.utils.windowed_value import WindowedValue

from .. import batch_search
from ..decoding.search.borrowing import FOLDS, BorrowedCandidates
from ..sketch import Sketch
from .summing.combiners import MergeSketches
from .windowing import has_one_pane, is_batch, overlaps
from .withholding import sketch_of

# A plan's fingerprint, and a number.
Fold = tuple[str, int]
# The fold of each sketch, by its digest, and what each fold borrows.
Folds = dict[bytes, Fold]
Borrowed = dict[Fold, BorrowedCandidates]

_SUM_TYPE = Tuple[Tuple[str, int], Sketch]


def may_borrow(sketches: Any, keyed: bool) -> bool:
    """Whether there can be several sketches, all at hand together, with no report in two."""
    windowing = sketches.windowing
    return (
        (keyed or not isinstance(windowing.windowfn, GlobalWindows))
        and is_batch(sketches)
        and has_one_pane(windowing)
        and not overlaps(sketches)
    )


def side_inputs(sketches: Any, keyed: bool) -> list[Any]:
    """The `Folds` and the `Borrowed`."""
    sizes = (
        sketches
        | "Sizes" >> beam.FlatMap(_size, keyed)
        | "AllSizes" >> beam.WindowInto(GlobalWindows())
    )
    sizes = beam.pvalue.AsIter(sizes)
    once = sketches.pipeline | "Once" >> beam.Impulse()
    assign = beam.Map(_assign_folds, sizes).with_output_types(Any)
    folds = beam.pvalue.AsSingleton(once | "AssignFolds" >> assign)
    borrowed = (
        sketches
        | "ToLenders" >> beam.ParDo(_ToLenders(), keyed, folds).with_output_types(_SUM_TYPE)
        | "AllSums" >> beam.WindowInto(GlobalWindows())
        | "SumLenders" >> beam.CombinePerKey(MergeSketches()).with_output_types(_SUM_TYPE)
        | "Lend" >> beam.Map(_lend, sizes).with_output_types(Any)
    )
    return [folds, beam.pvalue.AsDict(borrowed)]


def fold_of(sketch: Sketch, folds: Folds) -> Fold | None:
    """A digest names a sketch whatever its key is, and keeps copies of it in one fold."""
    return folds.get(_digest(sketch)) if folds else None


def _digest(sketch: Sketch) -> bytes:
    return hashlib.sha256(sketch.plan.fingerprint.encode() + sketch._counters.to_bytes()).digest()


def _size(element: Any, keyed: bool) -> Any:
    sketch = sketch_of(element, keyed)
    return [(sketch.plan, sketch.report_count, _digest(sketch))] if sketch.report_count else []


def _assign_folds(_: Any, sizes: Any) -> Any:
    by_plan: dict[Any, dict[bytes, int]] = {}
    for plan, size, digest in sorted(sizes, key=lambda each: each[1:]):
        by_plan.setdefault(plan, {})[digest] = size
    return {
        digest: (plan.fingerprint, number)
        for plan, alike in by_plan.items()
        for digest, number in batch_search.assign_folds(plan, alike).items()
    }


class _ToLenders(beam.DoFn):
    """Adds up each fold's sketches in a bundle, and gives the sum to every other fold."""

    def start_bundle(self) -> None:
        self._sums: dict[Fold, Sketch] = {}
        self._folds: Iterable[Fold] = ()

    def process(  # type: ignore[no-untyped-def]  # Beam would read a hint.
        self, element, keyed, folds, time=beam.DoFn.TimestampParam, window=beam.DoFn.WindowParam
    ):
        sketch = sketch_of(element, keyed)
        if fold := fold_of(sketch, folds):
            self._sums.setdefault(fold, Sketch(sketch.plan)).merge(sketch)
            # Any window will do, since the sums then leave it.
            self._folds, self._windowed = folds.values(), WindowedValue(None, time, (window,))

    def finish_bundle(self) -> Iterator[Any]:
        used = set(self._folds)
        for (plan, number), total in self._sums.items():
            for other in range(FOLDS):
                if other != number and (plan, other) in used:
                    yield self._windowed.with_value(((plan, other), total))
        self.start_bundle()


def _lend(lender: Any, sizes: Any) -> Any:
    fold, others = lender
    return fold, batch_search.borrow(others.plan, [others], max(size for _, size, _ in sizes))
