"""The weighted Bonferroni test that keeps invented values out of a result."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..protocol.parameters import Parameters
from ..protocol.values import Encoded
from .evidence import Evidence

# Candidates with less than this weight in all are tested as if they had this much.
_LEAST_TOTAL = 1.0
_MOST_KEPT = 2**14


class Candidate(NamedTuple):
    value: Encoded
    log_weight: float
    log_tail: float
    first_group: int
    level_sum: int


class Candidates:
    """The total weight of all candidates, and those few that could pass."""

    def __init__(self, plan: Parameters, evidence: Evidence) -> None:
        self._plan = plan
        self._evidence = evidence
        self._log_failure = math.log(plan.failure_probability)
        self.total = 0.0
        self._promising: list[Candidate] = []

    def add_children(
        self, parents, truncated: bool, log_weights: Array, sums: Array, first_group: int
    ) -> None:
        self.total += float(np.exp(log_weights).sum(dtype=float))
        least = self._evidence.passing_sum(first_group, self._log_failure)
        places = np.flatnonzero(sums >= least)
        weights, sums = log_weights.ravel()[places], sums.ravel()[places]
        tails = self._evidence.log_tail(first_group, sums)
        margins = tails - weights
        kept = np.flatnonzero(margins <= self._log_failure)
        for row in kept[np.argsort(margins[kept])[:_MOST_KEPT]].tolist():
            parent, byte = divmod(int(places[row]), 256)
            value = Encoded(parents[parent].tobytes() + bytes([byte]), truncated)
            if self._plan._codec.decode(value) is not None:
                self._promising.append(
                    Candidate(
                        value, float(weights[row]), float(tails[row]), first_group, int(sums[row])
                    )
                )

    def accepted(self, failure: float, final: float) -> dict[Encoded, float]:
        """Holm's step-down test: each value that passes gives its weight back to the others."""
        total, passed = self.total, []
        for each in sorted(self._promising, key=lambda each: each.log_tail - each.log_weight):
            if each.log_tail - each.log_weight > math.log(failure / max(total, _LEAST_TOTAL)):
                break
            total -= math.exp(each.log_weight)
            passed.append(each)
        self.left = total
        level = math.log(final / max(total, _LEAST_TOTAL))
        return {
            each.value: float(
                each.level_sum
                - self._evidence.passing_sum(each.first_group, level + each.log_weight)
                + 0.5
            )
            * self._evidence.step
            for each in passed
        }
