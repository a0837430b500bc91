"""The weighted Bonferroni test that keeps invented values out of a result.

A candidate passes if the chance of its sum, were it absent, is at most its share of all weight
times the allowed failure. Weights never depend on those sums, so the chances of all absent
candidates add up to no more than that failure.

The law of that sum holds only while the candidate's own siblings are not in the tables. So the
search's test only shortlists, and a `Retest` decides once all shortlisted values are subtracted.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from ..oracle.tables import first_whole_groups
from .null_distribution import Evidence

# A smaller total weight is rounded up to this, so that a candidate can be dropped early.
_LEAST_TOTAL = 1.0

# The most candidates kept of those offered together, whatever the reports hold.
MOST_KEPT = 2**13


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

    def only(self, values: Collection[Encoded]) -> "Shortlist":
        return Shortlist({value: self.log_weights[value] for value in values}, self.total_weight)

    def without(self, values: Collection[Encoded]) -> "Shortlist":
        """Those values will not be tested, so their weight goes back to the others."""
        kept = {value: each for value, each in self.log_weights.items() if value not in values}
        freed = sum(math.exp(each) for value, each in self.log_weights.items() if value in values)
        return Shortlist(kept, self.total_weight - freed)


class Candidates:
    """The few candidates that could pass.

    Attributes:
        total_weight: that of all candidates. Whoever names some adds theirs.
        log_limit: only one whose log tail, less its log weight, is at most this need be added.
    """

    def __init__(self, plan: Parameters) -> None:
        self._codec = plan.codec
        self._log_weights: dict[Encoded, float] = {}
        self._log_tails: dict[Encoded, float] = {}
        self.total_weight = 0.0
        self.log_limit = math.log(plan.failure_probability / _LEAST_TOTAL)

    def add(self, value: Encoded, log_weight: float, log_tail: float) -> None:
        """`log_tail` is that of its sum over the groups that saw it whole."""
        if self._codec.decode(value) is not None:
            # A hint that the search names too has both weights.
            earlier = self._log_weights.get(value, -math.inf)
            self._log_weights[value] = float(np.logaddexp(earlier, log_weight))
            self._log_tails[value] = float(log_tail)

    def join(self, other: "Candidates") -> "Candidates":
        """Takes over those of another class of lengths, which has no value in common."""
        self._log_weights |= other._log_weights
        self._log_tails |= other._log_tails
        self.total_weight += other.total_weight
        return self

    def shortlist(self, failure: float) -> Shortlist:
        promising = Shortlist(self._log_weights, self.total_weight)
        return promising.only(promising.passing(self._log_tails, failure))


class Retest:
    """The deciding sums of some values.

    Attributes:
        log_tails: the log of the chance of each value's sum, were it absent.
    """

    def __init__(self, evidence: Evidence, values: Sequence[Encoded], sums: Array) -> None:
        self._evidence = evidence
        self._sums = dict(zip(values, sums.tolist(), strict=True))
        log_tails = evidence.log_tail(first_whole_groups(evidence.plan, values), sums)
        self.log_tails = dict(zip(values, log_tails.tolist(), strict=True))

    def margins(self, values: Sequence[Encoded], log_chances: Array) -> Array:
        """By how many users each value is above the least count with such a chance."""
        firsts = first_whole_groups(self._evidence.plan, values)
        levels = np.array([self._sums[value] + 0.5 for value in values])
        levels -= self._evidence.passing_sums(firsts, log_chances)
        return np.asarray(levels * self._evidence.users_a_level(firsts))
