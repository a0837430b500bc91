"""Searching the sketches of a window, and writing their results."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from ldp_transforms import HeavyHitter, Sketch, batch_search
from ldp_transforms.batch_search import ReportCounts
from ldp_transforms.sketch import Selection, counted_reports

from ...jobs.grouping import Part
from ...output.destination import render
from ...output.key_labels import show_key
from ...output.result import Answer, Result
from ...output.summary import flood_note
from ...output.text import counted
from ..settings import StreamJob
from ..state.health import Health
from .borrowing import Lender

Sizes = Mapping[Part, ReportCounts]

_NOT_A_PLAIN_SUM = "a stream's updates differ by small sums"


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
            Selection(job.skip_list.selection(name).skip, settings.top_k, settings.min_count),
            randomized_here=job.may_be_raw,
            window=labels,
            key=key,
            not_a_plain_sum=_NOT_A_PLAIN_SUM,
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
