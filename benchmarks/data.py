"""Users drawn from real counts, and the sketch of their reports."""

import os
import sys
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.kernels.arrays import Array
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.values import encode_block
from ldp_transforms.protocol.plan import parameters_of

DATA = Path(os.environ.get("LDP_DATA", Path(__file__).parents[2] / "shared" / "data"))
_BLOCK = 2**20


class Population(NamedTuple):
    """Distinct values and the chance of each."""

    values: list[Any]
    chances: Array

    def draw(self, users: int, generator: np.random.Generator) -> Array:
        """How many of `users` hold each value."""
        return generator.multinomial(users, self.chances)

    def sample(self, users: int, generator: np.random.Generator) -> pa.Array:
        """One value for each user, in random order."""
        rows = np.repeat(np.arange(len(self.values), dtype=np.int32), self.draw(users, generator))
        generator.shuffle(rows)
        return pa.array(self.values, pa.large_string()).take(rows)


def real(name: str, cut: int | None = None) -> Population:
    """The counts in `name`.tsv; with `cut`, of each value's first so many characters."""
    path = DATA / f"{name}.tsv"
    if not path.exists():
        sys.exit(f"{path} is missing; set LDP_DATA to the folder of value<TAB>count files")
    counts: Counter[str] = Counter()
    for line in path.read_text(encoding="utf-8").rstrip("\n").split("\n"):
        value, count = line.rsplit("\t", 1)
        counts[value[:cut]] += int(count)
    values, numbers = zip(*counts.most_common(), strict=True)
    return Population(list(values), np.array(numbers) / sum(numbers))


def zipf(size: int, exponent: float) -> Population:
    """The numbers from 1 as text, with chances that fall as a power."""
    weights = np.arange(1, size + 1) ** -float(exponent)
    return Population([str(number) for number in range(1, size + 1)], weights / weights.sum())


def count_of(hitter: HeavyHitter, truth: dict[Any, int]) -> int:
    """How many users truly hold a result's value, or a longer one if it is truncated."""
    if not hitter.truncated:
        return truth.get(hitter.value, 0)
    longer = (value for value in truth if value and value.startswith(hitter.value))
    return sum(truth[value] for value in longer if value != hitter.value)


def sketch_of(
    plan: Plan, values: list[Any], counts: Array, generator: np.random.Generator
) -> Sketch:
    """Runs the real randomiser, with seeded noise, for `counts` holders of each value."""
    randomizer = BlockRandomizer(parameters_of(plan), insecure_bytes=generator.bytes)
    distinct = encode_block(parameters_of(plan).codec, values)
    ends, sketch = np.cumsum(counts), Sketch(plan)
    for start in range(0, int(ends[-1]), _BLOCK):
        in_block = np.diff(np.clip(ends, start, start + _BLOCK), prepend=start)
        rows = np.repeat(np.arange(len(values)), in_block)
        sketch._counters.add_cells(randomizer.cells(distinct[rows]))
    return sketch
