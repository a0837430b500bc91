"""Searching the sketches of a window, and writing their results."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from ldp_transforms import HeavyHitter, Sketch, batch_search
from ldp_transforms.batch_search import ReportCounts
from ldp_transforms.keys_and_windows.windows import Windows
from ldp_transforms.sketch import Selection

from ...jobs.grouping import Part
from ...output.key_labels import show_key
from ...output.rendering import render
from ...output.result import Answer, Result
from ...output.text import counted
from ..settings import Job
from .borrowing import Lender

# How many reports each of some parts has.
Sizes = Mapping[Part, int]

_NOT_A_PLAIN_SUM = "a stream's updates differ by small sums"


def by_window(sizes: Sizes) -> Iterator[Sizes]:
    """The earliest window first."""
    parts = sorted(sizes, key=lambda part: (part.window, part.order()))
    for _, own in itertools.groupby(parts, lambda part: part.window):
        yield {part: sizes[part] for part in own}


class Publisher:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._lender = Lender(job.plan, job.folder, job.update_seconds)

    def publish(self, sizes: Sizes, sketch_of: Callable[[Part], Sketch]) -> str:
        """Writes the results of some keys of one window. Gives a line for the user."""
        job, window = self._job, next(iter(sizes)).window
        assert window
        labels = Windows(job.window_seconds).labels(window)
        shown = [part for part, reports in sizes.items() if job.shelf.shows(reports)]
        values = 0
        if shown and job.plan.discovery:
            loan = self._lender.loan(window)
            answers = batch_search.search(map(sketch_of, shown), (), loan)
            for part, (sketch, found) in zip(shown, answers, strict=True):
                values += self._write(part, ReportCounts.of(sketch), found, labels)
        return f"{labels[0]} to {labels[1]}{self._outcome(sizes, shown, values)}"

    def _write(
        self,
        part: Part,
        reports: ReportCounts,
        found: Sequence[HeavyHitter],
        labels: tuple[str, str],
    ) -> int:
        """Gives the number of values in the result."""
        job = self._job
        result = Result.of(
            job.plan,
            reports,
            found,
            Selection(job.skip_list.selection.skip, job.top_k, job.min_count),
            randomized_here=job.may_be_raw,
            window=labels,
            key=part.key,
            not_a_plain_sum=_NOT_A_PLAIN_SUM,
            is_votes=job.is_votes,
        )
        answer = Answer(job.plan, [result], job.key_names, has_windows=True)
        job.shelf.write_result(part, job.format, render(answer, job.format))
        return len(result.hitters)

    def _outcome(self, sizes: Sizes, shown: Sequence[Part], values: int) -> str:
        job, (first, *others) = self._job, sizes
        keys = counted(len(sizes), "key") if others else show_key(first.key)
        lead = f", {keys}: " if keys else ": "
        fewer = f"fewer than {counted(job.min_reports, 'report')}"
        if not shown:
            return f"{lead}withheld, with {fewer}"
        words = [counted(sum(sizes[part] for part in shown), "report")]
        if job.plan.discovery:
            name = job.shelf.result_name(first, job.format)
            words.append(counted(values, "value") + ("" if others else f" in {name}"))
        elif not others:
            words.append(f"in {job.shelf.stem(first)}.avro")
        if withheld := len(sizes) - len(shown):
            words.append(f"and {counted(withheld, 'key')} withheld, with {fewer}")
        return lead + ", ".join(words)
