"""How much the default method finds, and whether its answers can be trusted.

Every run draws new users, makes a new plan, and uses the real randomiser and decoder with seeded
noise; `honesty` draws its largest sketches from the randomiser's law. Each part prints a Markdown
table.
"""

import argparse
import math
import time
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks.data import Population, count_of, real, sketch_of, zipf
from benchmarks.honesty import honesty
from benchmarks.tables import Rows, print_table
from ldp_pipelines.jobs.simulate.count_tables import CountTable
from ldp_pipelines.jobs.simulate.trials import Rounds
from ldp_transforms import HeavyHitter, Plan


class Run(NamedTuple):
    hitters: list[HeavyHitter]
    truth: dict[str, int]
    seconds: float

    @property
    def true(self) -> list[HeavyHitter]:
        return [each for each in self.hitters if not each.truncated and self.truth.get(each.value)]

    @property
    def invented(self) -> int:
        return sum(not count_of(each, self.truth) for each in self.hitters)

    @property
    def covered(self) -> list[bool]:
        return [each.low <= count_of(each, self.truth) <= each.high for each in self.hitters]


def run(population: Population, users: int, seed: int, hinted: bool = False, **options: Any) -> Run:
    generator = np.random.default_rng([seed, users])
    counts = population.draw(users, generator)
    plan = Plan.create(**{"expected_users": users, "seed": seed} | options)
    sketch = sketch_of(plan, population.values, counts, generator)
    start = time.process_time()
    hitters = sketch.heavy_hitters(hints=population.values if hinted else ())
    truth = dict(zip(population.values, counts.tolist(), strict=True))
    return Run(hitters, truth, time.process_time() - start)


def optimal_deviation(users: int, epsilon: float) -> float:
    """σ, the noise of optimal local hashing."""
    return math.sqrt(4 * users * math.exp(epsilon)) / math.expm1(epsilon)


def discovery(seeds: range) -> Rows:
    for name, cut, max_bytes, users, epsilon in [
        ("brown_words", 6, 6, 1_000_000, 2),
        ("brown_words", 6, 6, 1_000_000, 4),
        ("brown_words", None, 64, 1_000_000, 4),
        ("brown_words", None, 64, 10_000_000, 2),
        ("brown_words", None, 64, 10_000_000, 8),
        ("names_2020", None, 32, 3_300_000, 4),
        ("ru_words", None, 32, 10_000_000, 4),
        ("usgov_urls", None, 64, 10_000_000, 4),
        ("emoji", None, 64, 1_000_000, 4),
        ("retail_items", None, 64, 1_000_000, 4),
    ]:
        population = real(name, cut)
        options = {"epsilon": epsilon, "max_bytes": max_bytes}
        runs = [run(population, users, seed, **options) for seed in seeds]
        # An ideal oracle tests each value of the true list on all users, by Bonferroni at 5%.
        level = -NormalDist().inv_cdf(0.05 / len(population.values))
        fits = [len(value.encode()) <= max_bytes for value in population.values]
        margins = population.chances[fits] * users / optimal_deviation(users, epsilon) - level
        yield {
            "data": name + (f", cut to {cut} letters" if cut else ""),
            "max_bytes": max_bytes,
            "users": f"{users / 1e6:g}M",
            "ε": epsilon,
            "found": f"{np.mean([len(each.true) for each in runs]):,.1f}",
            "ideal, list known": f"{sum(map(NormalDist().cdf, margins.tolist())):,.0f}",
            "invented in all runs": sum(each.invented for each in runs),
            "intervals that cover": f"{np.mean([c for each in runs for c in each.covered]):.1%}",
            "search, CPU s": f"{np.mean([each.seconds for each in runs]):.1f}",
        }


def hints(seeds: range) -> Rows:
    for name, users in [("names_2020", 3_300_000), ("usgov_urls", 10_000_000)]:
        row = {"data": name, "users": f"{users / 1e6:g}M"}
        for label, hinted in (("found", False), ("with every value hinted", True)):
            runs = [run(real(name), users, seed, hinted, epsilon=4) for seed in seeds]
            row[label] = f"{np.mean([len(each.true) for each in runs]):.1f}"
        yield row


def rounds(seeds: range) -> Rows:
    users, count = 1_000_000, 6
    for name, each in (("brown_words", 50), ("usgov_urls", 20)):
        population, found = real(name), []
        for seed in seeds:
            generator, plan = np.random.default_rng(seed), Plan.create(4, count * users, seed=seed)
            both = [Rounds(plan, [], skips) for skips in (False, True)]
            for _ in range(count):
                ends = np.arange(0, users * each + 1, each)
                lists = pa.LargeListArray.from_arrays(ends, population.sample(ends[-1], generator))
                for one in both:
                    one.add(CountTable(lists, np.ones(users, int)), [], generator, lambda _: None)
            found.append([one.true_count for one in both])
        plain, skipping = np.mean(found, axis=0)
        yield {
            "data": f"{name}, {each} a user",
            "without skipping": f"{plain:.0f}",
            "with": f"{skipping:.0f}",
            "ratio": f"{skipping / plain:.2f}",
        }


def counting(seeds: range) -> Rows:
    users = 1_000_000
    populations = {name: real(name) for name in ("brown_words", "usgov_urls", "names_2020")}
    for name, population in (populations | {"Zipf 1.1": zipf(100_000, 1.1)}).items():
        row = {"data": name}
        for epsilon in (0.25, 0.5, 1, 2, 3, 4, 5, 6):
            errors = []
            for seed in seeds:
                generator = np.random.default_rng(seed)
                counts = population.draw(users, generator)
                plan = Plan.create(epsilon, users, discovery=False, max_bytes=256, seed=seed)
                sketch = sketch_of(plan, population.values, counts, generator)
                estimates = sketch.estimate(population.values[-8000:])
                errors.append([each.count for each in estimates] - counts[-8000:])
            ratio = np.mean(np.square(errors)) / optimal_deviation(users, epsilon) ** 2
            row[f"ε = {epsilon}"] = f"{ratio:.2f}"
        yield row


PARTS: dict[str, tuple[Callable[[range], Rows], int]] = {
    "discovery": (discovery, 5),
    "hints": (hints, 3),
    "rounds": (rounds, 1),
    "honesty": (honesty, 50),
    "counting": (counting, 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--runs", type=int, help="in place of each part's own number")
    parser.add_argument("--seed", type=int, default=1000, help="that of the first run")
    args = parser.parse_args()
    for name, (part, runs) in PARTS.items():
        if args.only in (None, name):
            runs = args.runs or runs
            print(f"\n## {name}, {runs} runs\n")
            print_table(part(range(args.seed, args.seed + runs)))


if __name__ == "__main__":
    main()
