"""pure-ldp 1.2.0 beside this library, on the same users. Times are CPU seconds.

The peer needs older packages than ours, so the first run installs it in an environment of its own.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.accuracy import optimal_deviation
from benchmarks.data import real, sketch_of, zipf
from benchmarks.environments import ask_worker
from benchmarks.tables import Rows, print_table
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.arrays import Array

_REQUIREMENTS = (
    "pure-ldp==1.2.0",
    "numpy<2",
    "xxhash<4",
    "scipy<1.14",
    "pandas<2.3",
    "statsmodels<0.14.5",
    "scikit-learn<1.6",
    "matplotlib<3.10",
)
_USERS = 1_000_000
LETTERS = 6

HCMS = {"name": "hcms", "hashes": 32, "buckets": 1024}
_FLH = {"name": "sketched_flh", "hashes": 16, "buckets": 1024, "seeds": 256, "median": True}
_FINDERS = [
    ("PEM", "sketched FLH", _FLH | {"seeds": 1024}),
    ("PEM", "HCMS", HCMS),
    ("TreeHist", "sketched FLH", _FLH),
    ("TreeHist", "HCMS", HCMS),
    ("SFP", "sketched FLH", _FLH),
]
_WIDTHS = [128, 64, 32, 16]

# The last figure is the part of the users that it gets: OUE and OLH visit every value per report.
_ORACLES = [
    ("sketched FLH", _FLH | {"seeds": 2048}, 1),
    ("Hadamard response", {"name": "hadamard_response"}, 1),
    ("HCMS", HCMS | {"hashes": 256}, 1),
    ("OUE", {"name": "oue"}, 2e-3),
    ("OLH", {"name": "olh"}, 2e-4),
]


def ask_peer(task: str, seed: int, **request: Any) -> Any:
    """Runs a task of peer_worker.py in a new process."""
    if sys.version_info >= (3, 13):
        sys.exit("the packages that pure-ldp works with need Python 3.12 or older")
    return ask_worker("peer_worker.py", _REQUIREMENTS, {"task": task, "seed": seed} | request)


def _ours(
    plan: Plan, values: list[str], counts: Array, decode: Callable[[Sketch], Any]
) -> tuple[Any, dict[str, float]]:
    start = time.process_time()
    sketch = sketch_of(plan, values, counts, np.random.default_rng(plan.seed + 1))
    middle = time.process_time()
    answer = decode(sketch)
    return answer, {"collecting": middle - start, "decoding": time.process_time() - middle}


def _times(answer: dict[str, Any]) -> dict[str, str]:
    return {
        "randomise and count, s": f"{answer['collecting']:.2f}",
        "decode, s": f"{answer['decoding']:.1f}",
    }


def score(rankings: list[list[str]], held: set[str], length: int) -> dict[str, int]:
    """The best that any of the rankings does, were it cut in hindsight or at `length`."""
    best = max((each[:length] for each in rankings), key=lambda each: len(held.intersection(each)))
    true = len(held.intersection(best))
    clean = max(len(list(itertools.takewhile(held.__contains__, each))) for each in rankings)
    return {"true": true, "invented": len(best) - true, "true before the first invented": clean}


def discovery(users: int, seed: int) -> Rows:
    population = real("brown_words", LETTERS)
    counts = population.draw(users, np.random.default_rng(seed))
    words = population.values
    held = set(itertools.compress(words, counts))
    for epsilon in (2, 4):
        plan = Plan.create(epsilon, users, max_bytes=LETTERS, seed=seed)
        hitters, times = _ours(plan, words, counts, Sketch.heavy_hitters)
        ours = score([[each.value for each in hitters]], held, len(hitters))
        yield {"ε": epsilon, "method": "**ldp-transforms**"} | ours | _times(times)
        data = {"epsilon": epsilon, "words": words, "counts": counts, "widths": _WIDTHS}
        for method, label, oracle in _FINDERS:
            answer = ask_peer("discover", seed, method=method, oracle=oracle, **data)
            theirs = score(answer["rankings"], held, len(hitters))
            yield {"ε": epsilon, "method": f"{method}, {label}"} | theirs | _times(answer)


def counting(users: int, seed: int) -> Rows:
    population, epsilon = zipf(100_000, 1.1), 3

    def row(label: str, counts: Array, estimates: list[float], times: Any) -> dict[str, Any]:
        error = np.mean((estimates - counts) ** 2) / optimal_deviation(counts.sum(), epsilon) ** 2
        cells = {"oracle": label, "users": f"{counts.sum():,}", "error ÷ σ²": f"{error:.2f}"}
        return cells | _times(times)

    counts = population.draw(users, np.random.default_rng(seed))
    plan = Plan.create(epsilon, users, discovery=False, seed=seed)
    values = population.values
    estimates, times = _ours(plan, values, counts, lambda sketch: sketch.estimate(values))
    yield row("**ldp-transforms**", counts, [each.count for each in estimates], times)
    for label, oracle, part in _ORACLES:
        counts = population.draw(max(1, round(users * part)), np.random.default_rng(seed))
        answer = ask_peer("count", seed, oracle=oracle, epsilon=epsilon, counts=counts)
        yield row(label, counts, answer["estimates"], answer)


def main() -> None:
    parts = {part.__name__: part for part in (discovery, counting)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of users")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        print(f"\n## {name}\n")
        print_table(parts[name](round(_USERS * args.scale), args.seed))


if __name__ == "__main__":
    main()
