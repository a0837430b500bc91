"""The pipeline of a stream: read, add up each key and window, write its files, commit."""

import json
import logging
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, userstate, window
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.typehints import Tuple

from ldp_transforms import BuildSketch, Randomize, Sketch
from ldp_transforms.beam.summing.bands import sketch_cells
from ldp_transforms.beam.summing.coders import SketchCoder

from ...jobs.grouping import Part
from ..settings import Job
from ..sources.base import Marks, Source
from ..sources.messages import as_report, as_value
from ..state import partial_sketches
from ..state.folder import Folder
from ..state.window_store import Shelf
from .commits import Progress
from .publishing import Publisher, by_window
from .reading import PROGRESS, CatchUp, Follow

_TOTAL = userstate.ReadModifyWriteStateSpec("total", SketchCoder())
_EXPIRY = userstate.TimerSpec("expiry", TimeDomain.WATERMARK)
_TOTAL_PARAM, _EXPIRY_PARAM = beam.DoFn.StateParam(_TOTAL), beam.DoFn.TimerParam(_EXPIRY)

# So many windows in a row are searched by one worker, since they have lenders in common.
_WINDOWS_TOGETHER = 16
_PRUNING_SECONDS = 86400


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
    panes = sketch_cells(blocks | "Window" >> _windows(job, follow), job.plan, named=True)
    store = beam.FlatMap(_store, job.shelf, job.window_seconds)
    stored = _totals(panes, job, follow) | "Store" >> store.with_output_types(Tuple[int, Any])
    if follow and not job.folder.stop_time():
        runs = stored | "AtOnce" >> beam.MapTuple(lambda run, entry: (run, [entry]))
    else:
        # The end is near, and by then every window can borrow from all before it.
        runs = stored | "AllStored" >> _until_the_end() | "ByRun" >> beam.GroupByKey()
    written = runs | "Publish" >> beam.ParDo(_Publish(job))
    _ = (
        [moved | "AllRead" >> _until_the_end(), written | "AllWritten" >> _until_the_end()]
        | beam.Flatten()
        | "Progress"
        >> beam.CombineGlobally(lambda parts: Progress.merged(parts)).without_defaults()
        | "Commit" >> beam.Map(_commit, job.folder)
    )


def count_messages(messages: Any, job: Job) -> None:
    """Counts timestamped message bodies from a source that keeps its own place, like Pub/Sub."""
    windowed = messages | "Window" >> _windows(job, follow=True)
    if job.may_be_raw:
        values = windowed | beam.Map(as_value, job.plan.value_type).with_output_types(Any)
        reports = values | Randomize(job.plan, skip=job.skip_list.selection.skip)
    else:
        reports = windowed | beam.Map(as_report).with_output_types(Any)
    panes = reports | BuildSketch(job.plan) | "NoKey" >> beam.Map(lambda pane: ("[]", pane))
    _ = _totals(panes, job, follow=True) | "Publish" >> beam.ParDo(_PublishShare(job))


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
    """For each pane, the name of its key and window, and all that they have counted so far."""
    keyed = panes | "KeyByWindow" >> beam.Map(_with_start).with_output_types(Tuple[str, Sketch])
    if not follow:
        return keyed
    # Prism forgets the state of a window at its end, whatever the allowed lateness.
    return (
        keyed
        | "OneWindow" >> _until_the_end()
        | "RunningTotal" >> beam.ParDo(_RunningTotal(job)).with_output_types(Tuple[str, Sketch])
    )


def _with_start(pane: Any, bounds: Any = beam.DoFn.WindowParam) -> Any:
    key, sketch = pane
    return f"{int(bounds.start)} {key}", sketch


def _start_of(name: str) -> int:
    return int(name.partition(" ")[0])


def _part_of(name: str, seconds: int) -> Part:
    start = _start_of(name)
    return Part(tuple(json.loads(name.partition(" ")[2])), (start, start + seconds))


class _RunningTotal(beam.DoFn):
    def __init__(self, job: Job) -> None:
        super().__init__()
        # One window longer than any pane can come.
        self._lifetime = 2 * job.window_seconds + job.lateness_seconds

    def process(self, element, state=_TOTAL_PARAM, expiry=_EXPIRY_PARAM):  # type: ignore[no-untyped-def]
        name, pane = element
        # A new sketch, since one that was given out or stored must not change.
        total = Sketch(pane.plan)
        for part in (state.read() or Sketch(pane.plan), pane):
            total.merge(part)
        state.write(total)
        expiry.set(_start_of(name) + self._lifetime)
        yield name, total

    @userstate.on_timer(_EXPIRY)
    def forget(self, state=_TOTAL_PARAM):  # type: ignore[no-untyped-def]
        state.clear()


# Beam reads these hints, and its older releases trip over those of collections.abc.
def _store(counted: Any, shelf: Shelf, seconds: int) -> Any:
    name, sketch = counted
    # A runner can repeat work after the commit, and the job of an earlier command can live on.
    if shelf.folder.is_owned():
        total = shelf.add_to_base(_part_of(name, seconds), sketch)
        run = _start_of(name) // (_WINDOWS_TOGETHER * seconds)
        yield run, (name, sketch.report_count, total.report_count)


class _Publishing(beam.DoFn):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def setup(self) -> None:
        self._publisher = Publisher(self._job)


class _Publish(_Publishing):
    """Writes the results of stored sketches, each given with this run's reports and with all."""

    def process(self, element):  # type: ignore[no-untyped-def]
        job, progress, sizes = self._job, Progress(), {}
        for name, added, total in sorted(element[1]):  # The last of a name is its latest.
            part = _part_of(name, job.window_seconds)
            progress.written[job.shelf.stem(part)], sizes[part] = added, total
        for window_sizes in by_window(sizes):
            if not job.folder.is_owned():
                return
            job.folder.post(self._publisher.publish(window_sizes, job.shelf.public_sketch))
        yield progress


class _PublishShare(_Publishing):
    _pruned_at = 0

    def process(self, element):  # type: ignore[no-untyped-def]
        part = _part_of(element[0], self._job.window_seconds)
        for total in partial_sketches.totals(self._job.shelf, part, element[1]):
            sizes, sketches = {part: total.report_count}, {part: total}
            logging.info(self._publisher.publish(sizes, sketches.__getitem__))
        if (start := _start_of(element[0])) > self._pruned_at + _PRUNING_SECONDS:
            partial_sketches.prune(self._job.folder, start)
            self._pruned_at = start


def _until_the_end() -> Any:
    return beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterWatermark()),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )


def _commit(progress: Progress, folder: Folder) -> None:
    if folder.is_owned():
        progress.check()
        folder.commit(progress.marks, progress.written)
