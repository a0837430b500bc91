"""How evidence along a path becomes a score.

A prefix's score is the log of how many findable values are expected to begin with it: the prior,
times the likelihood ratio of the groups that saw that prefix and its ancestors. Scores never read
a candidate's whole-value groups, so those can then test it. The constants here move only how much
is found, never how often a value is invented.
"""

import numpy as np

from ..kernels.arrays import Array
from .evidence import Evidence

# How many values a search expects to be just findable.
EXPECTED_FINDABLE = 30

# A value is just findable when its signal, in nats, matches the cost of the check plus its own
# surprise. So three strengths are scored at once: for a near copy of a found value, for a word,
# and for random characters.
_CHECK_NATS = 8.0
_NATS_A_BYTE = np.array([1.0, 2.2, 4.5])
WORD = 1
LOG_STRENGTH_CHANCES = np.array([[-1.0], [0.0], [-0.5]], np.float32)

# Once a prefix surely has users, more of them say little about any one value under it.
CEILINGS = np.array([[-1.0], [-0.5], [0.0]], np.float32)


class Scorer:
    """The log likelihood ratio of a sum of levels is `tilts · sum + offsets`, a row a strength."""

    def __init__(self, evidence: Evidence, unknown_bytes: float) -> None:
        tilts = evidence.tilts(_CHECK_NATS + _NATS_A_BYTE * unknown_bytes)
        self._normalisers = evidence.log_normalisers(tilts)
        self.tilts = tilts.astype(np.float32)[:, None]

    def offsets(self, groups: range) -> Array:
        offsets: Array = self._normalisers[groups.start] - self._normalisers[groups.stop]
        return offsets.astype(np.float32)[:, None]
