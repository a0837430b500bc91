"""What a plan will be able to see, before any report is made."""

import math
from typing import NamedTuple

from . import limits
from .parameters import Parameters
from .reports import REPORT_BYTES

SHORT_BYTES = 4


class Forecast(NamedTuple):
    """A plan's expected accuracy and sizes for some number of reports.

    Attributes:
        users: the number of reports that the figures are for.
        short_bytes: the length of a "short" value.
        short_count: a short value with this count is found half of the time.
        long_bytes: the length of a "long" value: the plan's `max_bytes`.
        long_count: the same for a long value that is like no other common one.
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
        return self.short_count / max(self.users, 1)

    @property
    def long_share(self) -> float:
        return self.long_count / max(self.users, 1)


def forecast(plan: Parameters, users: int) -> Forecast:
    short = min(SHORT_BYTES, plan.max_bytes)
    whole_share = 1 - plan._roles.first_whole_group(short) / plan.group_count
    return Forecast(
        users=users,
        short_bytes=short,
        short_count=smallest_count(plan, users, short),
        long_bytes=plan.max_bytes,
        long_count=smallest_count(plan, users, plan.max_bytes),
        count_error=math.ceil(math.sqrt(users * plan._response.noise_variance / whole_share)),
        report_bytes=REPORT_BYTES,
        sketch_bytes=plan.counter_count * limits.COUNTER_BYTES,
    )


def smallest_count(plan: Parameters, users: int, length: int) -> int:
    """The count at which a value of `length` bytes is found half of the time."""
    noise = math.sqrt(users * plan._response.noise_variance)
    return math.ceil(noise * math.sqrt(2 * (4 + 4 * length)) + 10)
