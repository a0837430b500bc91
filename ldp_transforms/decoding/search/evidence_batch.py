"""The evidence of the sketches that one search goes through together."""

from collections.abc import Sequence

import numpy as np

from ...kernels.arrays import Array, Indices, Words
from ..stats.null_distribution import Evidence, tail_rows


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
