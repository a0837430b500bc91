"""How evidence along a path becomes a score.

A prefix's score is the log of how many findable values are expected to begin with it: the prior,
times the likelihood ratio of the groups that saw that prefix and its ancestors. Scores never read
a candidate's whole-value groups, so those can then test it.
"""

import numpy as np

from ..kernels.arrays import Array
from .evidence import Evidence
from .tuning import T


class Scorer:
    """Scores for a few signal strengths at once, one row each.

    A value is just findable when its signal, in nats, matches its surprise, which lies between
    that of a near copy of a found value and that of random text.
    """

    def __init__(self, evidence: Evidence, length: float) -> None:
        nats = T.nats0 + np.array(T.nats) * length
        tilts = evidence.tilts(nats)
        self._normalisers = evidence.log_normalisers(tilts)
        self.tilts = tilts.astype(np.float32)[:, None]
        self.start = np.array(T.amp_prior, np.float32)[:, None]
        # A prefix that surely has users tells little more by having many.
        self.ceilings = np.array(T.caps, np.float32)[:, None]

    def offsets(self, groups: range) -> Array:
        """The log likelihood ratio of a sum over `groups` is `tilts · sum + offsets`."""
        offsets: Array = self._normalisers[groups.start] - self._normalisers[groups.stop]
        return offsets.astype(np.float32)[:, None]
