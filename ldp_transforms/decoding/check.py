"""The weighted Bonferroni test that keeps invented values out of a result.

A candidate passes if the chance of its sum, were it absent, is at most its share of all weight
times the allowed failure. Weights never depend on those sums, so the chances of all absent
candidates add up to no more than that failure.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..protocol.values import Encoded
from .evidence import Evidence

# A smaller total weight is rounded up to this, so that a candidate can be dropped early.
_LEAST_TOTAL = 1.0

# The most candidates kept of those offered together, whatever the reports hold.
_MOST_KEPT = 2**13


class _Candidate(NamedTuple):
    log_tail_over_weight: float
    log_weight: float
    level_sum: int
    first_group: int
    value: Encoded


class Candidates:
    """The total weight of all candidates, and the few that could pass."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._promising: list[_Candidate] = []
        self.total_weight = 0.0

    def add(
        self, log_weights: Array, sums: Array, first_group: int, value_at: Callable[[int], Encoded]
    ) -> None:
        """`sums` are over the groups from `first_group` on, which saw each candidate whole."""
        plan = self._evidence.plan
        self.total_weight += float(np.exp(log_weights).sum(dtype=float))
        limit = math.log(plan.failure_probability / _LEAST_TOTAL)
        highest = limit + float(log_weights.max(initial=-np.inf))
        places = np.flatnonzero(sums >= int(self._evidence.passing_sum(first_group, highest)))
        ratios = self._evidence.log_tail(first_group, sums[places]) - log_weights[places]
        kept = np.flatnonzero(ratios <= limit)
        for row in kept[np.argsort(ratios[kept])[:_MOST_KEPT]].tolist():
            place = int(places[row])
            value = value_at(place)
            if plan.codec.decode(value) is not None:
                self._promising.append(
                    _Candidate(
                        ratios[row], log_weights[place], int(sums[place]), first_group, value
                    )
                )

    def passing(self, failure: float, most_lenient: float) -> dict[Encoded, float]:
        """Those that pass, by Holm's steps: each gives its weight back to the others.

        Each comes with how far it is, in users of its whole-value groups, above the threshold
        that `most_lenient` would set as the failure.
        """
        weight, passed = self.total_weight, []
        for each in sorted(self._promising):
            if each.log_tail_over_weight > math.log(failure / max(weight, _LEAST_TOTAL)):
                break
            weight -= math.exp(each.log_weight)
            passed.append(each)
        limit = math.log(most_lenient / max(weight, _LEAST_TOTAL))
        margins: dict[Encoded, float] = {}
        for each in passed:
            least = int(self._evidence.passing_sum(each.first_group, limit + each.log_weight))
            margins.setdefault(each.value, (each.level_sum - least + 0.5) * self._evidence.step)
        return margins
