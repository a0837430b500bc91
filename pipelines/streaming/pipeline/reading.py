"""Reading a source in a pipeline. Each step gives sketches, behind their key and window."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows, TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

from ldp_transforms.keys_and_windows.windows import is_plausible
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.grouping import Part
from ..settings import Backoff, StreamJob
from ..sources.base import Poll, Source, waiting_for
from ..sources.messages import block_of
from ..sources.sketching import Sketcher
from ..state.ledger import Offsets, merge_offsets

# The tag of what was read. A shard ends with an empty one, so that even an idle run commits.
PROGRESS = "progress"

# A backlog is cut into passes of this length, so that results appear while it is read.
_PASS_SECONDS = 60
_IDLE_SECONDS = 0.5

# However seldom the source is looked at, a request to stop is seen this soon.
_STOP_SECONDS = 5

# After a request to stop, a source that is out of reach gets this long to come back.
_PATIENCE_SECONDS = 15

_BLOCK_MESSAGES = 10_000
_UNREAD = Poll({}, backlog=1)

# A shard's offsets, and whether reading it has ended.
_Restriction = tuple[Offsets, bool]


@dataclass
class Progress:
    """For a commit: the offsets reached, the reports read, and those written to each file."""

    offsets: Offsets = field(default_factory=dict)
    read: int = 0
    written: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def merged(parts: Iterable["Progress"]) -> "Progress":
        whole = Progress()
        for part in parts:
            merge_offsets(whole.offsets, part.offsets)
            whole.read += part.read
            for stem, count in part.written.items():
                whole.written[stem] = max(count, whole.written.get(stem, 0))
        return whole

    def check(self) -> None:
        """Runners drop data without a word, and moving the offsets would make that loss final."""
        if (written := sum(self.written.values())) != self.read:
            raise RuntimeError(
                f"the runner read {self.read:,} reports but wrote {written:,}; "
                "start the stream again to count them afresh"
            )


def part_of(name: str) -> Part:
    start, end, *key = json.loads(name)
    return Part(tuple(key), (start, end))


def _named(sketcher: Sketcher) -> Iterator[tuple[Any, float]]:
    """Each sketch behind its name, with the last second of its window."""
    for part, sketch in sketcher.sketches.items():
        yield (json.dumps([*(part.window or ()), *part.key]), sketch), part.end - 1


class JobFn(beam.DoFn):
    def __init__(self, job: StreamJob) -> None:
        super().__init__()
        self._job = job


class ReadMessages(JobFn):
    """Takes Pub/Sub's messages. Its second output is their `Health`."""

    def start_bundle(self) -> None:
        self._held: list[tuple[Any, int]] = []

    def process(self, message, timestamp=beam.DoFn.TimestampParam):  # type: ignore[no-untyped-def]
        self._held.append((message, timestamp.micros // 10**6))
        if len(self._held) >= _BLOCK_MESSAGES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        if not self._held:
            return
        (messages, seconds), self._held = zip(*self._held, strict=True), []

        def headers(row: int) -> Any:
            return ((name, text.encode()) for name, text in messages[row].attributes.items())

        block = block_of(self._job, [each.data for each in messages], headers, lambda: seconds)
        # The watermark has not passed these messages, so the runner drops nothing that is kept.
        sketcher = Sketcher(self._job, min(seconds) - self._job.settings.allowed_lateness)
        sketcher.add("the subscription", [block])
        sketcher.health.record("lag_seconds", max(0, time.time() - min(seconds)), shard=0)
        for element, second in _named(sketcher):
            yield GlobalWindows.windowed_value(element, second)
        yield TaggedOutput(PROGRESS, GlobalWindows.windowed_value(sketcher.health, max(seconds)))


class _ReadShard(JobFn):
    def __init__(self, source: Source, job: StreamJob) -> None:
        super().__init__(job)
        self._source = source

    def _poll(self, shard: int, offsets: Offsets, sketcher: Sketcher) -> Poll | None:
        """None if the source is given up. The run then ends in order, and keeps what it read."""
        folder = self._job.folder
        try:
            poll = self._source.poll(shard, offsets, sketcher)
        except (BadInputError, ConnectionError) as error:
            is_patient = time.time() < (folder.stop_time() or math.inf) + _PATIENCE_SECONDS
            if is_patient and isinstance(error, ConnectionError):
                folder.post(waiting_for(error))
                return _UNREAD
            folder.ask_to_stop(error)
            return None
        return poll if is_plausible(poll.arrived) else poll._replace(arrived=0)

    def _outputs(self, shard: int, poll: Poll, sketcher: Sketcher) -> Iterator[Any]:
        """What a poll added to `sketcher` counts only if it moved an offset."""
        if not poll.offsets:
            return
        lag = time.time() - poll.arrived if poll.backlog and poll.arrived else 0
        sketcher.health.record("lag_seconds", max(0, lag), shard=shard)
        sketcher.health.record("backlog", poll.backlog, shard=shard)
        if self._job.until is None:  # Otherwise it was all said at the first reading.
            self._job.folder.post(sketcher.health)
        yield from (TimestampedValue(*each) for each in _named(sketcher))
        read = sum(sketch.report_count for sketch in sketcher.sketches.values())
        yield TaggedOutput(PROGRESS, Progress(poll.offsets, read))


class CatchUp(_ReadShard):
    """Reads what a shard holds now. Nothing is too late, as every window's sketch is on disk."""

    def process(self, element):  # type: ignore[no-untyped-def]  # Beam would read a hint.
        (shard, offsets), job = element, self._job
        deadline = time.monotonic() + (_PASS_SECONDS if job.until is None else math.inf)
        while poll := self._poll(shard, offsets, sketcher := Sketcher(job)):
            yield from self._outputs(shard, poll, sketcher)
            offsets = offsets | poll.offsets
            if not poll.backlog or (time.monotonic() > deadline and not job.folder.stop_time()):
                break
            time.sleep(0 if poll.offsets else _IDLE_SECONDS)
        yield TaggedOutput(PROGRESS, Progress())


class _OffsetsTracker(RestrictionTracker):
    """Claiming offsets moves the shard to them, and claiming None ends it."""

    def __init__(self, restriction: _Restriction) -> None:
        self._offsets, self._ended = restriction
        self._has_claimed = False

    def current_restriction(self) -> _Restriction:
        return self._offsets, self._ended

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=1)

    def try_claim(self, offsets: Offsets | None) -> bool:
        if offsets is None or self._ended:
            self._ended = True
        else:
            self._offsets, self._has_claimed = offsets, True
        return not self._ended

    def try_split(self, fraction_of_remainder: float) -> tuple[_Restriction, _Restriction] | None:
        # A shard is read in order, so it can be put off but not shared. Nor is it put off during a
        # poll: Dataflow asks after five seconds, and a longer poll would be begun again for ever.
        if self._ended or fraction_of_remainder or not self._has_claimed:
            return None
        self._ended = True
        return (self._offsets, True), (self._offsets, False)

    def check_done(self) -> None:
        if not self._ended:
            raise ValueError("a shard was neither ended nor put off")

    def is_bounded(self) -> bool:
        return False


class _OffsetsProvider(beam.RestrictionProvider):
    def initial_restriction(self, element: tuple[int, Offsets]) -> _Restriction:
        return element[1], False

    def create_tracker(self, restriction: _Restriction) -> _OffsetsTracker:
        return _OffsetsTracker(restriction)

    def restriction_size(self, element: Any, restriction: _Restriction) -> int:
        return 1


_TRACKER = beam.DoFn.RestrictionParam(_OffsetsProvider())
_ESTIMATOR = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class Follow(_ReadShard):
    """Polls a shard once a bundle, so that the runner checkpoints its offsets with its sketches.

    When every shard has ended, the watermark passes all windows, and they fire for the last time.
    """

    def setup(self) -> None:
        self._backoffs: dict[int, Backoff] = defaultdict(lambda: self._job.backoff(0))

    @beam.DoFn.unbounded_per_element()
    def process(self, element, tracker=_TRACKER, estimator=_ESTIMATOR):  # type: ignore[no-untyped-def]
        (offsets, _), backoff = tracker.current_restriction(), self._backoffs[element[0]]
        passed = float(estimator.current_watermark() or 0)
        stop_time, settled = self._job.folder.stop_time(), time.time() - self._source.delay
        # The runner would drop the reports of an expired window without a word.
        sketcher = Sketcher(self._job, passed - self._job.settings.allowed_lateness)
        poll: Poll | None = _UNREAD
        if stop_time or backoff.left <= 0:
            poll = self._poll(element[0], offsets, sketcher)
            backoff.polled(found=bool(poll and poll.offsets))
        if not tracker.try_claim(offsets | (poll or _UNREAD).offsets):
            return
        yield from self._outputs(element[0], poll or _UNREAD, sketcher)
        if not poll or (stop_time and not poll.backlog and settled >= stop_time):
            yield TaggedOutput(PROGRESS, Progress())
            tracker.try_claim(None)
            return
        # The watermark follows arrival, so that no record's time can make another late. In a
        # backlog those times can be of any age, so there it waits for all of them.
        if poll.backlog:
            settled = 0 if self._job.settings.reading.time_column else min(settled, poll.arrived)
        estimator.set_watermark(Timestamp(math.floor(max(passed, settled))))
        pause = max(_IDLE_SECONDS, 0 if stop_time else min(backoff.left, _STOP_SECONDS))
        tracker.defer_remainder(Duration(0 if poll.offsets and poll.backlog else pause))
