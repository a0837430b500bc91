"""The `stream` command on the direct runner, reading from a Kafka broker on this machine.

The broker's jars are named in LDP_TEST_KAFKA, as `scripts/engines/fetch.sh kafka` prints them.
"""

import argparse
import base64
import bisect
import itertools
import re
import statistics
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.data import real
from benchmarks.kernel import EPSILON
from benchmarks.launcher import note_peaks
from benchmarks.tables import Rows, print_table, rate_row, ratio_row
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.streaming.driver import Driver
from ldp_pipelines.streaming.settings import StreamJob, StreamSettings
from ldp_pipelines.streaming.sources.kafka import KafkaTopic
from ldp_pipelines.streaming.state.folder import OutputFolder
from ldp_transforms import Plan
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.keys_and_windows.windows import Windows
from ldp_transforms.protocol.plan import parameters_of
from tests.engines import servers
from tests.pipelines.streaming.streams import BY_COUNTRY, HOUR, Stream, job_of

_UPDATE_SECONDS = 10
_COLUMNS = ["--column=report", "--key-column=country", "--time-column=time"]


class Topic:
    """One partition, so that messages are read in the order in which they were sent."""

    def __init__(self, address: str, folder: Path) -> None:
        self.address, self.name, self.folder = address, uuid.uuid4().hex, folder
        self.url = f"kafka://{address}/{self.name}"
        self._config = {"bootstrap.servers": address, "log_level": 0}
        admin = AdminClient(self._config)
        admin.create_topics([NewTopic(self.name, 1, 1)])[self.name].result()
        self._producer, self.size = Producer(self._config | {"enable.idempotence": True}), 0

    def send(self, bodies: Iterable[bytes]) -> "Topic":
        for body in bodies:
            self.size += 1
            self._producer.produce(self.name, body)
            if self.size % 50_000 == 0:
                self._producer.flush()
        self._producer.flush()
        return self

    def consume_seconds(self) -> float:
        consumer = Consumer(self._config | {"group.id": "none", "fetch.queue.backoff.ms": 10})
        consumer.list_topics(self.name)
        start, left = time.perf_counter(), self.size
        consumer.assign([TopicPartition(self.name, 0, 0)])
        while left > 0:
            left -= len(consumer.consume(min(left, 10_000), 1))
        seconds = time.perf_counter() - start
        consumer.close()
        return seconds

    def stream(self, plans: Plan | dict[str, Plan], reading: ReadOptions) -> "Passes":
        return Passes(self, job_of(self.folder / uuid.uuid4().hex, plans, reading=reading))


class Passes:
    """A stream in this process, which has started up and is connected."""

    def __init__(self, topic: Topic, job: StreamJob) -> None:
        self._job, self._source = job, KafkaTopic(topic.address, topic.name, {})
        self._source.check({})
        self._job.folder.ask_to_stop()

    def seconds(self) -> float:
        """Of reading all that is new, writing its sketches and results, and committing."""
        start = time.perf_counter()
        Driver(self._source, self._job, pipeline_options("direct")).run()
        notes = self._job.folder.take_notes()
        assert not any(note.startswith("Skipped") for note in notes), notes
        return time.perf_counter() - start


def reports(plan: Plan, count: int) -> list[bytes]:
    words = real("brown_words").sample(count, np.random.default_rng())
    return report_list(parameters_of(plan), BlockRandomizer(parameters_of(plan)).cells(words))


