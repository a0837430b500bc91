"""How evidence along a path becomes a score.

A prefix's score is the log of how many findable values are expected to begin with it: the prior,
times the likelihood ratio of the groups that saw that prefix and its ancestors. Scores never read
a candidate's whole-value groups, so those can then test it. The constants here move only how much
is found, never how often a value is invented.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ..stats.null_distribution import Evidence

# How many values a search expects to be just findable.
EXPECTED_FINDABLE = 30

# A value is just findable when its signal, in nats, matches the cost of the check plus its own
# surprise. So three strengths are scored at once: for a near copy of a found value, for a word,
# and for random characters.
CHECK_NATS = 8.0
_NATS_A_BYTE = np.array([1.0, 2.2, 4.5])
WORD = 1
LOG_STRENGTH_CHANCES = np.array([[-1.0], [0.0], [-0.5]], np.float32)

# Once a prefix surely has users, more of them say little about any one value under it.
CEILINGS = np.array([[-1.0], [-0.5], [0.0]], np.float32)


class Scorer(NamedTuple):
    """The log likelihood ratio of a sum of levels is `tilts · sum + offsets`.

    Both have a row a strength, and a column a sketch.
    """

    tilts: Array
    normalisers: Array

    def offsets(self, groups: range) -> Array:
        offsets: Array = self.normalisers[groups.start] - self.normalisers[groups.stop]
        return offsets


def scorers(evidences: Sequence[Evidence], lengths: Array) -> list[Scorer]:
    """One for values of each length."""
    nats = CHECK_NATS + lengths[:, None] * _NATS_A_BYTE
    tilts = np.empty((nats.size, len(evidences)), np.float32)
    normalisers = np.empty((len(evidences), evidences[0].plan.group_count + 1, nats.size), "f4")
    for column, evidence in enumerate(evidences):
        tilts[:, column] = own = evidence.tilts(nats.ravel())
        normalisers[column] = evidence.log_normalisers(own)
    parts = np.split(tilts, len(nats)), np.split(normalisers.transpose(1, 2, 0), len(nats), axis=1)
    return list(map(Scorer, *parts))
