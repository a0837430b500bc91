"""95% intervals for counts, also for values that were reported because they came out high."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...protocol.response import Response

_TAIL = 0.025
_Z = -NormalDist().inv_cdf(_TAIL)


class Estimates(NamedTuple):
    """Counts whose variance is `base + slope · count`, at the true count."""

    counts: Array
    base: Array
    slope: Array

    def deviation(self, counts: Array) -> Array:
        return np.asarray(np.sqrt(self.base + self.slope * np.maximum(counts, 0)) + 1e-9)


class Bounds(NamedTuple):
    counts: Array
    low: Array
    high: Array


def variance_slope(response: Response, share: Array | float, held: Array) -> Array:
    """What each holder adds to the variance of a count taken from `share` of the reports.

    It has two parts: the holder's own noise, and the chance of falling into that share or not.
    `held` is the part of all users who hold the value.
    """
    own = max(response.holder_variance - response.noise_variance, 0)
    return np.asarray((own + (1 - share) * (1 - np.clip(held, 0, 1))) / share)


def plain_bounds(estimates: Estimates) -> Bounds:
    """The counts within 1.96 of their own deviations of each estimate: a score interval."""
    counts, base, slope = estimates
    shift = _Z**2 * slope / 2
    reach = np.sqrt(shift**2 + _Z**2 * (base + slope * np.maximum(counts, 0)))
    low = np.minimum(counts + shift - reach, counts - _Z * np.sqrt(base))
    return Bounds(counts, low, counts + shift + reach)


def selected_bounds(estimates: Estimates, thresholds: Array, report_count: int) -> Bounds:
    """Bounds for values that are known only because their estimates passed `thresholds`.

    The lower end inverts the normal law cut off at the threshold, so it holds however many values
    lie just below. Selection only raises estimates, so the plain upper end still holds.
    """
    counts = estimates.counts
    thresholds = np.minimum(thresholds, counts)
    # An estimate above all reports is luck, and must not close the interval around their number.
    possible = np.minimum(counts, report_count)

    def too_low(truth: Array) -> Array:
        deviation = estimates.deviation(truth)
        beyond = _upper_tail((possible - truth) / deviation)
        return beyond <= _TAIL * _upper_tail((thresholds - truth) / deviation)

    low = _last_true(too_low, np.maximum(possible, 0))
    # One step back by the bias that selection would give a value of this very count.
    deviation = estimates.deviation(counts)
    margin = (thresholds - counts) / deviation
    bias = deviation * np.exp(-(margin**2) / 2) / math.sqrt(2 * math.pi) / _upper_tail(margin)
    high = np.clip(plain_bounds(estimates).high, 1, report_count)
    corrected = np.clip(counts - bias, 1, high)
    return Bounds(corrected, np.clip(low, 1, corrected), high)


def _upper_tail(z: Array) -> Array:
    return np.array([math.erfc(each * math.sqrt(0.5)) / 2 for each in z.tolist()])


def _last_true(holds: Callable[[Array], Array], high: Array) -> Array:
    """To within a quarter, from below."""
    low = np.zeros_like(high)
    for _ in range(int(4 * high.max(initial=0)).bit_length()):
        middle = (low + high) / 2
        below = holds(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low
