"""Values that the user expects, offered as candidates beside those of the search."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..protocol.roles import LengthClass, LengthClasses
from ..protocol.values import Encoded
from .check import Candidates
from .evidence import Evidence
from .scores import CEILINGS, EXPECTED_FINDABLE, LOG_STRENGTH_CHANCES, Scorer
from .tables import Tables, passes

# All hints together weigh this part of the search's candidates, and up to as much again as those
# when the values found so far were hinted. So bad hints cost almost nothing.
_LEAST_SHARE = 0.1
_HIGHEST_LOG_WEIGHT = 1.5


def offer_hints(
    tables: Tables,
    evidence: Evidence,
    classes: LengthClasses,
    hints: Sequence[Encoded],
    found: Sequence[Encoded],
    candidates: Candidates,
) -> None:
    """Call it after the search, whose total weight bounds that of the hints."""
    known = set(found)
    by_length = defaultdict(list)
    for hint in hints:
        if hint not in known:
            by_length[len(hint.payload)].append(hint)
    open_count = sum(map(len, by_length.values()))
    if not open_count:
        return
    scorer = Scorer(evidence, 0)
    start = np.log(EXPECTED_FINDABLE / open_count)
    scored = {
        length: _score(
            tables, evidence, scorer, classes.classes[classes.index_of(length)], alike, start
        )
        for length, alike in by_length.items()
    }
    relevance = (len(hints) - open_count) / max(len(found), 1)
    allowed = max(candidates.total_weight, 1) * max(relevance, _LEAST_SHARE)
    shift = np.log(allowed) - np.logaddexp.reduce(np.concatenate([s for s, _ in scored.values()]))
    for length, (scores, sums) in scored.items():
        log_weights = np.minimum(scores + shift, _HIGHEST_LOG_WEIGHT)
        first = classes.first_whole_group(length)
        candidates.weigh(log_weights)
        candidates.test(log_weights, sums, first, by_length[length].__getitem__)


def _score(
    tables: Tables,
    evidence: Evidence,
    scorer: Scorer,
    length_class: LengthClass,
    hints: Sequence[Encoded],
    start: float,
) -> tuple[Array, Array]:
    """The scores and whole-value sums of hints of one length, with their own trie as the prior."""
    length = len(hints[0].payload)
    ends = [length_class.first_whole_group(depth) for depth in range(length + 1)]
    totals = np.zeros((len(hints), length + 2), np.int32)
    for part in passes(len(hints), tables.plan.group_count):
        levels = evidence.levels_of(tables.read(hints[part], 0))
        totals[part] = np.pad(levels.cumsum(axis=1), ((0, 0), (1, 0)))[:, [*ends, -1]]
    sums = np.diff(totals)

    payloads = np.frombuffer(b"".join(hint.payload for hint in hints), np.uint8).reshape(-1, length)
    nodes = np.zeros(len(hints), np.int64)
    scores = LOG_STRENGTH_CHANCES + np.full(len(hints), start)
    for depth in range(length):
        _, nodes, sharing = np.unique(
            nodes << 8 | payloads[:, depth], return_inverse=True, return_counts=True
        )
        scores += scorer.tilts * sums[:, depth] + scorer.offsets(length_class.groups_at(depth + 1))
        # The hints under one prefix share what its evidence is worth.
        scores = np.minimum(scores, CEILINGS - np.log(sharing[nodes]))
    return scores.max(axis=0), sums[:, -1]
