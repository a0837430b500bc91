"""How many lying clients it takes to put a value that no one holds into the result."""

import argparse
import copy

import numpy as np

from benchmarks.data import real, sketch_of
from benchmarks.tables import print_table
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.protocol.plan import parameters_of

USERS = 1_000_000
PLANTED = "zzyx"


def is_planted(honest: Sketch, liars: int, generator: np.random.Generator) -> bool:
    """The liars add no noise, and spread their reports over all groups and rows."""
    plan = honest.plan

    def always_keep(size: int) -> bytes:
        # The bits above a word's cell begin its keep draw; as zeros they are under any threshold.
        return generator.integers(plan.counter_count, size=size // 4, dtype=np.uint32).tobytes()

    sketch = copy.copy(honest)
    sketch._counters.add_cells(
        BlockRandomizer(parameters_of(plan), insecure_bytes=always_keep).cells([PLANTED] * liars)
    )
    return any(hitter.value == PLANTED for hitter in sketch.heavy_hitters())


def fewest_liars(epsilon: float, seed: int) -> int:
    """By bisection, to about 3%."""
    words, generator = real("brown_words"), np.random.default_rng(seed)
    plan = Plan.create(epsilon, USERS, seed=seed)
    honest = sketch_of(plan, words.values, words.draw(USERS, generator), generator)
    low, high = 0, plan.forecast().short_count
    while high - low > 0.03 * high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_planted(honest, middle, generator) else (middle, high)
    return high


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    seeds = range(parser.parse_args().runs)
    medians = (
        (epsilon, round(np.median([fewest_liars(epsilon, seed) for seed in seeds])))
        for epsilon in (1, 2, 4, 8)
    )
    print_table(
        {"ε": epsilon, "lying clients": f"{liars:,}", "of all users": f"{liars / USERS:.3%}"}
        for epsilon, liars in medians
    )


if __name__ == "__main__":
    main()
