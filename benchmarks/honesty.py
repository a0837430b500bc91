"""Whether results keep their promises: few invented values, and intervals that cover."""

import bisect
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import Population, count_of, real, sketch_of
from benchmarks.families import FAMILIES, flat, near_misses
from benchmarks.law import drawn_sketch
from benchmarks.tables import Rows
from ldp_transforms import HeavyHitter, Plan

EPSILONS = (0.25, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 10)
FEWEST_USERS, MOST_USERS = 10**3, 10**9

# Up to this many users go through the real randomiser.
_MOST_RANDOMISED = 10**6
_QUERIES = 40


class Setting(NamedTuple):
    """One run's data, its number of users, and the arguments of its plan."""

    population: Population
    users: int
    options: dict[str, Any]


class Outcome(NamedTuple):
    """How many values a search found and invented, and which intervals covered."""

    found: int
    invented: int
    hitters: list[bool]
    present: list[bool]
    absent: list[bool]


Case = Callable[[np.random.Generator], Setting]


def run(case: Case, seed: int) -> Outcome:
    generator = np.random.default_rng(seed)
    population, users, options = case(generator)
    values, counts = population.values, population.draw(users, generator)
    defaults = {"expected_users": users, "seed": seed, "value_type": type(values[0])}
    plan = Plan.create(**defaults | options)
    make = sketch_of if users <= _MOST_RANDOMISED else drawn_sketch
    sketch = make(plan, values, counts, generator)
    truth = dict(zip(values, counts.tolist(), strict=True))

    def covered(results: Sequence[HeavyHitter]) -> list[bool]:
        return [each.low <= count_of(each, truth) <= each.high for each in results]

    def some(values: Sequence[Any]) -> list[Any]:
        return [values[place] for place in generator.permutation(len(values))[:_QUERIES]]

    hitters = sketch.heavy_hitters() if plan.discovery else []
    invented = sum(not count_of(each, truth) for each in hitters)
    present = some([value for value in values if value is not None])
    absent = some([value for value in near_misses(present[0]) if value not in truth])
    estimates = (covered(sketch.estimate(each)) for each in (present, absent))
    return Outcome(len(hitters) - invented, invented, covered(hitters), *estimates)


def fixed(name: str, users: float, epsilon: float, **options: Any) -> Case:
    return lambda _: Setting(_population(name), int(users), {"epsilon": epsilon} | options)


def anywhere(names: Sequence[str], most_counters: int = 2**21, **options: Any) -> Case:
    """A new ε for each run, a plan at one end of a sketch size, and 0.1 to 100 times its users."""

    def draw(generator: np.random.Generator) -> Setting:
        while True:
            epsilon = float(generator.choice(EPSILONS))
            planned = int(generator.choice(_ends_of_sizes(epsilon, options.get("discovery", True))))
            users = round(planned * generator.choice([0.1, 1, 10, 100]))
            chosen = {"epsilon": epsilon, "expected_users": planned, "max_bytes": 16} | options
            if FEWEST_USERS <= users <= MOST_USERS and _counter_count(chosen) <= most_counters:
                return Setting(FAMILIES[names[generator.integers(len(names))]], users, chosen)

    return draw


def few_users(generator: np.random.Generator) -> Setting:
    """Any family and ε, with 30 to 10,000 users, under a plan for up to 10,000 times as many."""
    users = round(10 ** generator.uniform(1.5, 4))
    planned = users * 10 ** int(generator.integers(5))
    options = {"epsilon": float(generator.choice(EPSILONS)), "expected_users": planned}
    family = list(FAMILIES.values())[generator.integers(len(FAMILIES))]
    return Setting(family, users, options | {"max_bytes": 16})


def _counter_count(options: dict[str, Any]) -> float:
    try:
        return Plan.create(**options).counter_count
    except ValueError:  # The paper's method refuses its largest sketches.
        return math.inf


@cache
def _ends_of_sizes(epsilon: float, discovery: bool) -> list[int]:
    """The fewest and the most planned users for each size of sketch."""

    def size(users: int) -> int:
        return Plan.create(epsilon, users, discovery=discovery).counter_count

    ends = [FEWEST_USERS]
    while ends[-1] <= MOST_USERS:
        larger = bisect.bisect(range(MOST_USERS + 1), size(ends[-1]), lo=ends[-1], key=size)
        ends += [larger - 1, larger]
    return ends[:-1]


@cache
def _population(name: str) -> Population:
    if name.endswith(" words, flat"):
        return flat(real("brown_words").values[100 : 100 + int(name.split()[0])])
    return FAMILIES.get(name) or real(name)


def _labelled(name: str, users: float, epsilon: float, **options: Any) -> tuple[str, Case]:
    details = "".join(f", {key} {value:,}" for key, value in options.items())
    return f"{name}: {users:,.0f} users, ε = {epsilon}{details}", fixed(
        name, users, epsilon, **options
    )


# The sets of words are sized so that they lie near the threshold, where selection misleads most.
CASES: dict[str, Case] = dict(
    [
        _labelled("20 words, flat", 1e3, 4),
        _labelled("200 words, flat", 1e5, 4),
        _labelled("brown_words", 1e3, 8),
        _labelled("brown_words", 1e4, 4, expected_users=10**5),
        _labelled("brown_words", 1e5, 4, expected_users=10**3),
        _labelled("brown_words", 1e6, 4),
        _labelled("hours, 0 to 23", 17e6, 4),
        _labelled("a to z", 2e7, 4),
        _labelled("ratings, 1 to 5", 1e8, 4, expected_users=10**7),
        _labelled("hours, 0 to 23", 1e8, 4, expected_users=10**7, failure_probability=1e-9),
        _labelled("hours, 0 to 23", 1e9, 2),
        _labelled("301, 200, 429 at 50:48:2", 1e6, 2),
        _labelled("301 and 429", 1e6, 2),
        _labelled("v1, v2, vq at 60:38:2", 1e6, 3),
        _labelled("1, 2, 65 at 90:9:1", 1e6, 4),
    ]
)
CASES |= {name: anywhere([name]) for name in FAMILIES}
CASES["any family, 30 to 10,000 users"] = few_users
CASES["any family, no discovery"] = anywhere(list(FAMILIES), 2**22, discovery=False)
for _oracle in ("hrr", "hadamard", "direct"):
    CASES[f"any family, the paper's method with {_oracle}"] = anywhere(
        list(FAMILIES), method="paper", paper_options={"oracle": _oracle}
    )


def _row(label: str, seeds: range) -> dict[str, Any]:
    found, invented, *covered = zip(*(run(CASES[label], seed) for seed in seeds), strict=True)

    def share(runs: Sequence[list[bool]]) -> str:
        flags = [flag for each in runs for flag in each]
        return f"{np.mean(flags):.1%} of {len(flags):,}" if flags else ""

    headings = ("found: intervals that cover", "estimated, present", "estimated, absent")
    return {
        "data": label,
        "found, mean": f"{np.mean(found):,.1f}",
        "runs that invented": np.count_nonzero(invented),
    } | dict(zip(headings, map(share, covered), strict=True))


def honesty(seeds: range) -> Rows:
    with ProcessPoolExecutor() as pool:
        # Each case has seeds of its own, so that their settings differ.
        starts = range(seeds.start, seeds.start + len(CASES) * len(seeds), len(seeds))
        yield from pool.map(_row, CASES, [range(start, start + len(seeds)) for start in starts])
