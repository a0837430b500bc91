"""A Kafka topic. A message is counted in the window of its timestamp.

Offsets are kept with the results and not in a consumer group, so that the two cannot disagree.
"""

import contextlib
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient

from ldp_transforms import Plan
from ldp_transforms.beam.records.bad_reports import parse_any
from ldp_transforms.blocks import randomize_block
from ldp_transforms.protocol.errors import BadInputError

from ..state.skip_list import SkipList
from .base import Mark, Marks, Place, Poll, Source, skipped_note
from .messages import as_report, as_value

_TIMEOUT_SECONDS = 10
_POLL_MESSAGES = 200_000
_BATCH_MESSAGES = 10_000
# The year 4147. A producer that sends microseconds as milliseconds is far beyond it.
_LATEST_SECONDS = 2**36
_DEFAULTS = {"group.id": "ldp-transforms", "fetch.wait.max.ms": 50, "log_level": 0}
_REQUIRED = {
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
    "allow.auto.create.topics": False,
}
# Waiting mends none of these.
_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError._INVALID_ARG,
    KafkaError._SSL,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
}
# The name of a mark that holds the topic's id begins so.
_ID_MARK = "id "


@dataclass
class KafkaTopic(Source):
    """A shard is a partition, and its mark is the next offset to read.

    `check` sets `topic_id`. A topic that is made again has the same name and another id.
    """

    servers: str
    topic: str
    config: dict[str, str]
    plan: Plan
    raw: bool
    window_seconds: int
    skip_list: SkipList = field(default_factory=SkipList)
    topic_id: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _errors(self) -> deque[Any]:
        """A client tells of a failed login only here; the call itself just times out."""
        return deque(maxlen=100)

    @property
    def _settings(self) -> dict[str, Any]:
        ours = {"bootstrap.servers": self.servers, "error_cb": self._errors.append}
        return _DEFAULTS | self.config | _REQUIRED | ours

    @cached_property
    def _consumer(self) -> Any:
        return Consumer(self._settings)

    @cached_property
    def _admin(self) -> Any:
        return AdminClient(self._settings)

    @property
    def identity(self) -> str:
        return f"the Kafka topic {self.topic}"

    @property
    def may_be_raw(self) -> bool:
        return self.raw

    def check(self, marks: Marks) -> Marks:
        offsets = {name: mark for name, mark in marks.items() if not name.startswith(_ID_MARK)}
        known = [name.removeprefix(_ID_MARK) for name in marks.keys() - offsets]
        self.topic_id = known[0] if known and offsets else None
        try:
            ends = {str(shard): self._bounds(shard)[1] for shard in self.shards(marks)}
            self.topic_id = self._checked_id()
        except ConnectionError as error:
            raise BadInputError(str(error)) from None
        if any(mark.place > ends.get(name, 0) for name, mark in offsets.items()):
            raise BadInputError(
                f"{self.identity} is shorter than when --output last read it; give a new --output"
            )
        return offsets | {_ID_MARK + self.topic_id: Mark(True, 0)}

    def _checked_id(self) -> str:
        with self._reaching():
            topics = TopicCollection([self.topic])
            asked = self._admin.describe_topics(topics, request_timeout=_TIMEOUT_SECONDS)
            found = str(asked[self.topic].result().topic_id)
        if self.topic_id not in (None, found):
            raise BadInputError(
                f"{self.identity} was deleted and made again since --output began to count it; "
                "give a new --output"
            )
        return found

    def shards(self, marks: Marks) -> dict[int, Marks]:
        with self._reaching():
            topic = self._consumer.list_topics(self.topic, _TIMEOUT_SECONDS).topics[self.topic]
            if topic.error:
                raise KafkaException(topic.error)
        return {
            shard: {name: mark for name, mark in marks.items() if name == str(shard)}
            for shard in topic.partitions
        }

    def has_news(self, marks: Marks) -> bool:
        self._checked_id()
        return any(self._bounds(shard)[1] > _offset(marks, shard) for shard in self.shards({}))

    def poll(self, shard: int, marks: Marks, earliest: float) -> Poll:
        now, poll = time.time(), Poll()
        first, end = self._bounds(shard)
        start = max(first, _offset(marks, shard))
        with self._reaching():
            messages, reached = self._read(shard, start, min(end, start + _POLL_MESSAGES))
        self._checked_id()  # Only now is it sure that the messages are the old topic's.
        origin = f"{self.topic} (partition {shard}, offsets {start} to {reached - 1})"
        if marks and start > _offset(marks, shard):
            lost = start - _offset(marks, shard)
            poll.notes.append(f"Kafka deleted {lost:,} unread messages before {origin}.")
        if rejected := self._count(messages, earliest, poll):
            poll.notes.append(skipped_note(origin, rejected))
        if reached > _offset(marks, shard):
            poll.marks[str(shard)] = Mark(True, reached)
        poll.caught_up = reached >= end
        if poll.caught_up or poll.blocks:
            times = [] if poll.caught_up else [place.seconds for place, _ in poll.blocks]
            poll.watermark = min([now, *times])
        return poll

    def _bounds(self, shard: int) -> tuple[int, int]:
        partition = TopicPartition(self.topic, shard)
        with self._reaching():
            first, end = self._consumer.get_watermark_offsets(partition, _TIMEOUT_SECONDS)
        return first, end

    def _read(self, shard: int, start: int, stop: int) -> tuple[list[Any], int]:
        """Messages from `start` on, and the offset after them. Transactions leave gaps."""
        messages: list[Any] = []
        if start >= stop:
            return messages, start
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        self._consumer.assign([TopicPartition(self.topic, shard, start)])
        try:
            while start < stop and time.monotonic() < deadline:
                for message in self._consumer.consume(min(_BATCH_MESSAGES, stop - start), 0.1):
                    if not message.error():
                        messages.append(message)
                        start = message.offset() + 1
                    elif message.error().code() == KafkaError._PARTITION_EOF:
                        start = max(start, message.offset())
                    # The client asks after its group, of which nothing is needed.
                    elif message.error().code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
                        raise KafkaException(message.error())
        finally:
            self._consumer.unassign()
        return messages, start

    def _count(self, messages: list[Any], earliest: float, poll: Poll) -> Counter[str]:
        """Adds a block for each window to `poll`, and says why the other messages were left out."""
        windows = defaultdict(list)
        width = 1000 * self.window_seconds
        for message in messages:
            windows[message.timestamp()[1] // width * self.window_seconds].append(message.value())
        rejected: Counter[str] = Counter()
        for start, bodies in windows.items():
            if not 0 <= start < _LATEST_SECONDS:
                rejected["bad_timestamp"] += len(bodies)
            elif start < earliest:
                rejected["too_late"] += len(bodies)
            elif self.raw:
                values = [as_value(body, self.plan.value_type) for body in bodies]
                poll.blocks.append(
                    (Place(start), randomize_block(self.plan, values, self.skip_list.selection))
                )
            else:
                parsed = parse_any(self.plan, list(map(as_report, bodies)))
                poll.blocks.append((Place(start), parsed.cells))
                rejected.update({reason: len(rows) for reason, rows in parsed.rejected.items()})
        return rejected

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as error:
            if "_consumer" in vars(self):
                self._consumer.poll(0)  # Runs the callback.
            errors = [error.args[0], *self._errors]
            refusal = next((each for each in errors if each.code() in _REFUSALS), None)
            cause = (errors[0] if refusal is None else refusal).str()
            kind = ConnectionError if refusal is None else BadInputError
            raise kind(f"cannot read {self.identity} at {self.servers}: {cause}") from None
        finally:
            self._errors.clear()


def _offset(marks: Marks, shard: int) -> int:
    return int(marks[str(shard)].place) if str(shard) in marks else 0
