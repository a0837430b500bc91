"""Asking the sketches of all keys, windows and periods, on as many cores as are worth it."""

import contextlib
import os
import re
import signal
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from ldp_transforms import HeavyHitter, Plan, Sketch, batch_search
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.decoding.search.beam_search import Workers
from ldp_transforms.keys_and_windows.key_folders import keys_of
from ldp_transforms.sketch import counted_reports

from ...output.page.contents import wanted_estimates
from ...output.result import Answer, Period, ValueId, id_of, uncut
from ...runners.workers import OWN_PROCESS, context, worker_count
from ..grouping import Part
from ..running import progress_bar
from .collecting import Hitters, Sketches, stored_sum

# A search takes about as long as its sketch has reports, between these; this many are a second.
_FEWEST_REPORTS, _MOST_REPORTS, _REPORTS_A_SECOND = 2000, 60_000, 120_000
# Starting a process pays from this much work on.
_SECONDS_A_PROCESS = 1.5
_ESTIMATING_PART = 0.2


def search_parts(plan: Plan, sketches: Sketches, hints: Sequence[Any], cores: int) -> Hitters:
    """Each part's heavy hitters. Parts borrow candidates from the folds that they are not in."""
    with _workers([each.reports for each in sketches.values()], cores) as workers:
        return batch_search.search_all(plan, sketches, hints, workers)


def estimate_parts(
    plan: Plan, sketches: Sketches, wanted: Mapping[Part, Sequence[ValueId]], cores: int
) -> Hitters:
    """The estimates of what is `wanted` of some parts."""
    parts = sorted(wanted, key=Part.order)
    tasks = [(sketches[part], wanted[part]) for part in parts]
    with _workers([it.reports for it, keys in tasks if keys], cores, _ESTIMATING_PART) as workers:
        return dict(zip(parts, workers.mapping(partial(_estimate, plan), tasks), strict=True))


def compared(answer: Answer, sketches: Sketches, parts: Sequence[Part], cores: int) -> Answer:
    """For a page, adds estimates of the values that it shows but a part's result lacks."""
    if len(parts) < 2:
        return answer
    wanted, results = wanted_estimates(answer), dict(zip(parts, answer.results, strict=True))
    missing = {}
    for part, result in results.items():
        listed = set(map(id_of, result.hitters))
        missing[part] = [value for value in wanted[part.key] if value not in listed]
    with progress_bar("Comparing"):
        others = estimate_parts(answer.plan, sketches, missing, cores)
    return replace(answer, results=[replace(results[part], others=others[part]) for part in parts])


def _estimate(plan: Plan, task: tuple[SerializedSketch, Sequence[ValueId]]) -> list[HeavyHitter]:
    return estimate_ids(task[0].deserialized(plan), task[1]) if task[1] else []


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import_module(OWN_PROCESS)


@contextlib.contextmanager
def _workers(sizes: Sequence[int], cores: int, part: float = 1) -> Iterator[Workers]:
    """For a `part` of the work of searching such sketches. Threads would wait for Python's lock."""
    work = sum(min(max(reports, _FEWEST_REPORTS), _MOST_REPORTS) for reports in sizes)
    count = int(part * work / _REPORTS_A_SECOND / _SECONDS_A_PROCESS)
    if part == 1 and context().get_start_method() == "forkserver":
        # As many as have read so many reports start again at once, and can share one search.
        count = max(count, worker_count(sum(sizes)))
    if (count := min(count, cores)) < 2:
        yield Workers()
        return
    pool = ProcessPoolExecutor(count, context(), _prepare)
    try:
        yield Workers(pool.map, count)
    except BrokenProcessPool:
        raise ChildProcessError("a searching process was killed; try fewer workers") from None
    finally:
        pool.shutdown(cancel_futures=True)


def estimate_ids(sketch: Sketch, values: Sequence[ValueId]) -> list[HeavyHitter]:
    """Like `Sketch.estimate`, for results."""
    estimates = sketch.estimate(map(uncut, values))
    return [
        estimate._replace(value=value)  # type: ignore[arg-type]  # Of the plan's type.
        for estimate, (value, _) in zip(estimates, values, strict=True)
    ]


def trend_periods(plan: Plan, paths: list[str], hitters: Sequence[HeavyHitter]) -> list[Period]:
    """A period for each sketch file, or for each name that files in key folders have.

    Only one sum is in memory at a time.
    """
    if paths == sorted(paths):
        # This is a glob's order, not the user's, and it puts day10 before day2.
        paths = sorted(paths, key=_with_numbers)
    names = [os.path.basename(path) for path in paths]
    by_label: dict[str, list[str]] = {}
    # Folders such as day=1/ around files of one name are periods themselves.
    if len(set(names)) > 1 and len({tuple(keys_of(path).items()) for path in paths}) > 1:
        paths = sorted(paths, key=lambda path: _with_numbers(os.path.basename(path)))
        names = list(map(os.path.basename, paths))
    elif len(set(names)) < len(names):
        names = list(paths)
    for path, label in zip(paths, names, strict=True):
        by_label.setdefault(label, []).append(path)
    periods = []
    for label, own in by_label.items():
        sketch = stored_sum(plan, own)
        estimates = estimate_ids(sketch, list(map(id_of, hitters)))
        periods.append(Period(label.removesuffix(".avro"), counted_reports(sketch), estimates))
    return periods


def _with_numbers(path: str) -> list[str | int]:
    parts = re.split("([0-9]+)", path)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
