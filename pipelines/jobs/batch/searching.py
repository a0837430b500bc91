"""Asking the sketches of all keys and windows, on as many cores as are worth it."""

import contextlib
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from ldp_transforms import HeavyHitter, Plan, batch_search
from ldp_transforms.batch_search import SerializedSketch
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
    with _mapping(_seconds([sketch.reports for sketch in sketches.values()]), cores) as each:
        return batch_search.search_all(plan, sketches, hints, each, cores)


def estimate_parts(
    plan: Plan, sketches: Sketches, wanted: Mapping[Part, Sequence[Key]], cores: int
) -> Hitters:
    """The estimates of what is `wanted` of some parts."""
    parts = sorted(wanted, key=Part.order)
    tasks = [(sketches[part], wanted[part]) for part in parts]
    seconds = _ESTIMATING_PART * _seconds([sketch.reports for sketch, keys in tasks if keys])
    with _mapping(seconds, cores) as each:
        return dict(zip(parts, each(partial(_estimate, plan), tasks), strict=True))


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
