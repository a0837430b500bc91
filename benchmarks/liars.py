"""How many dishonest reports it takes to plant values that no one holds, or to hide real ones."""

import argparse
import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_lowercase

import numpy as np

from benchmarks.data import real, sketch_of
from benchmarks.floods import USERS, flooded
from benchmarks.tables import print_table
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.arrays import Array
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.protocol.plan import parameters_of

MANY = 16
# Whether so many dishonest reports are enough.
Attack = Callable[[int], bool]


def supporting_cells(plan: Plan, value: str, generator: np.random.Generator) -> Array:
    """What a client that adds no noise would send, in nearly every group and row."""

    def always_keep(size: int) -> bytes:
        # The bits above a word's cell begin its keep draw; as zeros they are under any threshold.
        return generator.integers(plan.counter_count, size=size // 4, dtype=np.uint32).tobytes()

    parameters = parameters_of(plan)
    rows = parameters.group_count << parameters.response.row_bits
    randomizer = BlockRandomizer(parameters, insecure_bytes=always_keep)
    return np.unique(randomizer.cells([value] * (6 * rows)))


def plants(honest: Sketch, values: Sequence[str], cells: Array, liars: int) -> bool:
    """The liars spread evenly over `cells`, and nine in ten of the values must show."""
    sketch = copy.copy(honest)
    sketch._counters.add_cells(np.resize(cells, liars))
    return sum(each.value in values for each in sketch.heavy_hitters()) >= 0.9 * len(values)


def planting(honest: Sketch, count: int, generator: np.random.Generator) -> list[Attack]:
    """The liars use all cells that support a value, or each group's that support the most."""
    values = ["zq" + "".join(generator.choice(list(ascii_lowercase), 2)) for _ in range(count)]
    supporting = [supporting_cells(honest.plan, value, generator) for value in values]
    cells, supported = np.unique(np.concatenate(supporting), return_counts=True)
    groups = cells // (honest.plan.counter_count // honest.plan.group_count)
    best_first = cells[np.lexsort((generator.random(len(cells)), -supported, groups))]
    ranks = np.arange(len(cells)) - groups.searchsorted(groups)
    return [
        partial(plants, honest, values, generator.permutation(best_first[ranks < each_group]))
        for each_group in ([len(cells)] if count == 1 else [4, 16, 64])
    ]


def hiding(honest: Sketch, generator: np.random.Generator) -> list[Attack]:
    """Devices repeat a report, too seldom to be set aside, until a third of the finds is gone."""
    clean = len(honest.heavy_hitters())

    def hides(copies: int, reports: int) -> bool:
        sketch = flooded(honest, reports // copies, copies, generator)
        return len(sketch.heavy_hitters()) <= clean * 2 / 3

    return [partial(hides, copies) for copies in (300, 100, 30)]


def fewest(attacks: Sequence[Attack], low: int) -> int:
    """For the best of the attacks, to about 10%. Too many liars can fail, so it goes upwards."""
    while not (working := [attack for attack in attacks if attack(2 * low)]):
        low *= 2
    high = 2 * low
    while high > 1.1 * low:
        middle = round(math.sqrt(low * high))
        low, high = (low, middle) if any(each(middle) for each in working) else (middle, high)
    return high


def needed(epsilon: float, seed: int) -> list[int]:
    words, generator = real("brown_words"), np.random.default_rng(seed)
    plan = Plan.create(epsilon, USERS, seed=seed)
    honest = sketch_of(plan, words.values, words.draw(USERS, generator), generator)
    one = fewest(planting(honest, 1, generator), low=50)
    many = fewest(planting(honest, MANY, generator), low=one)
    return [one, many, fewest(hiding(honest, generator), low=2000)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    seeds = range(parser.parse_args().runs)
    headings = ("to plant one value", f"to plant {MANY} at once", "to hide a third of the finds")

    def row(epsilon: float) -> dict[str, object]:
        medians = np.median([needed(epsilon, seed) for seed in seeds], axis=0)
        shown = (f"{float(f'{each:.2g}'):,.0f}" for each in medians)
        return {"ε": epsilon} | dict(zip(headings, shown, strict=True))

    print_table(map(row, (1, 4, 8)))


if __name__ == "__main__":
    main()
