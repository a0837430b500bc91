"""The weighted Bonferroni test that keeps invented values out of a result.

A candidate passes if the chance of its sum, were it absent, is at most its share of all weight
times the allowed failure. Weights never depend on those sums, so the chances of all absent
candidates add up to no more than that failure.

The law of that sum holds only while the candidate's own siblings are not in the tables. So the
search's test only shortlists, and a `Retest` decides once all shortlisted values are subtracted.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..protocol.values import Encoded
from .counting import Counter
from .evidence import Evidence

# A smaller total weight is rounded up to this, so that a candidate can be dropped early.
_LEAST_TOTAL = 1.0

# The most candidates kept of those offered together, whatever the reports hold.
_MOST_KEPT = 2**13


class Shortlist(NamedTuple):
    """Some candidates of one search, and the weight of all of them."""

    log_weights: dict[Encoded, float]
    total_weight: float

    def passing(self, log_tails: Mapping[Encoded, float], failure: float) -> dict[Encoded, float]:
        """Those that pass, best first, each with the log of its share of the failure.

        By Holm's steps, each gives its weight back to the others.
        """
        weight, passed = self.total_weight, []
        ratios = ((log_tails[value] - each, value) for value, each in self.log_weights.items())
        for ratio, value in sorted(ratios):
            if ratio > math.log(failure / max(weight, _LEAST_TOTAL)):
                break
            weight -= math.exp(self.log_weights[value])
            passed.append(value)
        log_total = math.log(max(weight, _LEAST_TOTAL))
        return {value: self.log_weights[value] - log_total for value in passed}

    def only(self, values: Sequence[Encoded]) -> "Shortlist":
        return Shortlist({value: self.log_weights[value] for value in values}, self.total_weight)


class Candidates:
    """The total weight of all candidates, and the few that could pass."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._log_weights: dict[Encoded, float] = {}
        self._log_tails: dict[Encoded, float] = {}
        self.total_weight = 0.0

    def weigh(self, log_weights: Array) -> None:
        """Every candidate must be weighed, also one that is then given up untested."""
        self.total_weight += float(np.exp(log_weights).sum(dtype=float))

    def test(
        self, log_weights: Array, sums: Array, first_group: int, value_at: Callable[[int], Encoded]
    ) -> None:
        """`sums` are over the groups from `first_group` on, which saw each candidate whole."""
        plan = self._evidence.plan
        limit = math.log(plan.failure_probability / _LEAST_TOTAL)
        highest = limit + float(log_weights.max(initial=-np.inf))
        places = np.flatnonzero(sums >= int(self._evidence.passing_sum(first_group, highest)))
        log_tails = self._evidence.log_tail(first_group, sums[places])
        ratios = log_tails - log_weights[places]
        kept = np.flatnonzero(ratios <= limit)
        for row in kept[np.argsort(ratios[kept])[:_MOST_KEPT]].tolist():
            value = value_at(int(places[row]))
            if plan.codec.decode(value) is not None:
                # A hint that the search names too has both weights.
                earlier = self._log_weights.get(value, -math.inf)
                self._log_weights[value] = float(np.logaddexp(earlier, log_weights[places[row]]))
                self._log_tails[value] = float(log_tails[row])

    def shortlist(self, failure: float) -> Shortlist:
        promising = Shortlist(self._log_weights, self.total_weight)
        return promising.only(list(promising.passing(self._log_tails, failure)))


class Retest:
    """The sums of subtracted values, each with its own users put back and its mates' solved for.

    Attributes:
        log_tails: the log of the chance of each value's sum, were it absent.
    """

    def __init__(self, counter: Counter, values: Sequence[Encoded], corrections: Array) -> None:
        self._tables, self._evidence = tables, evidence = counter.tables, counter.evidence
        own = tables.subtracted_of(values) + corrections
        sums, log_tails = np.zeros((2, len(values)))
        for first, rows in tables.runs(values):
            cells = tables.read([values[row] for row in rows], first)
            levels = evidence.levels_of(cells + np.outer(own[rows], tables.shares[first:]))
            mean = evidence.mean_sum(first)
            sums[rows] = np.round(mean + (levels.sum(axis=1) - mean) / counter.widening**0.5)
            log_tails[rows] = evidence.log_tail(first, sums[rows])
        self._sums = dict(zip(values, sums.tolist(), strict=True))
        self.log_tails = dict(zip(values, log_tails.tolist(), strict=True))

    def margins(self, values: Sequence[Encoded], log_chances: Array) -> Array:
        """By how many users each value is above the least count with such a chance."""
        margins = np.array([self._sums[value] + 0.5 for value in values])
        for first, rows in self._tables.runs(values):
            margins[rows] -= self._evidence.passing_sum(first, log_chances[rows])
            margins[rows] *= self._evidence.users_a_level(first)
        return margins
