"""How evidence along a path becomes a score, in all the sketches of one search.

A prefix's score is the log of how many findable values are expected to begin with it: the prior,
times the likelihood ratio of the groups that saw that prefix and its ancestors. Scores never read
a candidate's whole-value groups, so those can then test it. The constants here move only how much
is found, never how often a value is invented.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices, Words
from ..stats.null_distribution import Evidence, tail_rows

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
        return np.asarray(self.normalisers[groups.start] - self.normalisers[groups.stop])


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


class EvidenceBatch:
    """Methods take, for each row, its `owner`: an index among `evidences`, which share tables."""

    def __init__(self, evidences: Sequence[Evidence]) -> None:
        self.evidences, self.plan = evidences, evidences[0].plan
        self._child_tables = evidences[0].child_tables
        self._lanes = np.array([evidence.lane for evidence in evidences])
        tails = [evidence.tails for evidence in evidences]
        self._least = np.array([each.least for each in tails])
        self._ends = np.array([each.log_chances.shape[1] - 1 for each in tails])
        self._starts = np.cumsum([0, *(each.log_chances.size for each in tails)])
        self._log_chances = np.concatenate([each.log_chances.ravel() for each in tails])

    def __len__(self) -> int:
        return len(self.evidences)

    def child_sums(self, owners: Indices, parents: Words, groups: range) -> Array:
        return self._child_tables.child_sums(self._lanes[owners], parents, groups)

    def log_tail(self, owners: Indices, first: int, sums: Array) -> Array:
        """`Evidence.log_tail`, for a row of sums of each owner."""
        row, owners = tail_rows(self.plan)[first], owners[:, None]
        ends = self._ends[owners]
        columns = np.minimum(np.maximum(sums - self._least[owners, row], 0), ends)
        chances: Array = self._log_chances.take(columns + (self._starts[owners] + row * (ends + 1)))
        return chances


def best_of_each(owners: Indices, scores: Array, most: Indices) -> tuple[Indices, Indices]:
    """The indices of each owner's `most` highest scores, by owner and best first, and their ranks.

    `owners` must be sorted, and under 2,048. Scores count to a thousandth.
    """
    # Sorting words that end in their own index is several times quicker than `argsort`.
    steps = np.minimum(np.maximum(2**21 - scores * 2**10, 0), 2**22 - 1).astype(np.int64)
    order = np.sort((owners << 22 | steps) << 30 | np.arange(len(owners))) & 2**30 - 1
    ranks = np.arange(len(owners)) - np.searchsorted(owners, np.arange(len(most)))[owners]
    kept = ranks < most[owners]
    return order[kept], ranks[kept]
