"""What devices that repeat their reports cost a search: a few in retry loops, or a whole fleet."""

import argparse
import copy
from typing import Any

import numpy as np

from benchmarks.data import count_of, real, sketch_of
from benchmarks.tables import Rows, print_table
from ldp_transforms import Plan, Sketch

USERS = 1_000_000
FLOODS = [(0, 0), (1, 100_000), (30, 1000), (300, 100), (3000, 10)]


def flooded(honest: Sketch, devices: int, copies: int, generator: np.random.Generator) -> Sketch:
    """So many of the sketch's own devices send their report again, so many times each."""
    sketch = copy.copy(honest)
    cells = generator.choice(honest._counters.cells(), devices, replace=False)
    sketch._counters.add_cells(np.repeat(cells, copies))
    return sketch


def floods(seeds: range) -> Rows:
    words = real("brown_words")
    for epsilon in (1, 4, 8):
        sums = np.zeros((len(FLOODS), 4))
        for seed in seeds:
            generator = np.random.default_rng(seed)
            counts = words.draw(USERS, generator)
            truth: dict[Any, int] = dict(zip(words.values, counts.tolist(), strict=True))
            plan = Plan.create(epsilon, USERS, seed=seed)
            honest = sketch_of(plan, words.values, counts, generator)
            for row, flood in zip(sums, FLOODS, strict=True):
                sketch = flooded(honest, *flood, generator)
                hitters = [(each, count_of(each, truth)) for each in sketch.heavy_hitters()]
                found = sum(count > 0 for _, count in hitters)
                covered = sum(each.low <= count <= each.high for each, count in hitters)
                row += found, covered, len(hitters) - found, sketch.flood_report_count
        for (devices, copies), (found, covered, invented, cut) in zip(FLOODS, sums, strict=True):
            yield {
                "ε": epsilon,
                "devices × copies": f"{devices:,} × {copies:,}" if devices else "none",
                "reports set aside": f"{cut / len(seeds):,.0f}",
                "found": f"{found / len(seeds):.1f}",
                "of the clean run": f"{found / sums[0, 0]:.0%}",
                "intervals that cover": f"{covered / (found + invented):.0%}",
                "invented, in all runs": f"{invented:.0f}",
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    print_table(floods(range(parser.parse_args().runs)))


if __name__ == "__main__":
    main()
