"""A sketch's two answers, each by its plan's method."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from ..kernels.counters import Counters
from ..protocol.errors import BadInputError
from ..protocol.parameters import Parameters
from ..protocol.roles import Tree
from ..protocol.values import NO_VALUE, Encoded
from .hadaheavy import median_counts, search_tree
from .oracle.siblings import Mates
from .oracle.tables import Tables
from .results import RESULT_TYPES, HeavyHitter
from .search.beam_search import Workers
from .search.borrowing import BorrowedCandidates, row_pattern
from .search.rounds import Discovery
from .stats.child_tables import ChildTables
from .stats.counts import CountEstimator
from .stats.intervals import Bounds, Estimates, plain_bounds
from .stats.small_sketch import SmallSketch, is_small

# What a sketch can confirm has ten times the needed share in one with so many times its reports.
_FAR_LARGER = 100

_PLAIN_TYPES: dict[str, Any] = {"str": str.__str__, "bytes": bytes, "int": int}


def heavy_hitters(
    plan: Parameters,
    sketches: Sequence[Counters],
    hints: Iterable[Any],
    borrowed: BorrowedCandidates | None = None,
    workers: Workers = Workers(),
) -> list[list[HeavyHitter]]:
    """For each sketch, largest first. None of them may be a part of what made `borrowed`."""
    check_discovery(plan)
    hinted = [each for each in dict.fromkeys(map(plan.codec.encode, hints)) if each != NO_VALUE]
    if any(counters.total for counters in sketches):
        _warn_of_limits(plan)
    filled = [counters for counters in sketches if counters.total]
    if isinstance(plan.roles, Tree):
        searched = iter([search_tree(Tables(plan, counters), plan.roles) for counters in filled])
    else:
        searched = iter(Discovery(plan, plan.roles, hinted, borrowed, workers)(filled))
    return [_largest_first(plan, *next(searched)) if each.total else [] for each in sketches]


def _largest_first(plan: Parameters, found: Sequence[Encoded], bounds: Bounds) -> list[HeavyHitter]:
    hitters = _results(plan, [plan.codec.decode(each) for each in found], found, bounds)
    return sorted(hitters, key=lambda hitter: (-hitter.count, hitter.value))


def lend(plan: Parameters, counters: Counters, largest: int | None = None) -> BorrowedCandidates:
    """What a sum, which is not empty, proposes to other sketches of up to `largest` reports."""
    assert not isinstance(plan.roles, Tree)
    is_far_larger = largest is not None and counters.total >= _FAR_LARGER * largest
    ((found, bounds),) = Discovery(plan, plan.roles, [], None, Workers(), is_far_larger)([counters])
    shares = dict(zip(found, (bounds.counts / counters.total).tolist(), strict=True))
    return BorrowedCandidates(shares, [row_pattern(plan, counters)])


def check_discovery(plan: Parameters) -> None:
    if not plan.discovery:
        raise BadInputError(
            "this plan only counts known values: estimate those, or collect reports under a plan "
            "with discovery"
        )


def limit_of(plan: Parameters) -> str | None:
    """What a reader must be told if a plan cannot keep its guarantee."""
    if not Mates(plan).fill_column:
        return None
    return (
        f"plan {plan.fingerprint} has too few buckets to tell all values apart: some that differ "
        "in a few bits cancel each other, so they can be missed or counted too low. Plans that "
        "are created now do not have this limit."
    )


def _warn_of_limits(plan: Parameters) -> None:
    if limit := limit_of(plan):
        warnings.warn(limit, stacklevel=4)


class Estimator:
    """Answers queries about one state of a sketch, and keeps its tables between them."""

    def __init__(self, plan: Parameters, counters: Counters) -> None:
        _warn_of_limits(plan)
        small = is_small(plan, counters) and SmallSketch.of(ChildTables(plan), 0, counters)
        self._plan = plan
        self._count: Callable[[Sequence[Encoded]], Estimates]
        if plan.method == "paper":
            self._count = partial(median_counts, Tables(plan, counters))
        else:
            self._count = (small or CountEstimator(Tables(plan, counters))).count

    def __call__(self, values: Iterable[Any]) -> list[HeavyHitter]:
        values = list(values)
        encoded = encode_queries(self._plan, values)
        plain = list(map(_PLAIN_TYPES[self._plan.value_type], values))
        return _results(self._plan, plain, encoded, plain_bounds(self._count(encoded)))


def encode_queries(plan: Parameters, values: Sequence[Any]) -> list[Encoded]:
    encoded = [plan.codec.encode(value) for value in values]
    if NO_VALUE in encoded:
        raise BadInputError(
            f"value number {encoded.index(NO_VALUE) + 1} is empty, missing or unusable, so it "
            "has no count"
        )
    return encoded


def _results(
    plan: Parameters, values: Sequence[Any], encoded: Sequence[Encoded], bounds: Bounds
) -> list[HeavyHitter]:
    result = RESULT_TYPES[plan.value_type]
    rows = zip(values, encoded, *(column.tolist() for column in bounds), strict=True)
    return [
        result(value, round(count), math.floor(low), math.ceil(high), each.truncated)
        for value, each, count, low, high in rows
    ]
