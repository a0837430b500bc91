"""Searching many sketches, for the transforms, the commands and the streams alike.

Sketches are dealt into folds, and each fold borrows the candidates that the sum of the others
gives. `search_all` does that in one call; a pipeline takes the same steps one by one.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from .decoding.oracle.repeats import repeat_factor
from .decoding.results import HeavyHitter
from .decoding.search.beam_search import Workers
from .decoding.search.borrowing import FOLDS, BorrowedCandidates
from .kernels.counters import Counters
from .protocol.plan import Plan, parameters_of
from .sketch import Sketch, can_borrow, counted_reports, lend, search_each

_Name = TypeVar("_Name")

# So many small sketches share one search; more would only take more memory.
_TOGETHER = 128
_TOGETHER_REPORTS = 2**20
# Folds are alike in reports but not in time, so they are cut up to keep every worker busy.
_TASKS_A_WORKER = 4


class SerializedSketch(NamedTuple):
    """A sketch without its plan, in 4 bytes a report or a few bits a counter, whichever is less."""

    reports: int
    data: bytes

    @classmethod
    def of(cls, sketch: Sketch) -> "SerializedSketch":
        return cls(sketch.report_count, sketch._counters.to_bytes())

    @classmethod
    def sum(cls, plan: Plan, parts: Iterable["SerializedSketch"]) -> "SerializedSketch":
        return cls.of(merged(plan, (part.deserialized(plan) for part in parts)))

    def deserialized(self, plan: Plan) -> Sketch:
        return Sketch._of(plan, Counters.from_bytes(self.data))


class ReportCounts(NamedTuple):
    """What a reader is told of a sketch's reports.

    Attributes:
        counted: those that its answers rest on. Limits, shares and the sum's ε go by these.
        flooded: those that were set aside as floods.
        repeats: about how many times a counted report comes; 1 if there is no sign of repeats.
    """

    counted: int
    flooded: int = 0
    repeats: float = 1.0

    @classmethod
    def of(cls, sketch: Sketch, among: int = 1) -> "ReportCounts":
        """`among` is how many sketches are looked at for signs of repeats."""
        repeats = repeat_factor(parameters_of(sketch.plan), sketch._counted, among)
        return cls(counted_reports(sketch), sketch.flood_report_count, repeats)


def merged(plan: Plan, sketches: Iterable[Sketch]) -> Sketch:
    total = Sketch(plan)
    for sketch in sketches:
        total.merge(sketch)
    return total


def assign_folds(sizes: Mapping[_Name, int]) -> dict[_Name, int]:
    """Folds of about equal size for sketches of so many reports; none for a single sketch."""
    loads, folds = [0] * FOLDS, {}
    if len(sizes) > 1:
        for name in sorted(sizes, key=lambda name: -sizes[name]):
            folds[name] = fold = loads.index(min(loads))
            loads[fold] += sizes[name]
    return folds


def borrow(
    plan: Plan, lenders: Iterable[Sketch], largest: int | None = None
) -> BorrowedCandidates | None:
    """Candidates from the sum of `lenders`, for other sketches of up to `largest` reports."""
    total = merged(plan, lenders if can_borrow(plan) else ())
    return lend(total, largest) if total.report_count else None


def is_full(sketches: int, reports: int) -> bool:
    """Whether so many sketches are enough for one call of `search`."""
    return sketches >= _TOGETHER or reports >= _TOGETHER_REPORTS


def search(
    sketches: Iterable[Sketch],
    hints: Sequence[Any] = (),
    borrowed: BorrowedCandidates | None = None,
) -> Iterator[tuple[Sketch, list[HeavyHitter]]]:
    """Each of some sketches of one plan with its heavy hitters. It holds only a few at a time."""
    held: list[Sketch] = []
    for sketch in sketches:
        held.append(sketch)
        if is_full(len(held), sum(each.report_count for each in held)):
            yield from zip(held, search_each(held, hints, borrowed), strict=True)
            held = []
    if held:
        yield from zip(held, search_each(held, hints, borrowed), strict=True)


def search_all(
    plan: Plan, sketches: Mapping[_Name, SerializedSketch], hints: Sequence[Any], workers: Workers
) -> dict[_Name, list[HeavyHitter]]:
    """The heavy hitters of each sketch. The workers share them, or the search of the only one."""
    if len(sketches) == 1:
        ((name, only),) = sketches.items()
        return {name: search_each([only.deserialized(plan)], hints, None, workers)[0]}
    sizes = {name: sketch.reports for name, sketch in sketches.items()}
    numbers = assign_folds(sizes) if can_borrow(plan) else {}
    folds: dict[int, list[_Name]] = {}
    for name in sketches:
        folds.setdefault(numbers.get(name, 0), []).append(name)
    borrowed: Iterable[BorrowedCandidates | None] = itertools.repeat(None)
    if numbers:
        sums = [SerializedSketch.sum(plan, map(sketches.__getitem__, f)) for f in folds.values()]
        others = [[total for total in sums if total is not own] for own in sums]
        borrowed = workers.mapping(partial(_borrow, plan, max(sizes.values())), others)
    size = -(-len(sketches) // (_TASKS_A_WORKER * workers.number if workers.number > 1 else 1))
    runs = [
        (fold[start : start + size], candidates)
        for fold, candidates in zip(folds.values(), borrowed, strict=False)
        for start in range(0, len(fold), size)
    ]
    tasks = [([sketches[name] for name in names], candidates) for names, candidates in runs]
    answers = itertools.chain.from_iterable(workers.mapping(partial(_search, plan, hints), tasks))
    found = dict(zip((name for names, _ in runs for name in names), answers, strict=True))
    return {name: found[name] for name in sketches}


def _borrow(plan: Plan, largest: int, lenders: list[SerializedSketch]) -> BorrowedCandidates | None:
    return borrow(plan, (lender.deserialized(plan) for lender in lenders), largest)


def _search(
    plan: Plan, hints: Sequence[Any], task: tuple[list[SerializedSketch], BorrowedCandidates | None]
) -> list[list[HeavyHitter]]:
    sketches = (sketch.deserialized(plan) for sketch in task[0])
    return [found for _, found in search(sketches, hints, task[1])]
