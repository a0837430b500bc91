"""The server's CPU time and memory under one plan of `method="paper"`."""

import math
import time
import tracemalloc

import numpy as np

from benchmarks.costs import cpu_seconds
from benchmarks.data import Population
from benchmarks.on_the_fly import query
from benchmarks.paper_report import Row
from ldp_transforms import Plan, Sketch
from ldp_transforms.decoding.hadaheavy import median_counts
from ldp_transforms.decoding.oracle.tables import Tables, buckets_of
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.protocol.plan import parameters_of

_BLOCK = 2**20


def _one_run(plan: Plan, population: Population, seed: int) -> Row:
    generator = np.random.default_rng([seed, plan.expected_users])
    randomizer = BlockRandomizer(parameters_of(plan), insecure_bytes=generator.bytes)
    block = population.sample(min(plan.expected_users, _BLOCK), generator)
    sketch, randomising, counting = Sketch(plan), 0.0, 0.0
    for _ in range(plan.expected_users // len(block)):
        start = time.process_time()
        cells = randomizer.cells(block)
        sent = time.process_time()
        sketch._counters.add_cells(cells)
        randomising += sent - start
        counting += time.process_time() - sent
    decoding = cpu_seconds(sketch.heavy_hitters)

    counters = sketch._counters
    parameters = parameters_of(plan)
    tables = Tables(parameters, counters)
    values = list(map(parameters.codec.encode, population.values))
    by_fwht = min(cpu_seconds(lambda: median_counts(tables, values)) for _ in range(5))
    groups = np.arange(parameters.roles.first_whole_group(plan.max_bytes), plan.group_count)
    by_group = counters.dense().reshape(plan.group_count, -1)[groups]
    buckets, start = buckets_of(parameters, values[:20])[:, groups], time.process_time()
    direct = [query(tables.oracle, by_group, each) for each in buckets]
    on_the_fly = (time.process_time() - start) / len(buckets)
    slack = 1e-3 * math.sqrt(plan.expected_users) / plan.group_count
    if not np.allclose(direct, tables.cells[groups, buckets], rtol=1e-4, atol=slack):
        raise AssertionError("the two kinds of query disagree")

    tracemalloc.start()
    sketch.heavy_hitters()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "randomise, ms": 1e3 * randomising,
        "count, ms": 1e3 * counting,
        "FWHT and search, ms": 1e3 * decoding,
        "sketch, MiB": counters.dense().nbytes / 2**20,
        "decoder's peak, MiB": peak / 2**20,
        "query after FWHT, µs": 1e6 * by_fwht / len(values),
        "query on the fly, µs": 1e6 * on_the_fly,
    }


def costs(plan: Plan, population: Population, seeds: range) -> Row:
    """The least of each cost over the runs, since other work on a machine only adds to a time."""
    runs = [_one_run(plan, population, seed) for seed in seeds]
    return {name: min(run[name] for run in runs) for name in runs[0]}
