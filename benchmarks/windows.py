"""The transforms on windows and on many keys, on Beam's in-process runner, search included."""

import argparse
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from benchmarks.costs import job_cost
from benchmarks.data import real
from benchmarks.kernel import EPSILON
from benchmarks.tables import Rows, print_table, rate_row, ratio_row
from ldp_transforms import BuildSketch, ExtractHeavyHitters, FindHeavyHitters, Plan, Randomize

WINDOW_SECONDS = 3600

_FIND = "FindHeavyHitters"
_STEPS = "Randomize \\| BuildSketch \\| ExtractHeavyHitters"
_COUNT = "Count.PerElement"
_STREAMING = ("--runner", "BundleBasedDirectRunner", "--streaming")


def sample(count: int) -> pa.Array:
    return real("brown_words").sample(count, np.random.default_rng(0))


def counter(name: str, users: int) -> Any:
    plan = Plan.create(EPSILON, users)
    return {
        _COUNT: beam.combiners.Count.PerElement(),
        _FIND: FindHeavyHitters(plan),
        _STEPS: Randomize(plan) | BuildSketch(plan) | ExtractHeavyHitters(),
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
    blocks | beam.WindowInto(FixedWindows(WINDOW_SECONDS)) | counter(_FIND, per_window)


def keyed_job(pipeline: Any, keys: int, per_key: int) -> None:
    def pairs(_: None) -> Iterator[Any]:
        words = sample(keys * per_key)
        for start in range(0, len(words), keys):
            yield from enumerate(words[start : start + keys].to_pylist())

    find = FindHeavyHitters.PerKey(Plan.create(EPSILON, 10_000_000))
    pipeline | beam.Create([None]) | beam.FlatMap(pairs) | find


def throughput(scale: float) -> Rows:
    windows, per_window = 4, round(250_000 * scale)

    def rate(name: str) -> float:
        return windows * per_window / job_cost(windowed_job, name, windows, per_window).seconds

    plain = rate(_COUNT)
    for name in (_FIND, _STEPS):
        work = f"`{name}`, {windows} windows of {per_window:,} timestamps"
        yield rate_row(work, f"`{_COUNT}`", rate(name), plain)


def memory(scale: float) -> Rows:
    many, few = (max(1, round(count * scale)) for count in (1000, 100))
    peaks = (job_cost(stream_job, count, 2000, flags=_STREAMING).peak_mb for count in (many, few))
    work = f"peak memory of a stream, {many:,} windows of 2,000 words"
    yield ratio_row(work, f"{few} windows", "MB", *peaks)


def keys(scale: float) -> Rows:
    many, repeats = round(1000 * scale), 3 if scale >= 1 else 1
    # In turns, so that a slow spell of the machine falls on both.
    turns = [[job_cost(keyed_job, count, 500) for count in (many, 1)] for _ in range(repeats)]
    costs = [sorted(each)[repeats // 2] for each in zip(*turns, strict=True)]
    work = f"`{_FIND}.PerKey`, {many:,} keys of 500 words, a plan for 10M"
    yield ratio_row(work, "one key", "s", *(cost.seconds for cost in costs))
    most = job_cost(keyed_job, 10 * many, 500)
    work = f"its peak memory with {10 * many:,} keys"
    yield ratio_row(work, f"{many:,} keys", "MB", most.peak_mb, costs[0].peak_mb)


def main() -> None:
    parts = {part.__name__: part for part in (throughput, memory, keys)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    args = parser.parse_args()
    chosen = [args.only] if args.only else parts
    print_table(row for name in chosen for row in parts[name](args.scale))


if __name__ == "__main__":
    main()
