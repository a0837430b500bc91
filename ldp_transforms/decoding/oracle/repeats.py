"""How often the reports in a sketch repeat, as they do with device secrets or overlapping files.

A report's group and row are uniform whatever its value. If each comes w times, their counts vary
w times more than chance allows, and so does every estimate.
"""

import math
from statistics import NormalDist

import numpy as np

from ...kernels.arrays import Array
from ...kernels.counters import Counters
from ...protocol.parameters import Parameters

# Independent reports pass so many deviations under once in a million sketches. At high ε there are
# so few rows that this would miss a factor that matters, and a weaker sign serves. Chance gives one
# now and then, which costs a warning and a little width.
_SURE_DEVIATIONS, _FALSE_WEAK_SIGN = 7, 1e-4
_EXCESS_THAT_MATTERS = 0.15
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


def repeat_factor(plan: Parameters, counters: Counters, among: int = 1) -> float:
    """The mean number of copies of a report, or 1 if there is no sign of any.

    `among` is how many sketches are looked at, so that chance passes no more often in all of them.
    """
    counts = row_counts(plan, counters)
    if not counters.total or counts.size < 2:
        return 1.0
    factor, deviation = float(counts.var(ddof=1) / counts.mean()), math.sqrt(2 / counts.size)
    # The cube root of a chi-square is close to normal, with a third of the relative deviation.
    weak = (1 - NormalDist().inv_cdf(_FALSE_WEAK_SIGN / among) * deviation / 3) ** 3 - 1
    least = min(max(weak, _EXCESS_THAT_MATTERS), _SURE_DEVIATIONS * deviation)
    return factor if factor - 1 > max(least, 2 * _LEAST_EXTRA_PAIRS / counters.total) else 1.0
