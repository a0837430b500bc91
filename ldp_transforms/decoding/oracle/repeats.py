"""How often the reports in a sketch repeat, as they do with device secrets or overlapping files.

A report's group and row are uniform whatever its value. If each comes w times, their counts vary
w times more than chance allows, and so does every estimate.
"""

import math

import numpy as np

from ...kernels.arrays import Array
from ...kernels.counters import Counters
from ...protocol.parameters import Parameters

# Independent reports pass both of these by chance under once in a million sketches.
_LEAST_DEVIATIONS = 7
_LEAST_EXTRA_PAIRS = 10


def row_counts(plan: Parameters, counters: Counters) -> Array:
    """How many reports each group and row got."""
    response = plan.response
    rows = 1 << response.row_bits
    if counters.total > counters.size // 4:
        return np.asarray(counters.dense().reshape(plan.group_count, -1, rows).sum(axis=1))
    cells = counters.cells()
    indices = cells >> response.cell_bits << response.row_bits | cells & rows - 1
    return np.bincount(indices, minlength=plan.group_count * rows).reshape(-1, rows)


def repeat_factor(plan: Parameters, counters: Counters) -> float:
    """The mean number of copies of a report, or 1 if there is no clear sign of any."""
    counts = row_counts(plan, counters)
    if not counters.total or counts.size < 2:
        return 1.0
    factor = float(counts.var(ddof=1) / counts.mean())
    least = max(
        _LEAST_DEVIATIONS * math.sqrt(2 / counts.size), 2 * _LEAST_EXTRA_PAIRS / counters.total
    )
    return factor if factor - 1 > least else 1.0