def events(batch: Sequence[bytes], keys: int, start: float) -> Iterator[bytes]:
    """Their times are spread over the hour from `start`."""
    clock = (datetime.fromtimestamp(start + second, timezone.utc) for second in range(HOUR))
    times = [f"{each:%Y-%m-%dT%H:%M:%SZ}".encode() for each in clock]
    for number, report in enumerate(batch):
        fields = base64.b64encode(report), number % keys, times[number * HOUR // len(batch)]
        yield b'{"event":"search","report":"%s","country":"c%d","app":"3.1","time":"%s"}' % fields


def published(stream: Stream) -> int:
    """The reports in all results, by the last line that the command has said of each window."""
    lines = re.findall(r"^(\S+) to .*: ([\d,]+) reports", stream.said, re.MULTILINE)
    return sum(int(count.replace(",", "")) for count in dict(lines).values())


def this_hour() -> int:
    return int(time.time()) // HOUR * HOUR


def in_turns(*timers: Callable[[], float], repeats: int = 3) -> list[float]:
    """The median of each, taken in turns so that a slow spell of the machine falls on all."""
    turns = [[timer() for timer in timers] for _ in range(repeats)]
    return list(map(statistics.median, zip(*turns, strict=True)))


def rates(address: str, folder: Path, scale: float) -> Rows:
    count = round(4_000_000 * scale)
    plan = Plan.create(EPSILON, count, discovery=False)
    batch = reports(plan, count)
    for work, bodies, reading in (
        (
            "JSON messages with a time and one of 50 keys",
            events(batch, 50, this_hour()),
            BY_COUNTRY,
        ),
        ("bare reports", batch, ReadOptions()),
    ):
        topic = Topic(address, folder).send(bodies)
        ours, bare = in_turns(
            lambda topic=topic, reading=reading: topic.stream(plan, reading).seconds(),
            topic.consume_seconds,
        )
        yield rate_row(f"{count:,} {work}", "a bare `consume` loop", count / ours, count / bare)


def plans(address: str, folder: Path, scale: float) -> Rows:
    each = round(400_000 * scale)
    ten = {f"p{n}": Plan.create(EPSILON, 10 * each, discovery=False) for n in range(10)}
    batches = [reports(plan, each) for plan in ten.values()]
    mixed = Topic(address, folder).send(itertools.chain(*zip(*batches, strict=True)))
    alike = Topic(address, folder).send(reports(ten["p0"], 10 * each))
    seconds = in_turns(
        lambda: mixed.stream(ten, ReadOptions()).seconds(),
        lambda: alike.stream(ten["p0"], ReadOptions()).seconds(),
    )
    yield ratio_row(f"{10 * each:,} bare reports of ten plans", "one plan", "s", *seconds)


def latency(address: str, folder: Path, scale: float) -> Rows:
    """The longest wait of any message while they keep coming, over the start of a new window."""
    plan, topic, start = Plan.create(EPSILON, 100_000), Topic(address, folder), this_hour()
    per_window, sent_at, totals = round(1_000_000 * scale), [], []
    for hour in (-2, -1):
        topic.send(events(reports(plan, per_window), 50, start + hour * HOUR))
    every = f"--update-every={_UPDATE_SECONDS}s"
    with Stream(folder, topic.url, *_COLUMNS, every, plan=plan) as stream:
        stream.wait_until(lambda: published(stream) == topic.size)
        began, shown, waits = time.monotonic(), topic.size, []
        while len(waits) < 5:
            hour = 0 if len(waits) > 1 else -1
            sent_at.append(time.monotonic())
            topic.send(events(reports(plan, max(50, per_window // 200)), 50, start + hour * HOUR))
            totals.append(topic.size)
            if (now := published(stream)) > shown:
                waits.append(time.monotonic() - sent_at[bisect.bisect_right(totals, shown)])
                shown = now
            assert time.monotonic() < began + 600, stream.said
            time.sleep(0.2)
    work = f"the longest from a message to its new result, 50 keys of {per_window // 50:,} reports"
    yield ratio_row(work, "`--update-every`", "s", max(waits), _UPDATE_SECONDS)


def windows(address: str, folder: Path, scale: float) -> Rows:
    """Memory follows the size of an update, so all windows come 50 at a time."""
    plan, peaks = Plan.create(EPSILON, 1000, max_bytes=8), {}
    few, many = (50 * max(1, round(updates * scale)) for updates in (2, 20))

    def aged(count: int) -> Callable[[], float]:
        """Has the command count so many windows. Gives a timer of one more in its folder."""
        topic, starts = Topic(address, folder), itertools.count(this_hour() - 2000 * HOUR, HOUR)

        def send(windows: int) -> None:
            batches = [events(reports(plan, 1000), 1, next(starts)) for _ in range(windows)]
            topic.send(list(itertools.chain(*batches)))

        (own := folder / topic.name).mkdir()
        with Stream(own, topic.url, *_COLUMNS, plan=plan) as stream:
            while topic.size < 1000 * count:
                send(50)
                stream.wait_until(lambda: published(stream) == topic.size)
                note_peaks(stream.process.pid, kilobytes := {})
                peaks[topic.size // 1000] = max(kilobytes.values()) * 1024e-6
            stream.press_ctrl_c()
            stream.finish()
        settings = StreamSettings("", "", "", Windows(HOUR), reading=BY_COUNTRY)
        passes = Passes(topic, StreamJob(settings, {"": plan}, OutputFolder(str(stream.output))))
        return lambda: send(1) or passes.seconds()

    young, old = aged(few), aged(many)
    after = f"after {many:,} windows", f"after {few}"
    yield ratio_row(f"peak memory of the job {after[0]}", after[1], "MB", peaks[many], peaks[few])
    seconds = in_turns(old, young, repeats=15)
    yield ratio_row(f"the time of an update {after[0]}", after[1], "s", *seconds)


def main() -> None:
    parts = {part.__name__: part for part in (rates, plans, latency, windows)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    args = parser.parse_args()
    chosen = [parts[args.only]] if args.only else parts.values()
    with tempfile.TemporaryDirectory() as name, servers.kafka_broker(Path(name)) as broker:
        print_table(row for part in chosen for row in part(broker.address, Path(name), args.scale))


if __name__ == "__main__":
    main()
