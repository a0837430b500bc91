"""Candidates that a sketch borrows from lenders: other keys' or windows' sketches.

Their test is only fair if the noise that proposed them is not the noise that tests them. So a
sketch's own reports stay out of its lenders, and whatever reports they still share, as device
secrets make them, is measured and paid for.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...kernels.counters import Counters
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from ..oracle.repeats import row_counts

FOLDS = 4

# Noise that is correlated by ρ and was y deviations in the lender makes z deviations in the
# borrower about e^(ρyz) times as likely. This is y, and an approximation: nothing bounds it.
_LENDER_DEVIATIONS = 5
# A borrowed value is tested at about this part of the plan's failure probability, which gives z.
_PART_OF_FAILURE = 1 / 1500


class BorrowedCandidates(NamedTuple):
    """What a search of other sketches found.

    Attributes:
        shares: for each value, the part of its lender's reports that holds it.
        patterns: the `row_pattern` of each lender.
    """

    shares: dict[Encoded, float]
    patterns: Sequence[Array]

    def joined(self, other: "BorrowedCandidates | None") -> "BorrowedCandidates":
        if other is None:
            return self
        return BorrowedCandidates(self.shares | other.shares, [*self.patterns, *other.patterns])

    def discount(self, plan: Parameters, counters: Counters) -> float:
        """The part of its allowed failure that the test of these values may use in a sketch.

        A report's group and row never depend on its value, so only shared devices correlate them.
        """
        own = row_pattern(plan, counters)
        correlation = max(0.0, *(float(own @ pattern) for pattern in self.patterns))
        passing = -NormalDist().inv_cdf(plan.failure_probability * _PART_OF_FAILURE)
        return math.exp(-correlation * _LENDER_DEVIATIONS * passing)


def row_pattern(plan: Parameters, counters: Counters) -> Array:
    """How many reports each group and row got, centred and scaled to a length of 1."""
    counts = row_counts(plan, counters).ravel()
    centred = counts - counters.total / len(counts)
    return centred / (np.linalg.norm(centred) or 1)
