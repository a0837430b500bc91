"""The privacy of a sum of reports, by the privacy blanket. docs/privacy.md has the proof.

With E the odds that a response really gives, K its symbols and a = 1 / (E + K - 1), a sum of n
reports is (ε, δ)-private if mean(max(0, X)) <= nδ, where X adds n independent terms:

    E - e^ε with chance a,   1 - E·e^ε with chance a,   1 - e^ε with chance (K - 2)a,   else 0.

The mean is bounded through X's moment generating function, at a cost that does not grow with n.
"""

import bisect
import cmath
import math
from collections.abc import Callable
from functools import lru_cache

from . import limits
from .errors import BadInputError
from .response import KEEP_DRAWS, Response

DEFAULT_DELTA = 1e-9
DELTAS = (1e-100, 0.5)
TARGETS = (1e-6, limits.MAX_EPSILON)
# The most that a target for the sum may cost each report, unless its caller says otherwise.
DEFAULT_EPSILON_LIMIT = 8.0

# Normal noise of this deviation, in units of 1 / tilt, is added to X. That can only raise the
# mean, by about 2%, and it makes the series die away.
_BLUR = 0.2
# The series stops at this frequency, in units of the tilt. `_CUT_TAIL` bounds all the rest.
_LAST_FREQUENCY = 22.0
_CUT_TAIL = math.exp(_BLUR**2 * (1 - _LAST_FREQUENCY**2) / 2) / (math.pi * _LAST_FREQUENCY)
# Allowances for floating point, whose own error is 2^-53 a step: for a term's size, which takes a
# few steps; for an exponent, which takes tens on arguments of up to 745; and for a modulus near 0,
# which is known only to the square root of that error.
_SIZE_ERROR, _EXPONENT_ERROR, _MODULUS_ERROR = 2.0**-48, 2.0**-40, 1e-6
# Where Chernoff's bound is e to this power too high, the series is not worth summing.
_HOPELESS = 12.0

# The chance and size of each term of X but the zero.
_Terms = list[tuple[float, float]]

# The numbers of three digits from 1e-6 to 99.9, rising: those that an answer is rounded to.
_ROUND_EPSILONS: list[float] = [
    digits / 10**places for places in range(8, 0, -1) for digits in range(100, 1000)
]


def shuffled_epsilon(response: Response, reports: int, delta: float) -> float:
    """A round ε for which a sum of `reports` is (ε, δ)-private. It never rises with `reports`."""
    # More reports never hide less. So every call halves the same range of sizes, and an answer is
    # sought only between those of its neighbours: no rounding can put two answers out of order.
    few, many = 0, limits.MAX_USERS + 1
    least, most = 0, len(_ROUND_EPSILONS) - 1  # No keep threshold gives odds of e^99.9.
    while many - few > 1 and least < most:
        middle = max(few + 1, math.isqrt(few * many))
        index = _first_private(response, middle, delta, least, most)
        if reports >= middle:
            few, most = middle, index
        else:
            many, least = middle, index
    return _ROUND_EPSILONS[most]


def largest_epsilon(
    response_at: Callable[[float], Response],
    limit: float,
    reports: int,
    target: float,
    delta: float,
) -> float:
    """The largest local ε, of `limit` and the round ones below it, whose sum meets `target`."""
    stated = max(each for each in _ROUND_EPSILONS if each <= target)
    below = [each for each in _ROUND_EPSILONS if limits.MIN_EPSILON <= each < limit]
    # Each is tried, since the sum's ε drops wherever a larger local ε brings more symbols.
    for epsilon in [limit, *reversed(below)]:
        response = response_at(epsilon)
        if epsilon <= target or (
            _is_private(response, reports, stated, delta)
            and shuffled_epsilon(response, reports, delta) <= target
        ):
            return epsilon
    raise BadInputError.of(
        "no {epsilon} gives a {shuffled_epsilon} of {:g} for a sum of only {:,}", target, reports
    )


@lru_cache(maxsize=2**14)
def _first_private(response: Response, reports: int, delta: float, least: int, most: int) -> int:
    """The place of a round ε that was shown to hold, or `most`."""
    return bisect.bisect_left(
        _ROUND_EPSILONS, True, least, most, key=lambda e: _is_private(response, reports, e, delta)
    )


