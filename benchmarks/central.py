"""Central privacy, by PipelineDP, beside this library on the same million users."""

import math

import numpy as np

from benchmarks.data import real, sketch_of
from benchmarks.environments import ask_worker
from benchmarks.tables import Rows, print_table
from ldp_transforms import Plan

USERS, DELTA = 1_000_000, 1e-9


def compared(name: str, local_epsilon: float, goes_by_sum: bool) -> dict[str, object]:
    generator, population = np.random.default_rng(1000), real(name)
    counts = population.draw(USERS, generator)
    truth = dict(zip(population.values, counts.tolist(), strict=True))
    plan = Plan.create(local_epsilon, USERS, seed=1000)
    hitters = sketch_of(plan, population.values, counts, generator).heavy_hitters()
    ours = [each.count - truth[each.value] for each in hitters if truth.get(each.value)]
    epsilon = plan.shuffled_epsilon(USERS, delta=DELTA) if goes_by_sum else local_epsilon
    # Its neighbours add or remove a user. Ours replace a value, which is two such steps.
    halved = {"epsilon": epsilon / 2, "delta": DELTA / (1 + math.exp(epsilon / 2))}
    noisy = ask_worker("central_worker.py", ["pipeline-dp==0.3.1"], {"counts": counts} | halved)
    theirs = [count - counts[int(index)] for index, count in noisy.items()]
    return {
        "data": name,
        "ε of what is published": epsilon,
        "our local ε": local_epsilon,
        "we find": f"{len(ours):,}",
        "PipelineDP finds": f"{len(theirs):,}",
        "our median error": f"{np.median(np.abs(ours)):,.0f}",
        "its median error": f"{np.median(np.abs(theirs)):,.1f}",
    }


def rows() -> Rows:
    for name in ("brown_words", "usgov_urls"):
        yield compared(name, 4, goes_by_sum=False)
        yield compared(name, 8, goes_by_sum=True)


if __name__ == "__main__":
    print_table(rows())
