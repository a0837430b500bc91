"""Lets the keys and windows of bounded input borrow candidates from each other.

The sketches are divided into folds, and each fold borrows what a search of all the others finds.
"""

import hashlib
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import Tuple

from .. import batch_search
from ..decoding.search.borrowing import BorrowedCandidates
from ..sketch import Sketch, can_borrow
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
    sums = (
        sketches
        | "KeyByFold" >> beam.FlatMap(_key_by_fold, keyed, folds).with_output_types(_SUM_TYPE)
        | "AllSums" >> beam.WindowInto(GlobalWindows())
        | "SumFolds" >> beam.CombinePerKey(MergeSketches()).with_output_types(_SUM_TYPE)
    )
    borrow = beam.Map(_borrow, beam.pvalue.AsIter(sums), sizes).with_output_types(Any)
    return [folds, beam.pvalue.AsDict(sums | "Borrow" >> borrow)]


def fold_of(sketch: Sketch, folds: Folds) -> Fold | None:
    """A digest names a sketch whatever its key is, and keeps copies of it in one fold."""
    return folds.get(_digest(sketch)) if folds else None


def _digest(sketch: Sketch) -> bytes:
    return hashlib.sha256(sketch.plan.fingerprint.encode() + sketch._counters.to_bytes()).digest()


def _size(element: Any, keyed: bool) -> Any:
    sketch = sketch_of(element, keyed)
    borrows = sketch.report_count and can_borrow(sketch.plan)
    return [(sketch.plan.fingerprint, sketch.report_count, _digest(sketch))] if borrows else []


def _assign_folds(_: Any, sizes: Any) -> Any:
    by_plan: dict[str, dict[bytes, int]] = {}
    for plan, size, digest in sorted(sizes):
        by_plan.setdefault(plan, {})[digest] = size
    return {
        digest: (plan, number)
        for plan, alike in by_plan.items()
        for digest, number in batch_search.assign_folds(alike).items()
    }


def _key_by_fold(element: Any, keyed: bool, folds: Any) -> Any:
    sketch = sketch_of(element, keyed)
    return [(fold, sketch)] if (fold := fold_of(sketch, folds)) else []


def _borrow(own: Any, sums: Any, sizes: Any) -> Any:
    fold, plan = own[0], own[1].plan
    lenders = (total for other, total in sums if other != fold and total.plan == plan)
    return fold, batch_search.borrow(plan, lenders, max(size for _, size, _ in sizes))
