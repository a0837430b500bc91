"""A new Kafka topic, and what was sent to it."""

import time
import uuid
from collections import defaultdict

from confluent_kafka import Producer
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from tests.pipelines.streaming.streams import PATIENCE_SECONDS, sketch_of

PARTITIONS = 2


class Topic:
    def __init__(self, address):
        self.name = uuid.uuid4().hex
        self.url = f"kafka://{address}/{self.name}"
        self.config = {"bootstrap.servers": address, "enable.idempotence": True}
        self.admin = AdminClient({"bootstrap.servers": address})
        self._create()

    def make_again(self):
        self.admin.delete_topics([self.name])[self.name].result(PATIENCE_SECONDS)
        self._create()

    def allow(self, user, operations):
        for name in operations:
            rule = (ResourceType.TOPIC, self.name, ResourcePatternType.LITERAL, f"User:{user}")
            rule += ("*", AclOperation[name], AclPermissionType.ALLOW)
            (created,) = self.admin.create_acls([AclBinding(*rule)]).values()
            created.result(PATIENCE_SECONDS)
            while not self.admin.describe_acls(AclBindingFilter(*rule)).result(PATIENCE_SECONDS):
                time.sleep(0.1)

    def _create(self):
        created = self.admin.create_topics([NewTopic(self.name, PARTITIONS, 1)])
        created[self.name].result(PATIENCE_SECONDS)
        # The broker hears of a new topic a moment after the controller.
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.admin.list_topics(self.name, PATIENCE_SECONDS).topics[self.name].error:
            assert time.monotonic() < deadline
        self.producer = Producer(self.config)
        self._sent = []

    def send(self, bodies, seconds, producer=None, headers=()):
        """Deals the bodies out to the partitions, and waits until the broker has them."""
        producer = self.producer if producer is None else producer
        for place, body in enumerate(bodies):
            more = {"timestamp": int(1000 * seconds), "headers": list(headers)}
            producer.produce(self.name, body, partition=place % PARTITIONS, **more)
        assert producer.flush(PATIENCE_SECONDS) == 0
        self._sent.append((seconds, bodies))

    @property
    def bodies(self):
        return [body for _, bodies in self._sent for body in bodies]

    def expected_windows(self, window_seconds):
        """The sketches of all that was sent, if all of it was reports."""
        windows = defaultdict(list)
        for seconds, reports in self._sent:
            windows[int(seconds) // window_seconds * window_seconds].append(reports)
        return {start: sketch_of(*batches) for start, batches in windows.items()}
