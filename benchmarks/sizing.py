"""The figures behind the sizing in docs/runners.md: python -m benchmarks.sizing

Times are CPU seconds of this process.
"""

import base64
import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.costs import cpu_seconds
from benchmarks.data import sketch_of, zipf
from benchmarks.tables import print_table
from ldp_pipelines.streaming.sources.sketching import Sketcher
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of
from tests.pipelines.streaming.streams import directory_of, job_of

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
        "a window of": name,
        "reports": f"{reports / 1e6:,.0f} million",
        "counters": f"{plan.counter_count:,}",
        "in memory": f"{sketch._counters.dense().nbytes / 1e6:.0f} MB",
        "in a shuffle": f"{len(sketch._counters.to_bytes()) / 1e6:.0f} MB",
        "as a file": f"{path.stat().st_size / 1e6:.0f} MB",
        "to write": f"{write:.1f} s",
        "to search": f"{cpu_seconds(Sketch.load(path).heavy_hitters):.1f} s",
    }


def source_rows(folder: Path, records: int = RECORDS) -> Iterator[dict[str, Any]]:
    plan = Plan.create(epsilon=4, expected_users=DAY // 24)
    values = POPULATION.sample(records, np.random.default_rng(0))
    reports = report_list(parameters_of(plan), BlockRandomizer(parameters_of(plan)).cells(values))
    for name, holds, content in (
        ("a file of base64 reports", "reports", b"\n".join(map(base64.b64encode, reports))),
        ("a text file of raw values", "raw", "\n".join(values.to_pylist()).encode()),
    ):
        (incoming := folder / holds).mkdir()
        (path := incoming / "lines.txt").write_bytes(content + b"\n")
        os.utime(path, (an_hour_ago := time.time() - 3600, an_hour_ago))
        sketcher = Sketcher(job := job_of(folder / f"{holds}-windows", plan, holds=holds))
        rate = records / cpu_seconds(partial(directory_of(incoming, job).poll, 0, {}, sketcher))
        assert sum(each.report_count for each in sketcher.sketches.values()) == records
        yield {
            "source of `stream`": name,
            "records a CPU second": f"{rate / 1e6:.2g} million",
            "CPU minutes for 1 billion": f"{DAY / rate / 60:.0f}",
        }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(sketch_row(*row, folder) for row in (("an hour", DAY // 24), ("a day", DAY)))
        print()
        print_table(source_rows(folder))


if __name__ == "__main__":
    main()
