"""Reading the shards of a source in a pipeline: once, or until the run is asked to stop."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

from ldp_transforms.protocol.errors import BadInputError

from ..backoff import Pace
from ..settings import Job
from ..sources.base import Marks, Poll, Source, waiting_note
from .commits import Progress

# The tag of what was read. A shard ends with an empty one, so that even an idle run commits.
PROGRESS = "progress"

# A backlog is cut into passes of this length, so that results appear while it is read.
_PASS_SECONDS = 60
_IDLE_SECONDS = 0.5

# However seldom the source is looked at, a request to stop is seen this soon.
_STOP_SECONDS = 5

# After a request to stop, a source that is out of reach gets this long to come back.
_PATIENCE_SECONDS = 15

# A shard's marks, and whether reading it has ended.
_Restriction = tuple[Marks, bool]


class _ReadShard(beam.DoFn):
    """Gives cells at a time in their window, behind their key as JSON."""

    def __init__(self, source: Source, job: Job) -> None:
        super().__init__()
        self._source, self._job = source, job

    def _poll(self, shard: int, marks: Marks, earliest: float) -> Poll:
        """A source that is given up ends the run in order, so that what was read is kept."""
        folder = self._job.folder
        try:
            return self._source.poll(shard, marks, earliest)
        except BadInputError as error:
            folder.ask_to_stop(error)
        except ConnectionError as error:
            if time.time() < (folder.stop_time() or math.inf) + _PATIENCE_SECONDS:
                return Poll(notes=[waiting_note(error)])
            folder.ask_to_stop(error)
        return Poll(is_last=True)

    def _outputs(self, poll: Poll) -> Iterator[Any]:
        for note in poll.notes:
            self._job.folder.post(note)
        for place, cells in poll.blocks:
            yield TimestampedValue((json.dumps(place.key), cells), math.floor(place.seconds))
        if poll.marks:
            read = sum(len(cells) for _, cells in poll.blocks)
            yield TaggedOutput(PROGRESS, Progress(poll.marks, read))


class CatchUp(_ReadShard):
    """Reads what a shard holds now. Nothing is too late, as every window's sketch is on disk."""

    def process(self, element):  # type: ignore[no-untyped-def]  # Beam would read a hint.
        shard, marks = element
        deadline = time.monotonic() + _PASS_SECONDS
        while True:
            poll = self._poll(shard, marks, -math.inf)
            yield from self._outputs(poll)
            marks = marks | poll.marks
            if poll.caught_up or poll.is_last:
                break
            if time.monotonic() > deadline and not self._job.folder.stop_time():
                break
            time.sleep(0 if poll.marks else _IDLE_SECONDS)
        yield TaggedOutput(PROGRESS, Progress())


class _MarksTracker(RestrictionTracker):
    """Claiming marks moves the shard to them, and claiming None ends it."""

    def __init__(self, restriction: _Restriction) -> None:
        self._marks, self._ended = restriction
        self._has_claimed = False

    def current_restriction(self) -> _Restriction:
        return self._marks, self._ended

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=1)

    def try_claim(self, marks: Marks | None) -> bool:
        if marks is None or self._ended:
            self._ended = True
        else:
            self._marks, self._has_claimed = marks, True
        return not self._ended

    def try_split(self, fraction_of_remainder: float) -> tuple[_Restriction, _Restriction] | None:
        # A shard is read in order, so it can be put off but not shared. Nor is it put off during a
        # poll: Dataflow asks after five seconds, and a longer poll would be begun again for ever.
        if self._ended or fraction_of_remainder or not self._has_claimed:
            return None
        self._ended = True
        return (self._marks, True), (self._marks, False)

    def check_done(self) -> None:
        if not self._ended:
            raise ValueError("a shard was neither ended nor put off")

    def is_bounded(self) -> bool:
        return False


class _MarksProvider(beam.RestrictionProvider):
    def initial_restriction(self, element: tuple[int, Marks]) -> _Restriction:
        return element[1], False

    def create_tracker(self, restriction: _Restriction) -> _MarksTracker:
        return _MarksTracker(restriction)

    def restriction_size(self, element: Any, restriction: _Restriction) -> int:
        return 1


_TRACKER = beam.DoFn.RestrictionParam(_MarksProvider())
_ESTIMATOR = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class Follow(_ReadShard):
    """Polls a shard once a bundle, so that the runner checkpoints its marks with its cells.

    When every shard has ended, the watermark passes all windows, and they fire for the last time.
    """

    def setup(self) -> None:
        job, source = self._job, self._source
        self._paces: dict[int, Pace] = defaultdict(
            lambda: Pace(0, job.update_seconds, job.folder.path, *source.paths)
        )

    @beam.DoFn.unbounded_per_element()
    def process(self, element, tracker=_TRACKER, estimator=_ESTIMATOR):  # type: ignore[no-untyped-def]
        (marks, _), pace = tracker.current_restriction(), self._paces[element[0]]
        passed = float(estimator.current_watermark() or 0)
        stop_time, started = self._job.folder.stop_time(), time.time()
        # The runner would drop the cells of an expired window without a word.
        width = self._job.window_seconds
        earliest = (passed - self._job.lateness_seconds) // width * width
        poll = Poll()
        if stop_time or pace.left <= 0:
            poll = self._poll(element[0], marks, earliest)
            pace.looked(found=bool(poll.marks))
        if not tracker.try_claim(marks | poll.marks):
            return
        yield from self._outputs(poll)
        has_all = stop_time and poll.caught_up and started - self._source.delay >= stop_time
        if has_all or poll.is_last:
            yield TaggedOutput(PROGRESS, Progress())
            tracker.try_claim(None)
            return
        estimator.set_watermark(Timestamp(math.floor(max(passed, poll.watermark or 0))))
        pause = max(_IDLE_SECONDS, 0 if stop_time else min(pace.left, _STOP_SECONDS))
        tracker.defer_remainder(Duration(0 if poll.marks and not poll.caught_up else pause))
