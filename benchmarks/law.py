"""A sketch drawn straight from the law of its counters, which is quick for any number of users."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ldp_transforms import Plan, Sketch
from ldp_transforms.decoding.oracle.tables import buckets_of
from ldp_transforms.kernels.arrays import Array
from ldp_transforms.kernels.response import true_symbols
from ldp_transforms.protocol.plan import parameters_of


def drawn_sketch(
    plan: Plan, values: Sequence[Any], counts: Sequence[int], generator: np.random.Generator
) -> Sketch:
    """Has exactly the distribution of `data.sketch_of`, under independent partitioning."""
    parameters, sketch = parameters_of(plan), Sketch(plan)
    response, groups = parameters.response, plan.group_count
    rows, cells = 1 << response.row_bits, 1 << response.cell_bits
    buckets = buckets_of(parameters, [parameters.codec.encode(value) for value in values])
    kept = generator.binomial(counts, response.keep_probability)
    holders = generator.multinomial(kept, np.full(groups, 1 / groups))
    # A report that does not keep its true symbol is a uniform cell.
    _, owned, noise = _scatter(np.array([np.sum(counts) - kept.sum()]), groups * cells, generator)
    counters = np.bincount(owned, noise, groups * cells).astype(float).reshape(groups, cells)
    for group in range(groups):
        used, places = np.unique(buckets[:, group], return_inverse=True)
        loads = np.bincount(places, holders[:, group]).astype(np.int64)
        owners, row, reports = _scatter(loads, rows, generator)
        symbols = true_symbols(response)(used[owners], row)
        counters[group] += np.bincount(symbols * rows + row, reports, cells)
    sketch._counters.add_counts(counters.ravel().astype(np.int64))
    return sketch


def _scatter(loads: Array, size: int, generator: np.random.Generator) -> tuple[Array, Array, Array]:
    """Throws each load evenly over `size` places. Gives runs: whose, where, and how many."""
    is_large = loads > 4 * size
    large, small = np.flatnonzero(is_large), np.repeat(np.arange(len(loads)), loads * ~is_large)
    spread = generator.multinomial(loads[large], np.full(size, 1 / size))
    return (
        np.append(np.repeat(large, size), small),
        np.append(np.tile(np.arange(size), len(large)), generator.integers(size, size=len(small))),
        np.append(spread, np.ones(len(small))),
    )
