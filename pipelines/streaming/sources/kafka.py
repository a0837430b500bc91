"""A Kafka topic.

Offsets are kept with the results and not in a consumer group, so that the two cannot disagree.
"""

import contextlib
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import confluent_kafka as client
import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient

from ldp_transforms.protocol.errors import BadInputError

from ..state.ledger import Offset, Offsets
from .base import Poll, Source
from .messages import block_of
from .sketching import Block, Sketcher

_TIMEOUT_SECONDS = 10
_POLL_SECONDS = 2
_BLOCK_MESSAGES, _SAMPLED_TIMES = 50_000, 101
_DEFAULTS = {
    "group.id": "ldp-transforms",
    "fetch.wait.max.ms": 50,
    "log_level": 0,
    # The client would wait a second whenever its queue is full.
    "fetch.queue.backoff.ms": 10,
}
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
# The name of an offset that holds the topic's id begins so.
_ID = "id "


@dataclass
class KafkaTopic(Source):
    """A shard is a partition, and its offset is the next to read.

    `check` sets `topic_id`. A topic that is made again has the same name and another id.
    """

    servers: str
    topic: str
    config: dict[str, str]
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
        return client.Consumer(self._settings)

    @cached_property
    def _admin(self) -> Any:
        return AdminClient(self._settings)

    @property
    def identity(self) -> str:
        return f"the Kafka topic {self.topic}"

    def check(self, offsets: Offsets) -> Offsets:
        own = {name: offset for name, offset in offsets.items() if not name.startswith(_ID)}
        known = [name.removeprefix(_ID) for name in offsets.keys() - own]
        self.topic_id = known[0] if known and own else None
        try:
            ends = {str(shard): self._bounds(shard)[1] for shard in self.shards(offsets)}
            self.topic_id = self._checked_id()
        except ConnectionError as error:
            raise BadInputError(str(error)) from None
        if any(offset.position > ends.get(name, 0) for name, offset in own.items()):
            raise BadInputError.of(
                "{} is shorter than when {output} last read it; give a new {output}", self.identity
            )
        return own | {_ID + self.topic_id: Offset(True, 0)}

    def _checked_id(self) -> str:
        with self._reaching():
            topics = client.TopicCollection([self.topic])
            asked = self._admin.describe_topics(topics, request_timeout=_TIMEOUT_SECONDS)
            found = str(asked[self.topic].result().topic_id)
        if self.topic_id not in (None, found):
            raise BadInputError.of(
                "{} was deleted and made again since {output} began to count it; "
                "give a new {output}",
                self.identity,
            )
        return found

    def shards(self, offsets: Offsets) -> dict[int, Offsets]:
        with self._reaching():
            topic = self._consumer.list_topics(self.topic, _TIMEOUT_SECONDS).topics[self.topic]
            if topic.error:
                raise KafkaException(topic.error)
        return {
            shard: {name: offset for name, offset in offsets.items() if name == str(shard)}
            for shard in topic.partitions
        }

    def has_new_data(self, offsets: Offsets) -> bool:
        self._checked_id()
        return any(self._bounds(shard)[1] > _position(offsets, shard) for shard in self.shards({}))

    def poll(self, shard: int, offsets: Offsets, sketcher: Sketcher) -> Poll:
        position, (first, end) = _position(offsets, shard), self._bounds(shard)
        if (until := sketcher.job.until) is not None:
            end = min(end, _position(until, shard))
        reached = start = max(first, position)
        arrived = 0.0

        def blocks() -> Iterator[Block]:
            nonlocal reached, arrived
            for messages, reached in self._read(shard, start, end):  # noqa: B007
                if messages:
                    # A producer's clock sets these times, so no single one is believed.
                    arrived = float(np.median(_seconds(messages[-_SAMPLED_TIMES:])))
                    bodies = list(map(Message.value, messages))
                    headers = partial(_headers, messages)
                    yield block_of(sketcher.job, bodies, headers, partial(_seconds, messages))

        origin = f"{self.topic} (partition {shard}, from offset {start})"
        if offsets and (lost := start - position):
            sketcher.health.notes.append(f"Kafka deleted {lost:,} unread messages before {origin}.")
            sketcher.health.record("records_set_aside_total", lost, reason="deleted_unread")
        with self._reaching():
            sketcher.add(origin, blocks())
        self._checked_id()  # Only now is it sure that the messages are the old topic's.
        moved = {str(shard): Offset(True, reached)} if reached > position else {}
        return Poll(moved, max(0, end - reached), arrived)

    def _bounds(self, shard: int) -> tuple[int, int]:
        partition = TopicPartition(self.topic, shard)
        with self._reaching():
            first, end = self._consumer.get_watermark_offsets(partition, _TIMEOUT_SECONDS)
        return first, end

    def _read(self, shard: int, start: int, stop: int) -> Iterator[tuple[list[Any], int]]:
        """Runs of messages, each with the offset after it. Transactions leave gaps."""
        if start >= stop:
            return
        began, reached, patience = time.monotonic(), start, _TIMEOUT_SECONDS
        self._consumer.assign([TopicPartition(self.topic, shard, start)])
        try:
            while reached < stop and time.monotonic() < began + patience:
                messages = self._consumer.consume(min(_BLOCK_MESSAGES, stop - reached), 0.1)
                if any(map(Message.error, messages)):
                    reached = max(reached, *map(_end_of_partition, messages))
                    messages = [message for message in messages if not message.error()]
                if messages:
                    reached, patience = max(reached, messages[-1].offset() + 1), _POLL_SECONDS
                if reached > stop:
                    messages = [message for message in messages if message.offset() < stop]
                yield messages, min(reached, stop)
        finally:
            self._consumer.unassign()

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


def _position(offsets: Offsets, shard: int) -> int:
    return int(offsets[str(shard)].position) if str(shard) in offsets else 0


def _end_of_partition(message: Any) -> int:
    """The offset of that event, and 0 for any other message. Raises the error of one."""
    code = message.error() and message.error().code()
    # The client asks after its group, of which nothing is needed.
    if code and code not in (KafkaError._PARTITION_EOF, KafkaError.GROUP_AUTHORIZATION_FAILED):
        raise KafkaException(message.error())
    return int(message.offset()) if code == KafkaError._PARTITION_EOF else 0


def _seconds(messages: list[Any]) -> Any:
    millis = map(itemgetter(1), map(Message.timestamp, messages))
    return np.fromiter(millis, np.int64, len(messages)) // 1000


def _headers(messages: list[Any], row: int) -> Any:
    try:
        return messages[row].headers() or ()
    except (UnicodeError, SystemError):  # A name that is not UTF-8.
        return ()
