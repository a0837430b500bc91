"""The transforms in a user's own job: windows, many keys, text files and Arrow tables.

Every job runs in a fresh process on Beam's in-process runner, on words drawn from real counts.
Times are those of running the pipeline, search included, without Python's start-up.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from ldp_pipelines.runners import pipeline_options
from ldp_transforms import BuildSketch, ExtractHeavyHitters, FindHeavyHitters, Plan, Randomize

from .data import real

EPSILON = 4
WINDOW_SECONDS = 3600
_ROW_GROUP = 2**20


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def sample(count: int) -> pa.Array:
    return real("brown_words").sample(count, np.random.default_rng(0))


def counter(name: str, users: int) -> Any:
    plan = Plan.create(EPSILON, users)
    return {
        "Count.PerElement": beam.combiners.Count.PerElement(),
        "FindHeavyHitters": FindHeavyHitters(plan),
        "three steps": Randomize(plan) | BuildSketch(plan) | ExtractHeavyHitters(),
    }[name]


def windowed_job(pipeline: Any, name: str, windows: int, per_window: int) -> None:
    def timed_words(window: int) -> Iterator[Any]:
        for index, word in enumerate(sample(per_window).to_pylist()):
            yield TimestampedValue(word, (window + index / per_window) * WINDOW_SECONDS)

    words = pipeline | beam.Create(range(windows)) | beam.FlatMap(timed_words)
    words = words | beam.Map(str).with_output_types(str)
    words | beam.WindowInto(FixedWindows(WINDOW_SECONDS)) | counter(name, per_window)


def stream_job(pipeline: Any, windows: int, per_window: int) -> None:
    words, events = sample(per_window), TestStream()
    for start in range(0, windows * WINDOW_SECONDS, WINDOW_SECONDS):
        events.add_elements([TimestampedValue(0, start)])
        events.advance_watermark_to(start + WINDOW_SECONDS)
    blocks = pipeline | events.advance_watermark_to_infinity() | beam.Map(lambda _: words)
    blocks | beam.WindowInto(FixedWindows(WINDOW_SECONDS)) | counter("FindHeavyHitters", per_window)


def keyed_job(pipeline: Any, keys: int, per_key: int) -> None:
    def pairs(_: None) -> Iterator[Any]:
        for index, word in enumerate(sample(keys * per_key).to_pylist()):
            yield index % keys, word

    find = FindHeavyHitters.PerKey(Plan.create(EPSILON, 10_000_000))
    pipeline | beam.Create([None]) | beam.FlatMap(pairs) | find


def file_job(pipeline: Any, name: str, path: str, records: int) -> None:
    read = beam.io.ReadFromParquetBatched if path.endswith(".parquet") else beam.io.ReadFromText
    pipeline | read(path) | counter(name, records)


def write_files(text: str, lines: int, parquet: str, rows: int) -> None:
    Path(text).write_text("\n".join(sample(lines).to_pylist()) + "\n", encoding="utf-8")
    pq.write_table(pa.table({"word": sample(rows)}), parquet, row_group_size=_ROW_GROUP)


def _run(job: Callable[..., None], *arguments: Any) -> Cost:
    flags = ["--runner", "BundleBasedDirectRunner", "--streaming"] if job is stream_job else []
    pipeline = beam.Pipeline(options=pipeline_options("direct", flags))
    job(pipeline, *arguments)
    start, cpu_start = time.perf_counter(), time.process_time()
    pipeline.run().wait_until_finish()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else peak * 1024
    return Cost(time.perf_counter() - start, time.process_time() - cpu_start, peak_bytes / 1e6)


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def measure(label: str, job: Callable[..., None], *arguments: Any) -> Cost:
    cost: Cost = _in_new_process(_run, job, *arguments)
    print(
        f"  {label}: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU, {cost.peak_mb:.0f} MB",
        flush=True,
    )
    return cost


def throughput(scale: float) -> None:
    windows, per_window = 4, round(250_000 * scale)
    print(f"{windows} fixed windows of {per_window:,} words, each with its own timestamp")
    names = ("Count.PerElement", "FindHeavyHitters", "three steps")
    count, *others = (measure(name, windowed_job, name, windows, per_window) for name in names)
    for name, cost in zip(names[1:], others, strict=True):
        print(f"  {name}: {count.seconds / cost.seconds:.2f} of the throughput of {names[0]}")


def memory(scale: float) -> None:
    windows, per_window = round(1000 * scale), 2_000
    print(f"A stream with {per_window:,} words a window")
    few, many = (
        measure(f"{count:,} windows", stream_job, count, per_window)
        for count in (windows // 10, windows)
    )
    print(f"  ten times the windows: {many.peak_mb / few.peak_mb:.2f} times the memory")


def keys(scale: float) -> None:
    count, per_key = round(1000 * scale), 500
    print(f"{count:,} keys of {per_key} words, under a plan for 10 million users")
    measure("FindHeavyHitters.PerKey", keyed_job, count, per_key)


def files(scale: float) -> None:
    lines, rows = round(5e6 * scale), round(50e6 * scale)
    print(f"ReadFromText on {lines:,} lines, and ReadFromParquetBatched on {rows:,} rows")
    with tempfile.TemporaryDirectory() as folder:
        text, parquet = f"{folder}/words.txt", f"{folder}/words.parquet"
        _in_new_process(write_files, text, lines, parquet, rows)
        count = measure("text, Count.PerElement", file_job, "Count.PerElement", text, lines)
        find = measure("text, FindHeavyHitters", file_job, "FindHeavyHitters", text, lines)
        tables = measure("tables, FindHeavyHitters", file_job, "FindHeavyHitters", parquet, rows)
    print(f"  text: {find.seconds / count.seconds:.2f} times the time of Count.PerElement")
    speed_up = rows / tables.seconds / (lines / find.seconds)
    print(f"  tables: {speed_up:.0f} times the records a second of FindHeavyHitters on text")


def main() -> None:
    parts = {part.__name__: part for part in (throughput, memory, keys, files)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        parts[name](args.scale)


if __name__ == "__main__":
    main()
