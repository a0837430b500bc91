"""Searching a window's sketches, with candidates from earlier ones, and writing the results."""

import contextlib
import itertools
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache

from ldp_transforms import HeavyHitter, Plan, Sketch, batch_search, filesystem
from ldp_transforms.batch_search import ReportCounts
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates
from ldp_transforms.keys_and_windows.key_folders import plan_folder, window_stem
from ldp_transforms.keys_and_windows.windows import Window
from ldp_transforms.sketch import Selection, can_borrow, counted_reports

from ...jobs.grouping import Part
from ...output.destination import render
from ...output.result import Answer, Result
from ...output.summary import flood_note
from ...output.text import counted, show_key
from ..settings import StreamJob
from ..state.folder import load_skip_list, sketches_in
from ..state.health import Health

Sizes = Mapping[Part, ReportCounts]
# So many windows lend, from among so many before the borrower.
LENDING_WINDOWS, _LOOK_BACK = 8, 32
# Older candidates are as sound as new ones, so the lenders are searched once for each such growth.
_GROWTH = 1.25


def size_of(sketch: Sketch) -> ReportCounts:
    """Repeats are not looked for, since no result of a stream states an ε for the sum."""
    return ReportCounts(counted_reports(sketch), sketch.flood_report_count)


class Publisher:
    def __init__(self, job: StreamJob) -> None:
        self._job, self._store = job, job.store
        self._lenders = {name: Lender(job, name) for name in job.plans}

    def publish(self, sizes: Sizes, sketch_of: Callable[[Part], Sketch]) -> Iterator[Health]:
        """Writes the results of one plan and window after another, the earliest first."""
        parts = sorted(sizes, key=lambda part: (part.window, part.order()))
        for _, of_window in itertools.groupby(parts, lambda part: part.window):
            floods = 0
            for name, own in itertools.groupby(of_window, lambda p: self._job.split_key(p.key)[0]):
                own_sizes = {part: sizes[part] for part in own}
                health = Health([self._publish(name, own_sizes, sketch_of)])
                if flooded := sum(size.flooded for size in own_sizes.values()):
                    health.notes[0] += f". {flood_note(flooded)}"
                health.record("flood_reports", floods := floods + flooded)
                health.record("last_update_timestamp_seconds", time.time())
                yield health

    def _publish(self, name: str, sizes: Sizes, sketch_of: Callable[[Part], Sketch]) -> str:
        """Gives a line for the user."""
        window, values = next(iter(sizes)).window, 0
        assert window
        labels = self._job.settings.windows.labels(window)
        shown = [part for part, size in sizes.items() if self._store.shows(size.counted)]
        if shown and self._job.plans[name].discovery:
            borrowed = self._lenders[name].candidates(window)
            answers = batch_search.search(map(sketch_of, shown), (), borrowed)
            for part, (sketch, found) in zip(shown, answers, strict=True):
                values += self._write(part, sketch, found, labels)
        for part in sizes.keys() - shown:
            if sizes[part].flooded:  # It may have passed for enough until the flood showed.
                self._store.remove_results(self._store.stem(part))
        lead = f"{labels[0]} to {labels[1]}" + (f", plan {name}" if name else "")
        return lead + self._outcome(sizes, shown, values)

    def _write(
        self, part: Part, sketch: Sketch, found: Sequence[HeavyHitter], labels: tuple[str, str]
    ) -> int:
        """Gives the number of values in the result."""
        job, settings = self._job, self._job.settings
        if not self._store.shows((size := size_of(sketch)).counted):
            return 0
        name, key = job.split_key(part.key)
        result = Result.of(
            sketch.plan,
            size,
            found,
            Selection(load_skip_list(job.skip_list)[name].skip, settings.top_k, settings.min_count),
            randomized_here=job.may_be_raw,
            window=labels,
            key=key,
            not_a_plain_sum="a stream's updates differ by small sums",
            is_votes=settings.reading.one_of is not None,
        )
        key_names = settings.reading.key_columns
        answer = Answer(sketch.plan, [result], key_names, has_windows=True, plan_name=name or None)
        text = render(answer, settings.format)
        self._store.write_result(self._store.stem(part), settings.format, text)
        return len(result.hitters)

    def _outcome(self, sizes: Sizes, shown: Sequence[Part], values: int) -> str:
        job, (first, *others) = self._job, sizes
        name, key = job.split_key(first.key)
        keys = counted(len(sizes), "key") if others else show_key(key)
        lead = f", {keys}: " if keys else ": "
        fewer = f"fewer than {counted(job.min_reports, 'report')}"
        if not shown:
            return f"{lead}withheld, with {fewer}"
        words = [counted(sum(sizes[part].counted for part in shown), "report")]
        stem = self._store.stem(first)
        if job.plans[name].discovery:
            file = self._store.result_name(stem, job.settings.format)
            words.append(counted(values, "value") + ("" if others else f" in {file}"))
        elif not others:
            words.append(f"in {stem}.avro")
        if withheld := len(sizes) - len(shown):
            words.append(f"and {counted(withheld, 'key')} withheld, with {fewer}")
        return lead + ", ".join(words)


class Lender:
    """Lends from one plan's public sketches. What it finds in the folder holds for one update."""

    def __init__(self, job: StreamJob, plan_name: str) -> None:
        self._settings, self._plan = job.settings, job.plans[plan_name]
        self._top = plan_folder(job.folder.path, plan_name) if plan_name else job.folder.path
        self._files: dict[str, list[filesystem.Entry]] = {}
        self._listed_at = -math.inf

    def candidates(self, window: Window) -> BorrowedCandidates | None:
        """They serve all keys of the window, as none of their reports is in the lenders."""
        if not can_borrow(self._plan) or not (files := self._lenders(window)):
            return None
        growth = int(math.log1p(sum(file.size for file in files)) / math.log(_GROWTH))
        return _search(self._plan, tuple(file.path for file in files), growth)

    def _lenders(self, window: Window) -> list[filesystem.Entry]:
        """On a disk they are looked up by name, so that the cost does not grow with the folder."""
        is_local = filesystem.is_local(self._top)
        if time.monotonic() > self._listed_at + self._settings.update_every:
            self._files, self._listed_at = {}, time.monotonic()
            for file in () if is_local else sketches_in(self._top):
                self._files.setdefault(os.path.basename(file.path), []).append(file)
        lenders, keys = [], "*/" * len(self._settings.reading.key_columns)
        for _ in range(_LOOK_BACK):
            name = f"{window_stem(window := self._settings.windows.around(window[0] - 1))}.avro"
            if is_local and name not in self._files:
                self._files[name] = sketches_in(self._top, keys + name)
            if files := self._files.get(name):
                lenders.append(files)
            if len(lenders) == LENDING_WINDOWS:
                break
        return [file for files in lenders for file in files]


# The cache belongs to the process, since the direct runner makes new workers for each pass.
@lru_cache(maxsize=32)
def _search(plan: Plan, paths: tuple[str, ...], _growth: int) -> BorrowedCandidates | None:
    total = Sketch(plan)
    for path in paths:
        # Since the listing, it may have been withheld or moved away. Damage to an old window
        # must not stop the new ones.
        with contextlib.suppress(FileNotFoundError, ValueError):
            total.merge(Sketch.load(path))
    return batch_search.borrow(plan, [total])
