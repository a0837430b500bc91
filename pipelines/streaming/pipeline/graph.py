"""The pipeline of a stream: read, add up each key and window, write its files, commit."""

import logging
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, userstate, window
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.typehints import Tuple

from ldp_transforms import Sketch, batch_search
from ldp_transforms.beam.summing.bands import check_fits_one_value
from ldp_transforms.beam.summing.coders import SketchCoder
from ldp_transforms.beam.summing.combiners import MergeSketches

from ...jobs.grouping import Part
from ..settings import StreamJob
from ..sources.base import Source
from ..state import partial_sketches
from ..state.health import Health
from ..state.ledger import Offsets
from .publishing import Publisher, size_of
from .reading import PROGRESS, CatchUp, Follow, JobFn, Progress, ReadMessages, part_of

_TOTAL = userstate.ReadModifyWriteStateSpec("total", SketchCoder())
_EXPIRY = userstate.TimerSpec("expiry", TimeDomain.WATERMARK)
_TOTAL_PARAM, _EXPIRY_PARAM = beam.DoFn.StateParam(_TOTAL), beam.DoFn.TimerParam(_EXPIRY)
_NAMED = Tuple[str, Sketch]

# So many windows in a row are searched by one worker, since they have lenders in common.
_WINDOWS_TOGETHER = 16
_PRUNING_SECONDS = 86400


def count_source(
    pipeline: Any, source: Source, offsets: Offsets, job: StreamJob, *, follow: bool
) -> None:
    """Counts what `source` holds after `offsets`; if `follow`, until the run is asked to stop."""
    read = beam.ParDo((Follow if follow else CatchUp)(source, job))
    shards = pipeline | beam.Create(source.shards(offsets).items()).with_output_types(Any)
    totals, moved = _read_and_add(shards, read, job, follow)
    stored = totals | "Store" >> beam.FlatMap(_store, job).with_output_types(Tuple[int, Any])
    if follow and not job.folder.stop_time():
        runs = stored | "AtOnce" >> beam.MapTuple(lambda run, entry: (run, [entry]))
    else:
        # The end is near, and by then every window can borrow from all before it.
        runs = stored | "AllStored" >> _one_window() | "ByRun" >> beam.GroupByKey()
    written = runs | "Publish" >> beam.ParDo(_Publish(job))
    _ = _gathered(moved, written, Progress.merged) | "Commit" >> beam.Map(_commit, job)


def count_messages(messages: Any, job: StreamJob) -> None:
    """Counts the timestamped messages of a source that keeps its own place, like Pub/Sub."""
    totals, read = _read_and_add(messages, beam.ParDo(ReadMessages(job)), job, follow=True)
    written = totals | "Publish" >> beam.ParDo(_PublishPartial(job))
    soon = trigger.AfterProcessingTime(job.settings.update_every)
    health = _gathered(read, written, Health.merged, soon)
    _ = health | beam.WithKeys("health") | "Report" >> beam.ParDo(_Report(job))


def _gathered(read: Any, written: Any, merged: Any, firing: Any = None) -> Any:
    both = read | "AllRead" >> _one_window(firing), written | "AllWritten" >> _one_window(firing)
    # Beam would read the hints of `merged` itself.
    merge = beam.CombineGlobally(lambda parts: merged(parts)).without_defaults()
    return both | beam.Flatten() | "Gather" >> merge


def _read_and_add(inputs: Any, read: Any, job: StreamJob, follow: bool) -> tuple[Any, Any]:
    """For each pane, all that its key and window have counted so far; and what was read."""
    sketches, progress = inputs | "Read" >> read.with_outputs(PROGRESS, main="sketches")
    # Beam leaves the outputs of a ParDo with tags marked as bounded.
    sketches.is_bounded = progress.is_bounded = not follow
    sketches.element_type = _NAMED
    for plan in job.plans.values():
        check_fits_one_value(sketches, plan)
    add = "Add" >> beam.CombinePerKey(MergeSketches()).with_output_types(_NAMED)
    if not follow:
        return sketches | add, progress
    # A sketch's timestamp is the last second of its window, whatever that window's length. So the
    # Beam window of that second ends when it does.
    # Accumulating panes would make Flink keep every sketch, and add them all up for each pane.
    soon = trigger.AfterProcessingTime(job.settings.update_every)
    windows = beam.WindowInto(
        window.FixedWindows(1),
        trigger=trigger.AfterWatermark(early=soon, late=soon),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=job.settings.allowed_lateness,
    )
    panes = sketches | "Window" >> windows | add | "NotEmpty" >> beam.Filter(lambda pane: pane[1])
    # Prism forgets the state of a window at its end, whatever the allowed lateness.
    running = beam.ParDo(_RunningTotal(job)).with_output_types(_NAMED)
    return panes | "OneWindow" >> _one_window() | "RunningTotal" >> running, progress


