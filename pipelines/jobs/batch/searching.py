"""Asking the sketches of all keys and windows, on as many cores as are worth it."""

import contextlib
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from ldp_transforms import HeavyHitter, Plan, Sketch, batch_search
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates
from ldp_transforms.protocol.values import Value

from ...output.result import Key
from ...runners.workers import start_method
from ..grouping import Part
from .trends import estimate_keys

Sketches = Mapping[Part, SerializedSketch]
Hitters = dict[Part, list[HeavyHitter]]

# A search takes about as long as its sketch has reports, between these; this many are a second.
_FEWEST_REPORTS, _MOST_REPORTS, _REPORTS_A_SECOND = 2000, 60_000, 120_000
# Starting a process pays from this much work on.
_SECONDS_A_PROCESS = 1.5
_ESTIMATING_PART = 0.2


def search_parts(plan: Plan, sketches: Sketches, hints: Sequence[Value], cores: int) -> Hitters:
    """Each part's heavy hitters. Parts borrow candidates from the folds that they are not in."""
    parts = sorted(sketches, key=Part.order)
    borrows = len(parts) > 1 and batch_search.can_borrow(plan)
    sizes = [sketches[part].reports for part in parts]
    folds: dict[int, list[Part]] = {}
    numbers = batch_search.assign_folds(sizes) if borrows else [0] * len(parts)
    for part, number in zip(parts, numbers, strict=True):
        folds.setdefault(number, []).append(part)
    with _mapping(_seconds(sizes), cores) as each:
        loans: Sequence[BorrowedCandidates | None] = [None] * len(folds)
        if borrows:
            sums = [
                SerializedSketch.sum(plan, [sketches[part] for part in fold])
                for fold in folds.values()
            ]
            others = [[total for total in sums if total is not own] for own in sums]
            loans = list(each(partial(_lend, plan, max(sizes)), others))
        batches = [
            ([fold[place] for place in places], loan)
            for fold, loan in zip(folds.values(), loans, strict=True)
            for places in batch_search.batches([sketches[part].reports for part in fold])
        ]
        tasks = [([sketches[part] for part in batch], loan) for batch, loan in batches]
        answers = list(each(partial(_search, plan, hints), tasks))
    searched = (part for batch, _ in batches for part in batch)
    found = dict(zip(searched, (hitters for batch in answers for hitters in batch), strict=True))
    return {part: found[part] for part in parts}


def estimate_parts(
    plan: Plan, sketches: Sketches, wanted: Mapping[Part, Sequence[Key]], cores: int
) -> Hitters:
    """The estimates of what is `wanted` of some parts."""
    parts = sorted(wanted, key=Part.order)
    tasks = [(sketches[part], wanted[part]) for part in parts]
    seconds = _ESTIMATING_PART * _seconds([sketch.reports for sketch, keys in tasks if keys])
    with _mapping(seconds, cores) as each:
        return dict(zip(parts, each(partial(_estimate, plan), tasks), strict=True))


def _lend(plan: Plan, largest: int, others: Sequence[SerializedSketch]) -> BorrowedCandidates:
    return batch_search.lend(SerializedSketch.sum(plan, others).deserialized(plan), largest)


def _search(
    plan: Plan,
    hints: Sequence[Value],
    task: tuple[Sequence[SerializedSketch], BorrowedCandidates | None],
) -> list[list[HeavyHitter]]:
    sketches: list[Sketch] = [packed.deserialized(plan) for packed in task[0]]
    return batch_search.search_each(sketches, hints, task[1])


def _estimate(plan: Plan, task: tuple[SerializedSketch, Sequence[Key]]) -> list[HeavyHitter]:
    return estimate_keys(task[0].deserialized(plan), task[1]) if task[1] else []


def _seconds(sizes: Sequence[int]) -> float:
    return sum(min(max(size, _FEWEST_REPORTS), _MOST_REPORTS) for size in sizes) / _REPORTS_A_SECOND


@contextlib.contextmanager
def _mapping(seconds: float, cores: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """`map`, for work of about so many seconds. Threads would wait for each other's Python."""
    count = min(cores, int(seconds / _SECONDS_A_PROCESS))
    if count < 2:
        yield map
        return
    context, deaf = multiprocessing.get_context(start_method()), (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(count, context, signal.signal, deaf)
    try:
        yield pool.map
    except BrokenProcessPool:
        raise ChildProcessError("a searching process was killed; try fewer --workers") from None
    finally:
        pool.shutdown(cancel_futures=True)
