"""Values that are expected beforehand, offered as candidates beside those of the search."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...kernels.arrays import Array, Indices, passes
from ...protocol.parameters import Parameters
from ...protocol.roles import LengthClasses
from ...protocol.values import Encoded
from ..oracle.tables import first_whole_groups, slots_of
from ..stats.child_tables import table_shape
from ..stats.null_distribution import Evidence
from ..stats.significance import MOST_KEPT, Candidates
from .scores import CHECK_NATS, EXPECTED_FINDABLE

# All hints together weigh this part of the search's candidates, and up to as much again as those
# when the values found so far were hinted. So bad hints cost almost nothing.
_LEAST_SHARE = 0.1
_HIGHEST_LOG_WEIGHT = 1.5

# A list of up to this many hints times groups keeps its hashes from sketch to sketch.
_KEPT_INDICES = 2**21


class Hints:
    """A list that is scored in any number of sketches, with its own trie as the prior."""

    def __init__(self, plan: Parameters, classes: LengthClasses, values: Sequence[Encoded]) -> None:
        self._plan = plan
        self.values = sorted(values, key=lambda value: len(value.payload))
        self._lengths = np.array([len(value.payload) for value in self.values], np.int64)
        self._firsts = first_whole_groups(plan, self.values)
        longest = int(self._lengths.max(initial=0))
        # By length and depth. Beyond a hint's length, nothing changes any more.
        self._ends = np.zeros((longest + 1, longest), np.int64)
        self._log_sharing: dict[int, Array] = {}
        for length in np.unique(self._lengths).tolist():
            first_whole = classes.classes[classes.index_of(length)].first_whole_group
            self._ends[length] = [first_whole(min(each + 1, length)) for each in range(longest)]
            start, stop = self._lengths.searchsorted([length, length + 1])
            self._log_sharing[length] = _log_sharing(self.values[start:stop])
        is_short = len(values) * plan.group_count <= _KEPT_INDICES
        self._kept = list(self._runs()) if is_short else None

    def offer_beside_search(
        self, evidence: Evidence, found: Collection[Encoded], candidates: Candidates
    ) -> None:
        """Call it after the search, whose total weight bounds that of the hints."""
        is_open = np.array([value not in found for value in self.values], bool)
        if is_open.any():
            relevance = np.count_nonzero(~is_open) / max(len(found), 1)
            weight = max(candidates.total_weight, 1) * max(relevance, _LEAST_SHARE)
            starts = np.log(EXPECTED_FINDABLE / np.count_nonzero(is_open))
            self.offer(evidence, np.where(is_open, starts, -np.inf), weight, candidates)

    def offer(
        self, evidence: Evidence, starts: Array, weight: float, candidates: Candidates
    ) -> None:
        """Shares out `weight` by the hints' scores, which begin at `starts`."""
        scores, sums = self._score(evidence, starts)
        scores += np.log(weight) - np.logaddexp.reduce(scores)
        log_weights = np.minimum(scores, _HIGHEST_LOG_WEIGHT)
        candidates.total_weight += float(np.exp(log_weights).sum())
        log_tails = evidence.log_tail(self._firsts, sums)
        ratios = log_tails - log_weights
        kept = np.flatnonzero(ratios <= candidates.log_limit)
        for row in kept[np.argsort(ratios[kept])[: 4 * MOST_KEPT]].tolist():
            candidates.add(self.values[row], log_weights[row], log_tails[row])

    def _score(self, evidence: Evidence, starts: Array) -> tuple[Array, Array]:
        """The scores from the groups that saw prefixes, and the sums of the other groups."""
        tilts = evidence.tilts(np.array([CHECK_NATS]))
        normalisers = evidence.log_normalisers(tilts)[:, 0]
        table = evidence.child_tables.tables[evidence.lane]
        scores, sums = np.zeros((2, len(self.values)))
        for rows, indices, ends, log_sharing in self._kept or self._runs():
            totals = np.zeros((len(indices), indices.shape[1] + 1), np.int32)
            table.take(indices).cumsum(axis=1, dtype=np.int32, out=totals[:, 1:])
            before = totals[np.arange(len(ends))[:, None], ends]
            ratios = tilts[0] * before - normalisers[ends]
            # At each depth, the hints under one prefix share what its evidence is worth.
            ceilings = -(log_sharing + ratios).max(axis=1)
            scores[rows] = ratios[:, -1] + np.minimum(starts[rows], ceilings)
            sums[rows] = totals[:, -1] - before[:, -1]
        return scores, sums

    def _runs(self) -> Iterator[tuple[slice, Indices, Indices, Array]]:
        """Some hints, with their indices in a table by group, and their ends and sharing by depth.

        An end is how many groups have seen the prefix of that depth or a shorter one.
        """
        group_count, stride = table_shape(self._plan)
        for rows in passes(len(self.values), group_count):
            lengths = self._lengths[rows]
            log_sharing = np.zeros((len(lengths), lengths[-1]), np.float32)
            for length in np.unique(lengths).tolist():
                alike = np.flatnonzero(lengths == length)
                start = self._lengths.searchsorted(length)
                log_sharing[alike, :length] = self._log_sharing[length][alike + rows.start - start]
            indices = slots_of(self._plan, self.values[rows]) + np.arange(group_count) * stride
            yield rows, indices, self._ends[lengths, : lengths[-1]], log_sharing


def _log_sharing(hints: Sequence[Encoded]) -> Array:
    """For hints of one length, and each depth: the log of how many have the same prefix."""
    payloads = np.frombuffer(b"".join(hint.payload for hint in hints), np.uint8)
    payloads = payloads.reshape(len(hints), -1)
    nodes, log_sharing = np.zeros(len(hints), np.int64), np.zeros(payloads.shape, np.float16)
    for depth, column in enumerate(payloads.T):
        _, nodes, sharing = np.unique(nodes << 8 | column, return_inverse=True, return_counts=True)
        if len(sharing) == len(hints):
            break
        log_sharing[:, depth] = np.log(sharing)[nodes]
    return log_sharing
