"""`Plan.forecast` beside simulation.

Values of random letters are planted at counts around the forecast, among a Zipf background of
other such values. The simulated figure is the count that splits those found from those missed.
"""

import argparse
import math
import string
from typing import Any

import numpy as np

from benchmarks.data import sketch_of
from benchmarks.tables import print_table
from ldp_transforms import Plan
from ldp_transforms.kernels.arrays import Array

CASES: list[dict[str, Any]] = [
    {"expected_users": 10_000, "epsilon": 4, "max_bytes": 16},
    {"expected_users": 100_000, "epsilon": 8, "max_bytes": 64},
    {"expected_users": 1_000_000, "epsilon": 1, "max_bytes": 32},
    {"expected_users": 1_000_000, "epsilon": 2, "max_bytes": 6},
    {"expected_users": 1_000_000, "epsilon": 4, "max_bytes": 64},
    {"expected_users": 1_000_000, "epsilon": 4, "max_bytes": 8, "value_type": "bytes"},
    {"expected_users": 10_000_000, "epsilon": 4, "max_bytes": 64},
    {"expected_users": 1_000_000, "epsilon": 4, "max_bytes": 100, "value_type": "bytes"},
    {"expected_users": 300_000, "epsilon": 6, "max_bytes": 256},
    {"expected_users": 1_000_000, "epsilon": 4, "max_bytes": 1024},
    {"expected_users": 4_000_000, "epsilon": 2, "max_bytes": 6, "method": "paper"},
]
_SPREAD = 0.5
_MOST_PLANTED = 40


def random_values(plan: Plan, count: int, length: int, generator: np.random.Generator) -> list[Any]:
    if plan.value_type == "bytes":
        return [generator.bytes(length) for _ in range(count)]
    return list(map("".join, generator.choice(list(string.ascii_lowercase), (count, length))))


def trial(plan: Plan, length: int, forecast: int, seed: int) -> tuple[Array, Array, Array]:
    """The planted counts, which of them were found, and the errors of some rare values' counts."""
    generator, users = np.random.default_rng([seed, length]), plan.expected_users
    how_many = max(1, min(_MOST_PLANTED, int(0.3 * users / forecast)))
    planted = random_values(plan, how_many, length, generator)
    counts = np.round(forecast * np.exp(generator.uniform(-_SPREAD, _SPREAD, how_many))).astype(int)
    lengths = generator.integers(3, min(8, plan.max_bytes) + 1, 5000).tolist()
    others = [random_values(plan, 1, each, generator)[0] for each in lengths]
    weights = 1 / np.arange(1, len(others) + 1)
    rest = generator.multinomial(users - counts.sum(), weights / weights.sum())
    sketch = sketch_of(plan, planted + others, np.append(counts, rest), generator)
    found = {each.value for each in sketch.heavy_hitters() if not each.truncated}
    absent = list(set(random_values(plan, 1000, length, generator)) - {*planted, *others})
    errors = np.array([each.count for each in sketch.estimate(absent)])
    return counts, np.array([value in found for value in planted]), errors


def simulated(options: dict[str, Any], length: int, forecast: int, runs: int) -> tuple[int, float]:
    trials = [
        trial(Plan.create(**options, seed=seed), length, forecast, seed) for seed in range(runs)
    ]
    counts, found, errors = map(np.concatenate, zip(*trials, strict=True))
    split = min(np.count_nonzero(~found), len(counts) - 1)
    return int(np.sort(counts)[split]), math.sqrt(np.mean(errors**2.0))


def compare(options: dict[str, Any], runs: int) -> dict[str, Any]:
    plan = Plan.create(**options)
    forecast = plan.forecast()
    short, error = simulated(options, forecast.short_bytes, forecast.short_count, runs)
    long, _ = simulated(options, forecast.long_bytes, forecast.long_count, runs)

    def both(predicted: int, seen: float) -> str:
        return f"{predicted:,} / {seen:,.0f} ({predicted / seen - 1:+.0%})"

    return {
        "plan": f"{plan.method}, {plan.value_type}, {plan.max_bytes} bytes",
        "users": f"{plan.expected_users:,}",
        "ε": f"{plan.epsilon:g}",
        "short value": both(forecast.short_count, short),
        "long value": both(forecast.long_count, long),
        "error of a count": both(forecast.count_error, error),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    runs = parser.parse_args().runs
    print_table(compare(options, runs) for options in CASES)


if __name__ == "__main__":
    main()
