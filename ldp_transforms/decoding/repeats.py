"""How often the reports in a sketch repeat, as they do with device secrets or overlapping files.

A report's group and row are uniform whatever its value. If each comes w times, their counts vary
w times more than chance allows, and so does every estimate.
"""

import math

import numpy as np

from ..kernels.arrays import Array
from ..protocol.parameters import Parameters

# Independent reports pass both of these by chance under once in a million sketches.
_LEAST_DEVIATIONS = 7
_LEAST_EXTRA_PAIRS = 10

# A group this much more uneven than most was flooded. Clipping deals with that.
_FLOODED = 10


def repeat_factor(plan: Parameters, counters: Array) -> float:
    """The mean number of copies of a report, or 1 if there is no clear sign of any."""
    rows = 1 << plan.response.row_bits
    by_group = counters.reshape(plan.group_count, -1, rows)
    means = by_group.sum(axis=(1, 2)) / rows
    usual = np.median(means)
    unevenness = np.array([np.square(group.sum(axis=0) - usual).sum() for group in by_group])
    kept = unevenness <= (_FLOODED * np.quantile(unevenness, 0.9) or math.inf)
    mean, places = float(means[kept].mean()), int(kept.sum()) * rows
    if not mean or places < 2:
        return 1.0
    factor = float(unevenness[kept].sum() - places * (mean - usual) ** 2) / (places - 1) / mean
    least = max(_LEAST_DEVIATIONS * math.sqrt(2 / places), 2 * _LEAST_EXTRA_PAIRS / places / mean)
    return factor if factor - 1 > least else 1.0
