"""The claims of Wu and Wirth 2022, checked on `method="paper"`.

Every run makes a new plan, draws synthetic users, and uses the real randomiser and decoder with
seeded noise. Each part prints a Markdown table. Times are CPU times.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import sketch_of, zipf
from benchmarks.forecast import simulated
from benchmarks.paper_costs import costs
from benchmarks.paper_report import Row, plot, print_rows
from ldp_transforms import Plan
from ldp_transforms.protocol.plan import parameters_of

USERS = 2**20
POPULATION = zipf(1000, 1.1)
BASE = {"method": "paper", "max_bytes": 4, "expected_users": USERS}


def _runs(full: int, scale: float) -> range:
    return range(max(1, round(full * scale)))


def _sizes(most_bits: int) -> list[int]:
    """Powers of four, so that √n is a power of two."""
    return [2**bits for bits in range(14, most_bits + 1, 2)]


def _error(seeds: range, **options: Any) -> float:
    """The root mean square error of the counts of all the population's values."""
    errors = []
    for seed in seeds:
        plan = Plan.create(**BASE | options, seed=seed)
        generator = np.random.default_rng([seed, plan.expected_users, round(100 * plan.epsilon)])
        counts = POPULATION.draw(plan.expected_users, generator)
        estimates = sketch_of(plan, POPULATION.values, counts, generator).estimate(
            POPULATION.values
        )
        errors.append([each.count for each in estimates] - counts)
    return math.sqrt(np.mean(np.square(errors)))


def _both_errors(scale: float, **options: Any) -> Row:
    return {
        name: _error(_runs(5, scale), discovery=discovery, **options)
        for name, discovery in (("HadaOracle", False), ("HadaHeavy", True))
    }


def error_by_users(scale: float) -> Iterator[Row]:
    for users in _sizes(24):
        yield {"users": users} | _both_errors(scale, epsilon=1, expected_users=users)


def error_by_epsilon(scale: float) -> Iterator[Row]:
    for epsilon in (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1):
        yield {"ε": epsilon} | _both_errors(scale, epsilon=epsilon)


def cost_by_users(scale: float) -> Iterator[Row]:
    for users in _sizes(26):
        plan = Plan.create(**BASE | {"expected_users": users}, epsilon=1, seed=0)
        yield {"users": users} | costs(plan, POPULATION, _runs(3, scale))