def _is_private(response: Response, reports: int, epsilon: float, delta: float) -> bool:
    """True only if a sum of `reports` is (ε, δ)-private."""
    terms = _terms(response, epsilon)
    if not terms:
        return True
    tilt = _saddle_point(terms, reports)
    growths = [chance * math.expm1(tilt * size) for chance, size in terms]
    moment = 1 + sum(growths)
    log_moment = reports * math.log1p(sum(growths))
    log_moment += _EXPONENT_ERROR * (1 + reports * sum(map(abs, growths)) / moment)
    log_allowed = math.log(tilt * reports * delta)
    excess = log_moment - log_allowed
    # Chernoff's bound, from max(0, x) <= e^(x - 1), settles the clear cases.
    if not 1 < excess < _HOPELESS:
        return excess <= 1
    tilted = [(chance * math.exp(tilt * size) / moment, tilt * size) for chance, size in terms]
    # Any period gives an upper bound. One this long gives a close one.
    deviation = math.sqrt(reports * sum(chance * size**2 for chance, size in tilted))
    period = max(12 + max(0, -log_allowed), 8 * deviation)
    return _tilted_mean(tilted, reports, period) <= math.exp(-excess)


def _terms(response: Response, epsilon: float) -> _Terms:
    """The terms of X, with their sizes rounded up. Empty if one report is ε-private."""
    symbols, flips = 1 << response.symbol_bits, KEEP_DRAWS - response.keep_threshold
    chance = flips / (KEEP_DRAWS * symbols)
    # E - 1 and e^ε - 1, which keep their digits when ε is tiny.
    odds, allowed = response.keep_threshold * symbols / flips, math.expm1(epsilon)
    up, down = 1 + _SIZE_ERROR, 1 - _SIZE_ERROR
    gain = odds * up - allowed * down
    if gain <= 0:
        return []
    loss = odds + allowed + odds * allowed
    return [(chance, gain), (chance, -loss * down), ((symbols - 2) * chance, -allowed * down)]


def _saddle_point(terms: _Terms, reports: int) -> float:
    """The tilt θ at which mean(e^θX) / θ² is least. Any other would be as safe, but less close."""
    gain = terms[0][1]
    low, high = 1 / (reports * gain), 100 / gain
    while high > low * 1.001:
        tilt = math.sqrt(low * high)
        moment, slope = 1.0, 0.0
        for chance, size in terms:
            growth = math.expm1(tilt * size)
            moment += chance * growth
            slope += chance * (growth + 1) * size
        low, high = (tilt, high) if tilt * reports * slope < 2 * moment else (low, tilt)
    return high


def _tilted_mean(terms: _Terms, reports: int, period: float) -> float:
    """An upper bound on the mean of max(0, X)·e^-X, where X adds `reports` of these terms.

    That function is never negative, so it lies below the sum of its copies `period` apart, whose
    Fourier series has the coefficients 1 / (period · (1 + iu)²).
    """
    step = 2 * math.pi / period
    count = math.ceil(_LAST_FREQUENCY / step)
    total = math.exp(_BLUR**2 / 2)
    for number in range(1, count + 1):
        frequency = number * step
        # One term's characteristic function, less 1 so that its power keeps its digits.
        real = imaginary = 0.0
        for chance, size in terms:
            real -= 2 * chance * math.sin(frequency * size / 2) ** 2
            imaginary += chance * math.sin(frequency * size)
        square = real * (2 + real) + imaginary * imaginary
        if square > -1:
            logarithm = complex(math.log1p(square) / 2, math.atan2(imaginary, 1 + real))
            point = complex(1, frequency) ** 2
            total += 2 * (cmath.exp(reports * logarithm + _BLUR**2 / 2 * point) / point).real
    # Where every term is 0, all that the series holds is the noise's own doing.
    nonzero = sum(chance for chance, _ in terms)
    all_zero = math.exp(reports * math.log1p(-nonzero)) if nonzero < 1 else 0.0
    mean = total / period - all_zero * _BLUR / math.sqrt(2 * math.pi)
    # The coefficients' moduli add up to less than 1, so one term's error bounds that of all.
    angle = reports * count * step * sum(chance * abs(size) for chance, size in terms)
    return mean + _CUT_TAIL + _MODULUS_ERROR + _EXPONENT_ERROR * angle
