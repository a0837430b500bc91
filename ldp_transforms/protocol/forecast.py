"""What a plan will be able to see, before any report is made."""

import math
from statistics import NormalDist
from typing import NamedTuple

from . import limits
from .paper import MEDIAN_VARIANCE, count_step, rare_count_variance
from .parameters import Parameters
from .reports import REPORT_BYTES
from .response import Response
from .roles import LengthClasses, Tree

SHORT_BYTES = 4

# The figures are for values of random letters, or of random bytes where values are not text.
_TEXT_NATS, _BINARY_NATS = math.log(26), math.log(256)

# Fitted to simulations of such values; benchmarks/forecast.py compares the two.
_CHECK_NATS = 3.0
_BEAM_NATS = 16.0
_PATH_FACTOR = 1.48
_PATH_GROWTH, _LONG_PATH_NATS = 0.33, 160.0
_PATH_SKEW = 0.65

# With fewer reports than this in a cell, the steps between whole numbers shape a median.
_FEW_REPORTS = 16


class Forecast(NamedTuple):
    """A plan's expected accuracy and sizes for some number of reports.

    Words and URLs, which resemble each other, are found at somewhat smaller counts than these.

    Attributes:
        users: the number of reports that the figures are for.
        short_bytes: the length of a "short" value.
        short_count: a short value of random letters with this count is found half of the time.
            For a plan without discovery, the count whose interval excludes 0 half of the time.
        long_bytes: the length of a "long" value: the plan's `max_bytes`.
        long_count: the same for a long value.
        count_error: the standard deviation of a rare short value's estimated count.
        report_bytes: the size of one report.
        sketch_bytes: the memory that a full sketch takes.
    """

    users: int
    short_bytes: int
    short_count: int
    long_bytes: int
    long_count: int
    count_error: int
    report_bytes: int
    sketch_bytes: int

    @property
    def short_share(self) -> float:
        """`short_count` as a part of all users."""
        return self.short_count / max(self.users, 1)

    @property
    def long_share(self) -> float:
        """`long_count` as a part of all users."""
        return self.long_count / max(self.users, 1)


def forecast(plan: Parameters, users: int) -> Forecast:
    short = min(SHORT_BYTES, plan.max_bytes)
    return Forecast(
        users=users,
        short_bytes=short,
        short_count=smallest_count(plan, users, short),
        long_bytes=plan.max_bytes,
        long_count=smallest_count(plan, users, plan.max_bytes),
        count_error=math.ceil(_count_error(plan, users, short)),
        report_bytes=REPORT_BYTES,
        sketch_bytes=plan.counter_count * limits.COUNTER_BYTES,
    )


def smallest_count(plan: Parameters, users: int, length: int) -> int:
    """The count at which a value of `length` bytes is found half of the time."""
    if not plan.discovery:
        return max(1, math.ceil(1.96 * _count_error(plan, users, length)))
    count = _smallest_among(plan, users, length)
    # Too few users to hold the value: the answer is how many, all holding it, would be enough.
    for _ in range(64):
        if count <= users * 1.001:
            break
        users = math.ceil(count)
        count = _smallest_among(plan, users, length)
    return max(1, math.ceil(count))


def _count_error(plan: Parameters, users: int, length: int) -> float:
    if plan.method == "paper":
        return _median_error(plan, users)
    whole_share = 1 - plan.roles.first_whole_group(length) / plan.group_count
    return math.sqrt(users * plan.response.noise_variance / whole_share)


def _median_error(plan: Parameters, users: int) -> float:
    response = plan.response
    in_cell = users / plan.counter_count
    if response.row_bits or in_cell >= _FEW_REPORTS:
        return math.sqrt(rare_count_variance(plan, users))
    # With no rows, a rare value's support is one cell's count of false reports: a Poisson number.
    groups = plan.group_count - plan.roles.first_whole_group(plan.max_bytes)
    mean = in_cell * (1 - response.keep_probability)
    chance, one_at_most, median_below, square = math.exp(-mean), 0.0, 0.0, 0.0
    for support in range(4 * _FEW_REPORTS):
        one_at_most += chance
        spread = math.sqrt(max(one_at_most * (1 - one_at_most), 1e-12) / groups)
        median_at_most = NormalDist(0.5, spread).cdf(one_at_most)
        square += (median_at_most - median_below) * (support - in_cell) ** 2
        chance, median_below = chance * mean / (support + 1), median_at_most
    return count_step(plan) * math.sqrt(square)


def _smallest_among(plan: Parameters, users: int, length: int) -> float:
    users = max(users, 1)
    if isinstance(plan.roles, Tree):
        return _tree_count(plan, plan.roles, users)
    return _search_count(plan, plan.roles, users, length)


def _tree_count(plan: Parameters, tree: Tree, users: int) -> float:
    """2λ′, plus the worst luck that a path through all the levels typically has."""
    threshold = 2 * tree.error_scale * math.sqrt(users)
    noise, own = plan.response.noise_variance, plan.response.holder_variance
    holders = min(threshold, users)
    variance = (users - holders) * noise + holders * (own + 1 - holders / users)
    luck = NormalDist().inv_cdf(0.5 ** (1 / tree.level_count))
    return threshold + luck * math.sqrt(MEDIAN_VARIANCE * tree.level_count * variance)


def _search_count(plan: Parameters, classes: LengthClasses, users: int, length: int) -> float:
    a_byte = _TEXT_NATS if plan.value_type == "str" else _BINARY_NATS
    # All groups together must pay for the value's surprise and for the check.
    nats = a_byte * length + _CHECK_NATS - math.log(plan.failure_probability)
    count = _count_for(plan.response, users, nats, 1 / 3)
    length_class = classes.classes[classes.index_of(length)]
    if searching := length_class.first_whole_group(length) / plan.group_count:
        # The prefix groups alone must keep the path in the beam, through its worst stretch.
        levels = min(length, len(length_class.prefix_groups))
        path = a_byte * levels
        # The longer a path is, the worse that stretch.
        factor = _PATH_FACTOR + _PATH_GROWTH * math.log(max(path / _LONG_PATH_NATS, 1))
        nats = max(0, factor * path - _BEAM_NATS) / searching
        count = max(count, _count_for(plan.response, users, nats, _PATH_SKEW))
    return count


def _count_for(response: Response, users: int, nats: float, skew: float) -> float:
    """How many holders raise a value's support that many nats above chance."""
    chance = 2.0**-response.symbol_bits
    # Bernstein's form: the first term is the normal law's; the second counts where support is rare.
    support = math.sqrt(2 * nats * users * chance * (1 - chance)) + skew * nats * (1 - 2 * chance)
    return support / (response.keep_probability * (1 - chance))