def _planted_run(plan: Plan, error_bound: float) -> tuple[bool, bool, float]:
    """Whether a value at 3λ′ was missed, whether one under λ′ came out, and the largest error."""
    generator = np.random.default_rng(plan.seed)
    above, below = math.ceil(3 * error_bound), math.ceil(error_bound) - 1
    if plan.seed % 2:
        # One value holds all the others, and differs only in the highest bit of the first digit.
        flipped = int.from_bytes(b"Axyz", "little") ^ 1 << parameters_of(plan).roles.digit_bits - 1
        values = ["Axyz", flipped.to_bytes(4, "little").decode()]
        counts = np.array([above, USERS - above])
    else:
        # As many values at each of the claim's two limits as there is room for.
        counts = np.array([above, below] * (USERS // (above + below)))
        # They differ in their first byte, so that they share few prefixes.
        values = [chr(65 + number) + "xyz" for number in range(len(counts))] + POPULATION.values
        counts = np.append(counts, POPULATION.draw(USERS - counts.sum(), generator))
    truth = dict(zip(values, counts.tolist(), strict=True))
    hitters = sketch_of(plan, values, counts, generator).heavy_hitters()
    found = [(each, 0 if each.truncated else truth.get(each.value, 0)) for each in hitters]
    return (
        sum(count >= above for _, count in found) < np.count_nonzero(counts >= above),
        any(count <= below for _, count in found),
        max((abs(each.count - count) for each, count in found), default=0),
    )


def guarantee(scale: float) -> Iterator[Row]:
    for label, epsilon, options in [
        ("default", 0.5, {}),
        ("default", 1, {}),
        ("permutation", 1, {"partitioning": "permutation"}),
        ("base 2", 1, {"paper_options": {"base": 2}}),
        ("oracle hadamard", 0.5, {"paper_options": {"oracle": "hadamard"}}),
        ("oracle hadamard", 2, {"paper_options": {"oracle": "hadamard"}}),
        ("oracle hadamard", 4, {"paper_options": {"oracle": "hadamard"}}),
        ("oracle direct", 4, {"paper_options": {"oracle": "direct"}}),
    ]:
        seeds = _runs(100, scale)
        plans = [Plan.create(epsilon, **BASE, **options, seed=seed) for seed in seeds]
        bound = parameters_of(plans[0]).roles.error_scale * math.sqrt(USERS)
        missed, low, errors = zip(*(_planted_run(plan, bound) for plan in plans), strict=True)
        yield {
            "plan": label,
            "ε": epsilon,
            "λ′": bound,
            "runs": len(seeds),
            "missed a value at 3λ′": sum(missed),
            "gave one under λ′": sum(low),
            "largest error / λ′": max(errors) / bound,
        }


def _against_forecast(options: dict[str, Any], seeds: range) -> Row:
    forecast = Plan.create(**options).forecast()
    count, error = simulated(options, forecast.long_bytes, forecast.long_count, len(seeds))
    return {
        "count found half the time": count,
        "its forecast": forecast.long_count,
        "error of a rare count": error,
        "forecast error": forecast.count_error,
    }


def bases(scale: float) -> Iterator[Row]:
    for base in (2, 4, 32, math.isqrt(USERS)):
        options = BASE | {"epsilon": 1, "paper_options": {"base": base}}
        row = {"base": base, "levels": parameters_of(Plan.create(**options)).roles.level_count}
        yield row | _against_forecast(options, _runs(30, scale))


def forecasts(scale: float) -> Iterator[Row]:
    for oracle, epsilon, users, max_bytes in [
        ("hrr", 4, 2**14, 4),
        ("hrr", 0.25, USERS, 4),
        ("hrr", 4, USERS, 64),
        ("hadamard", 2, USERS, 16),
        ("hadamard", 8, USERS, 4),
        ("direct", 6, USERS, 4),
    ]:
        options = {"epsilon": epsilon, "expected_users": users, "max_bytes": max_bytes}
        options |= {"method": "paper", "paper_options": {"oracle": oracle}}
        row = {"oracle": oracle, "ε": epsilon, "users": users, "max_bytes": max_bytes}
        yield row | _against_forecast(options, _runs(20, scale))


def framework(scale: float) -> Iterator[Row]:
    for oracle, epsilon in itertools.product(("hrr", "hadamard", "direct"), (1, 4)):
        options = {"epsilon": epsilon, "discovery": False, "paper_options": {"oracle": oracle}}
        # USERS fit in one block of `sketch_of`, so the permutation is over all of them.
        yield {"oracle": oracle, "ε": epsilon} | {
            name: _error(_runs(5, scale), partitioning=name, **options)
            for name in ("independent", "permutation")
        }


# Each part, and whether its columns are fitted as powers of its first.
PARTS: dict[str, tuple[Callable[[float], Iterator[Row]], bool]] = {
    "users": (error_by_users, True),
    "epsilon": (error_by_epsilon, True),
    "costs": (cost_by_users, True),
    "guarantee": (guarantee, False),
    "bases": (bases, False),
    "framework": (framework, False),
    "forecast": (forecasts, False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument(
        "--scale", type=float, default=1, help="scales the runs; under 0.35, also drops rows"
    )
    parser.add_argument("--plots", type=Path, metavar="DIR", help="needs matplotlib")
    args = parser.parse_args()
    results = {}
    for name in args.only:
        part, is_fitted = PARTS[name]
        print(f"\n## {name}\n", flush=True)
        results[name] = list(itertools.islice(part(args.scale), max(2, round(20 * args.scale))))
        print_rows(results[name], is_fitted)
    if args.plots:
        plot(results, args.plots)


if __name__ == "__main__":
    main()