class _RunningTotal(JobFn):
    def process(self, element, state=_TOTAL_PARAM, expiry=_EXPIRY_PARAM):  # type: ignore[no-untyped-def]
        name, pane = element
        # A new sketch, since one that was given out or stored must not change.
        total = batch_search.merged(pane.plan, filter(None, (state.read(), pane)))
        state.write(total)
        # One window later than any pane can come.
        settings = self._job.settings
        expiry.set(part_of(name).end + settings.allowed_lateness + settings.windows.seconds)
        yield name, total

    @userstate.on_timer(_EXPIRY)
    def forget(self, state=_TOTAL_PARAM):  # type: ignore[no-untyped-def]
        state.clear()


# Beam reads these hints, and its older releases trip over those of collections.abc.
def _store(counted: Any, job: StreamJob) -> Any:
    name, sketch = counted
    # A runner can repeat work after the commit, and the job of an earlier command can live on.
    if job.folder.is_owned():
        total = job.store.add_to_base(part := part_of(name), sketch)
        run = int(part.end) // (_WINDOWS_TOGETHER * job.settings.windows.seconds)
        yield run, (name, sketch.report_count, size_of(total))


class _Publishing(JobFn):
    def setup(self) -> None:
        self._publisher = Publisher(self._job)


class _Publish(_Publishing):
    """Writes the results of stored sketches, each given with this run's reports and with all."""

    def process(self, element):  # type: ignore[no-untyped-def]
        folder, progress, sizes = self._job.folder, Progress(), {}
        for name, added, size in sorted(element[1]):  # The last of a name is its latest.
            sizes[part := part_of(name)] = size
            progress.written[self._job.store.stem(part)] = added
        updates = self._publisher.publish(sizes, self._public_sketch)
        while folder.is_owned():
            if not (health := next(updates, None)):
                yield progress
                return
            folder.post(health)

    def _public_sketch(self, part: Part) -> Sketch:
        job = self._job
        try:
            return job.store.load(job.folder.path, job.store.stem(part))
        except FileNotFoundError:  # A later pane has shown a flood, and taken it back.
            return Sketch(job.plans[job.split_key(part.key)[0]])


class _PublishPartial(_Publishing):
    _pruned_at = 0.0

    def process(self, element):  # type: ignore[no-untyped-def]
        job, part = self._job, part_of(element[0])
        for total in partial_sketches.totals(job.store, part, element[1]):
            yield from self._publisher.publish({part: size_of(total)}, {part: total}.__getitem__)
        if (start := part.end - job.settings.windows.seconds) > self._pruned_at + _PRUNING_SECONDS:
            partial_sketches.prune(job.folder, start - job.settings.allowed_lateness)
            self._pruned_at = start


def _one_window(firing: Any = None) -> Any:
    """By default it fires once, when the run ends."""
    return beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(firing or trigger.AfterWatermark()),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )


def _commit(progress: Progress, job: StreamJob) -> None:
    # A plan that came only part of its way stays where it was.
    is_replay = job.until is not None
    if job.folder.is_owned() and not (is_replay and job.folder.failure()):
        progress.check()
        offsets, caught_up = ({}, job.plans) if is_replay else (progress.offsets, {})
        job.folder.commit(offsets, progress.written, caught_up)


class _Report(JobFn):
    """It asks for state so that panes take turns, since each reads and rewrites one file."""

    def process(self, element, _state=_TOTAL_PARAM):  # type: ignore[no-untyped-def]
        if health := element[1]:
            for note in dict.fromkeys(health.notes):
                logging.info(note)
            self._job.folder.add_metrics(health)
