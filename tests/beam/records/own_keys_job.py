"""A job whose keys are of its own classes. It writes what each transform counted to a folder."""

import dataclasses
import datetime
import enum
import sys
import uuid
from pathlib import Path
from typing import Any, NamedTuple, Optional

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp_transforms import BuildSketch, EstimateCounts, FindHeavyHitters, Plan, Randomize

PLAN = Plan.create(8, 1000, max_bytes=4, failure_probability=1e-9)


class Slice(NamedTuple):
    platform: str
    version: Any


@dataclasses.dataclass(frozen=True)
class Shop:
    town: str


class Tier(enum.Enum):
    FREE = 1


class Stateful:
    def __init__(self, name):
        self.name = name

    def __getstate__(self):
        return self.name

    def __setstate__(self, name):
        self.name = name

    def __repr__(self):
        return f"Stateful({self.name})"


class Coded:
    """Only its coder can encode it."""

    def __init__(self, name):
        self.name = name

    def __repr__(self):
        return f"Coded({self.name})"


class CodedCoder(beam.coders.Coder):
    def encode(self, key):
        return key.name.encode()

    def decode(self, encoded):
        return Coded(encoded.decode())

    def is_deterministic(self):
        return True


beam.coders.registry.register_coder(Coded, CodedCoder)


def untyped_keys():
    return [Slice("ios", 1), Slice("ios", 2), Shop("a"), Tier.FREE, Stateful("s"), (1, Shop("b"))]


# Beam refuses dates as keys, so only our transforms get those.
CASES = {
    "untyped": (Any, untyped_keys),
    "named tuple": (Optional[Slice], lambda: [Slice("ios", 1), None]),  # noqa: UP045
    "coded": (Coded, lambda: [Coded("a"), Coded("b")]),
    "partly coded": (tuple[Coded, Any], lambda: [(Coded("a"), Shop("a"))]),
    "dated": (Slice, lambda: [Slice("ios", datetime.date(2026, 3, 4))]),
}


def save(pairs, path):
    # It gives nothing, since Beam itself could not pickle such a key in a later step.
    def write(key, result):
        count = getattr(result, "report_count", getattr(result, "value", result))
        Path(f"{path}-{uuid.uuid4().hex}").write_text(f"{key!r}: {count}")

    _ = pairs | f"Save {path.name}" >> beam.MapTuple(write)


@beam.ptransform_fn
def count(begin, case, folder):
    hint, keys = CASES[case]
    create = beam.FlatMap(lambda _: [(key, "tea") for key in keys() for _ in range(300)])
    create = create.with_output_types(Any if hint is Any else tuple[hint, str])
    once = begin | beam.Impulse()
    if case != "dated":
        save(once | "Beam's" >> create | beam.combiners.Count.PerKey(), folder / f"{case}-Beam")
    pairs = once | "Ours" >> create
    sketches = pairs | Randomize.PerKey(PLAN) | BuildSketch.PerKey(PLAN, min_reports=1)
    save(sketches, folder / f"{case}-sketches")
    if case == "untyped":
        save(sketches | EstimateCounts.PerKey(["tea"]), folder / f"{case}-estimates")
    if case in ("untyped", "coded"):
        hitters, _ = pairs | FindHeavyHitters.PerKey(PLAN).with_exception_handling()
        save(hitters, folder / f"{case}-hitters")


if __name__ == "__main__":
    flags = ["--direct_running_mode=multi_processing", "--direct_num_workers=2"]
    with beam.Pipeline("FnApiRunner", options=PipelineOptions(flags)) as pipeline:
        for case in CASES:
            _ = pipeline | case >> count(case, Path(sys.argv[1]))
