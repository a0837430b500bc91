"""The pipeline of a stream: read, add up each window, write its files, commit."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, window
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec
from apache_beam.typehints import Tuple

from ldp_transforms import BuildSketch, Randomize, Sketch
from ldp_transforms.beam.coders import SketchCoder
from ldp_transforms.beam.summing import sketch_cells

from .job import Job
from .messages import as_report, as_value
from .reading import MARKS, CatchUp, Follow
from .source import Marks, Source, merge_marks

# The marks that a run has reached, and the windows that it has written.
_Progress = tuple[Marks, set[str]]

_TOTAL = beam.DoFn.StateParam(ReadModifyWriteStateSpec("total", SketchCoder()))


def count_source(pipeline: Any, source: Source, marks: Marks, job: Job, *, follow: bool) -> None:
    """Counts what `source` holds after `marks`; if `follow`, until the run is asked to stop."""
    read = beam.ParDo((Follow if follow else CatchUp)(source, job))
    blocks, moved = (
        pipeline
        | "Shards" >> beam.Create(source.shards(marks).items()).with_output_types(Any)
        | "Read" >> read.with_outputs(MARKS, main="cells")
    )
    # Beam leaves the outputs of a ParDo with tags marked as bounded.
    blocks.is_bounded = moved.is_bounded = not follow
    sketches = sketch_cells(blocks | "Window" >> _windows(job, follow), job.plan)
    totals = _running_totals(sketches) if follow else sketches
    written = totals | "Publish" >> beam.FlatMap(_publish, job, job.folder.post)
    progress = [
        moved | "Marks" >> beam.Map(lambda marks: (marks, set())) | "AllMarks" >> _until_the_end(),
        written
        | "Windows" >> beam.Map(lambda stem: ({}, {stem}))
        | "AllWindows" >> _until_the_end(),
    ]
    _ = (
        progress
        | beam.Flatten()
        | "Progress" >> beam.CombineGlobally(_merge_progress).without_defaults()
        | "Commit" >> beam.Map(_commit, job)
    )


def count_messages(messages: Any, job: Job) -> None:
    """Counts timestamped message bodies from a source that keeps its own place, like Pub/Sub."""
    windowed = messages | "Window" >> _windows(job, follow=True)
    if job.may_be_raw:
        reports = windowed | beam.Map(as_value, job.plan.value_type).with_output_types(Any)
        reports |= Randomize(job.plan)
    else:
        reports = windowed | beam.Map(as_report).with_output_types(Any)
    totals = _running_totals(reports | BuildSketch(job.plan))
    _ = totals | "Publish" >> beam.FlatMap(_publish, job, logging.info)


def _windows(job: Job, follow: bool) -> Any:
    windows = window.FixedWindows(job.window_seconds)
    if not follow:
        return beam.WindowInto(windows)
    soon = trigger.AfterProcessingTime(job.update_seconds)
    return beam.WindowInto(
        windows,
        trigger=trigger.AfterWatermark(early=soon, late=soon),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=job.lateness_seconds,
    )


def _running_totals(panes: Any) -> Any:
    """Accumulating panes would make Flink keep every block, and add them all up for each pane."""
    keyed = panes | "OneKey" >> beam.WithKeys(0).with_output_types(Tuple[int, Sketch])
    return keyed | "RunningTotal" >> beam.ParDo(_RunningTotal()).with_output_types(Sketch)


class _RunningTotal(beam.DoFn):
    def process(self, element, state=_TOTAL):  # type: ignore[no-untyped-def]  # Beam reads hints.
        _, pane = element
        if pane.report_count:
            total = Sketch(pane.plan)
            for part in (state.read() or Sketch(pane.plan), pane):
                total.merge(part)
            state.write(total)
            yield total


def _publish(
    sketch: Sketch, job: Job, tell: Any, bounds: Any = beam.DoFn.WindowParam
) -> Iterator[str]:
    # A runner can repeat work after the commit, and the job of an earlier command can live on.
    if job.folder.is_owned():
        stem, note = job.publish(int(bounds.start), sketch)
        tell(note)
        yield stem


def _until_the_end() -> Any:
    return beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterWatermark()),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )


def _merge_progress(parts: Iterable[_Progress]) -> _Progress:
    marks: Marks = {}
    windows: set[str] = set()
    for more_marks, more_windows in parts:
        merge_marks(marks, more_marks.items())
        windows |= more_windows
    return marks, windows


def _commit(progress: _Progress, job: Job) -> None:
    job.folder.commit(*progress)
