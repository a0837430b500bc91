"""The figures behind the sizing in docs/runners.md: python -m benchmarks.sizing [KAFKA_ADDRESS]

Times are CPU seconds of this process. With an address, it makes and removes a topic on that broker.
"""

import base64
import math
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.costs import cpu_seconds
from benchmarks.data import sketch_of, zipf
from benchmarks.tables import print_table
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources.base import Source
from ldp_pipelines.streaming.sources.directory import Directory
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of

DAY = 1_000_000_000
SIGNAL = 10_000_000
RECORDS = 2_000_000
POPULATION = zipf(100_000, 1.1)


def sketch_row(name: str, reports: int, folder: Path) -> dict[str, Any]:
    plan, generator = Plan.create(epsilon=4, expected_users=reports), np.random.default_rng(0)
    sketch = sketch_of(plan, POPULATION.values, POPULATION.draw(SIGNAL, generator), generator)
    # The reports of rare values fall evenly on the counters, so the rest need not be randomised.
    rest = generator.poisson((reports - SIGNAL) / plan.counter_count, plan.counter_count)
    sketch._counters.add_counts(rest)
    path = folder / "sketch.avro"
    write = cpu_seconds(lambda: sketch.save(path))
    return {
        "a window of": f"{name}, {reports / 1e6:,.0f} million reports",
        "counters": f"{plan.counter_count:,}",
        "in memory": f"{sketch._counters.dense().nbytes / 1e6:.0f} MB",
        "in a shuffle": f"{len(sketch._counters.to_bytes()) / 1e6:.0f} MB",
        "as a file": f"{path.stat().st_size / 1e6:.0f} MB",
        "to write": f"{write:.1f} s",
        "to search": f"{cpu_seconds(Sketch.load(path).heavy_hitters):.1f} s",
    }


def source_row(name: str, source: Source, plan: Plan) -> dict[str, Any]:
    counters = Counters(plan.counter_count)

    def count() -> None:
        for shard, marks in source.shards({}).items():
            while (poll := source.poll(shard, marks, -math.inf)).marks:
                marks |= poll.marks
                for _, cells in poll.blocks:
                    counters.add_cells(cells)

    rate = RECORDS / cpu_seconds(count)
    assert counters.total == RECORDS
    return {
        "source": name,
        "records a CPU second": f"{rate / 1e6:.2g} million",
        "CPU minutes for 1 billion": f"{DAY / rate / 60:.0f}",
    }


def source_rows(folder: Path, kafka: str | None) -> Iterator[dict[str, Any]]:
    plan = Plan.create(epsilon=4, expected_users=DAY // 24)
    values = POPULATION.sample(RECORDS, np.random.default_rng(0))
    reports = report_list(parameters_of(plan), BlockRandomizer(parameters_of(plan)).cells(values))
    files = {
        "a file of base64 reports": b"\n".join(map(base64.b64encode, reports)),
        "a text file of raw values": "\n".join(values.to_pylist()).encode(),
    }
    for name, content in files.items():
        path = folder / name / "lines.txt"
        path.parent.mkdir()
        path.write_bytes(content)
        os.utime(path, (0, 0))
        yield source_row(name, Directory(str(path.parent), plan, None, ReadOptions()), plan)
    if kafka:
        yield kafka_row(kafka, plan, reports)


def kafka_row(address: str, plan: Plan, reports: list[bytes]) -> dict[str, Any]:
    from confluent_kafka import Producer
    from confluent_kafka.admin import AdminClient, NewTopic

    from ldp_pipelines.streaming.sources.kafka import KafkaTopic

    config, topic = {"bootstrap.servers": address}, f"sizing-{uuid.uuid4().hex}"
    admin, producer = AdminClient(config), Producer(config | {"queue.buffering.max.messages": 0})
    admin.create_topics([NewTopic(topic, 1, 1)])[topic].result()
    try:
        for report in reports:
            producer.produce(topic, report)
        producer.flush()
        source = KafkaTopic(address, topic, {}, plan, raw=False, window_seconds=3600)
        return source_row("Kafka, one report a message", source, plan)
    finally:
        admin.delete_topics([topic])[topic].result()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(sketch_row(*row, folder) for row in (("an hour", DAY // 24), ("a day", DAY)))
        print()
        print_table(source_rows(folder, sys.argv[1] if sys.argv[1:] else None))


if __name__ == "__main__":
    main()
