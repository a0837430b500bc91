"""The pipeline of a stream: read, add up each window, write its files, commit."""

import logging
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, userstate, window
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.typehints import Tuple

from ldp_transforms import BuildSketch, Randomize, Sketch
from ldp_transforms.internal.steps import SketchCoder, sketch_cells

from .commits import Progress
from .job import Job
from .messages import as_report, as_value
from .reading import PROGRESS, CatchUp, Follow
from .source import Marks, Source

_TOTAL = userstate.ReadModifyWriteStateSpec("total", SketchCoder())
_EXPIRY = userstate.TimerSpec("expiry", TimeDomain.WATERMARK)
_TOTAL_PARAM, _EXPIRY_PARAM = beam.DoFn.StateParam(_TOTAL), beam.DoFn.TimerParam(_EXPIRY)


def count_source(pipeline: Any, source: Source, marks: Marks, job: Job, *, follow: bool) -> None:
    """Counts what `source` holds after `marks`; if `follow`, until the run is asked to stop."""
    read = beam.ParDo((Follow if follow else CatchUp)(source, job))
    blocks, moved = (
        pipeline
        | "Shards" >> beam.Create(source.shards(marks).items()).with_output_types(Any)
        | "Read" >> read.with_outputs(PROGRESS, main="cells")
    )
    # Beam leaves the outputs of a ParDo with tags marked as bounded.
    blocks.is_bounded = moved.is_bounded = not follow
    panes = sketch_cells(blocks | "Window" >> _windows(job, follow), job.plan)
    written = _totals(panes, job, follow) | "Publish" >> beam.FlatMap(_publish, job)
    _ = (
        [moved | "AllRead" >> _until_the_end(), written | "AllWritten" >> _until_the_end()]
        | beam.Flatten()
        | "Progress"
        >> beam.CombineGlobally(lambda parts: Progress.merged(parts)).without_defaults()
        | "Commit" >> beam.Map(_commit, job)
    )


def count_messages(messages: Any, job: Job) -> None:
    """Counts timestamped message bodies from a source that keeps its own place, like Pub/Sub."""
    windowed = messages | "Window" >> _windows(job, follow=True)
    if job.may_be_raw:
        values = windowed | beam.Map(as_value, job.plan.value_type).with_output_types(Any)
        reports = values | Randomize(job.plan)
    else:
        reports = windowed | beam.Map(as_report).with_output_types(Any)
    totals = _totals(reports | BuildSketch(job.plan), job, follow=True)
    _ = totals | "Publish" >> beam.Map(_publish_share, job)


def _windows(job: Job, follow: bool) -> Any:
    windows = window.FixedWindows(job.window_seconds)
    if not follow:
        return beam.WindowInto(windows)
    # Accumulating panes would make Flink keep every block, and add them all up for each pane.
    soon = trigger.AfterProcessingTime(job.update_seconds)
    return beam.WindowInto(
        windows,
        trigger=trigger.AfterWatermark(early=soon, late=soon),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=job.lateness_seconds,
    )


def _totals(panes: Any, job: Job, follow: bool) -> Any:
    """For each pane, the start of its window and all that the window has counted so far."""
    keyed = panes | "KeyByWindow" >> beam.Map(_with_start).with_output_types(Tuple[int, Sketch])
    if not follow:
        return keyed
    # Prism forgets the state of a window at its end, whatever the allowed lateness.
    return (
        keyed
        | "OneWindow" >> _until_the_end()
        | "RunningTotal" >> beam.ParDo(_RunningTotal(job)).with_output_types(Tuple[int, Sketch])
    )


def _with_start(pane: Sketch, bounds: Any = beam.DoFn.WindowParam) -> Any:
    return int(bounds.start), pane


class _RunningTotal(beam.DoFn):
    def __init__(self, job: Job) -> None:
        super().__init__()
        # One window longer than any pane can come.
        self._lifetime = 2 * job.window_seconds + job.lateness_seconds

    def process(self, element, state=_TOTAL_PARAM, expiry=_EXPIRY_PARAM):  # type: ignore[no-untyped-def]
        start, pane = element
        # A new sketch, since one that was given out or stored must not change.
        total = Sketch(pane.plan)
        for part in (state.read() or Sketch(pane.plan), pane):
            total.merge(part)
        state.write(total)
        expiry.set(start + self._lifetime)
        yield start, total

    @userstate.on_timer(_EXPIRY)
    def forget(self, state=_TOTAL_PARAM):  # type: ignore[no-untyped-def]
        state.clear()


# Beam reads these hints, and its older releases trip over those of collections.abc.
def _publish(total: Any, job: Job) -> Any:
    start, sketch = total
    # A runner can repeat work after the commit, and the job of an earlier command can live on.
    if job.folder.is_owned():
        stem, note = job.publish(start, sketch)
        job.folder.post(note)
        yield Progress(written={stem: sketch.report_count})


def _publish_share(total: Any, job: Job) -> None:
    for note in job.publish_share(*total):
        logging.info(note)


def _until_the_end() -> Any:
    return beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterWatermark()),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )


def _commit(progress: Progress, job: Job) -> None:
    if job.folder.is_owned():
        progress.check()
        job.folder.commit(progress.marks, progress.written)
