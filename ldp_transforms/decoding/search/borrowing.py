"""Candidates that a sketch takes from the sum of other keys' or windows' sketches.

Their test is only fair if the noise that proposed them is not the noise that tests them. So a
sketch's own reports stay out of its lender, and whatever reports the two still share, as device
secrets make them, is measured and paid for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...kernels.arrays import Array
from ...kernels.counters import Counters
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from ..oracle.repeats import place_counts

FOLDS = 4

# Noise that is correlated by ρ and was 5 deviations in the lender makes 4 deviations in the
# borrower about e^(20ρ) times as likely.
_NATS_OF_SHARING = 20


class BorrowedCandidates(NamedTuple):
    """What a search of other sketches found.

    Attributes:
        shares: the part of the lender's reports that holds each value.
        places: how many of its reports each group and row got, less the mean.
    """

    values: Sequence[Encoded]
    shares: Array
    places: Array

    def discount(self, plan: Parameters, counters: Counters) -> float:
        """The part of its allowed failure that the test of these values may use in a sketch.

        A report's group and row never depend on its value, so only shared devices correlate them.
        """
        own = uneven_places(plan, counters)
        spread = math.sqrt(float(own @ own) * float(self.places @ self.places))
        correlation = float(own @ self.places) / spread if spread else 0.0
        return math.exp(-_NATS_OF_SHARING * max(correlation, 0))


def uneven_places(plan: Parameters, counters: Counters) -> Array:
    counts = place_counts(plan, counters).ravel()
    uneven: Array = counts - counters.total / len(counts)
    return uneven
