"""The beam search, which names candidates and weighs each, for several sketches at once."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices, Words
from ...kernels.hashing import derived_keys, digests_of_one_length
from ...protocol import roles
from ...protocol.hashing import DIGEST_DOMAIN
from ...protocol.values import Encoded
from ..stats.null_distribution import Evidence
from ..stats.significance import MOST_KEPT, Candidates
from .prior import Contexts, Prior
from .scores import (
    CEILINGS,
    EXPECTED_FINDABLE,
    LOG_STRENGTH_CHANCES,
    WORD,
    EvidenceBatch,
    Scorer,
    best_of_each,
    scorers,
)

# A search visits about this many prefixes in each class, beside those that it shares out.
_PREFIXES_A_CLASS = 2500
_NARROWEST, _WIDEST = 32, 2048

# A long path has many chances to fall out of the frontier, so a class has at least so many prefixes
# in all, as far as its width then lies between these.
_LEAST_PREFIXES, _LEAST_WIDTHS = 8000, (96, 256)

# A frontier is no wider than half the number of values that could stand out of the sketch's noise.
# Under a hedged prior it is twice that for values of up to so many bytes, and narrower from there.
_HEDGED_BYTES = 12

# A prefix with a lower score is dropped, so that a class with no values ends early.
_LOWEST_SCORE = -13.5

# The same for a parent, by its best child after a quarter of the whole-value groups.
_LOWEST_EARLY_SCORE = -8.0

# The next frontier comes from the parents with the best children, as many as this part of it.
_FERTILE = 0.75

# Of the values that could each have as many users as the noise of a count, this part is expected
# to be findable. So a small sketch's scores start lower, and its search ends sooner.
_FINDABLE_PART = 1 / 30

# Each worker is sent the tables and the prior, which for more would cost what they save.
_MOST_WORKERS = 4

_KINDS = np.array([[roles.PREFIX], [roles.WHOLE], [roles.TRUNCATED]])


class Frontier(NamedTuple):
    """Prefixes of one length.

    Attributes:
        owners: the sketch of each, in order.
        prefixes: one a row, padded with zeros to whole words.
        scores: one row a strength, one column a prefix.
        contexts: what the prior remembers of each.
        prior_rows: where the prior keeps what follows each.
    """

    owners: Indices
    prefixes: Array
    scores: Array
    contexts: Contexts
    prior_rows: Indices


class _Children(NamedTuple):
    """The children of some `rows` of a frontier, and the next frontier.

    Attributes:
        scores: a rough one for each child of those rows, less its row's entry in `offsets`.
        indices: where in `scores` the prefixes of `frontier` are.
    """

    rows: Indices
    scores: Array
    offsets: Array
    frontier: Frontier
    indices: Indices


class Workers(NamedTuple):
    """A `map`, and the number of processes that serve it."""

    mapping: Callable[..., Iterable[Any]] = map
    number: int = 1


def search(
    evidences: Sequence[Evidence],
    classes: roles.LengthClasses,
    prior: Prior,
    prefixes: int,
    workers: Workers,
) -> list[Candidates]:
    """Each sketch's candidates, which are the same whatever is searched beside it.

    So many `prefixes` are shared out among the classes, by their chances.
    """
    batch, lengths = EvidenceBatch(evidences), map(classes.lengths, range(len(classes.classes)))
    scoring = scorers(evidences, np.array([(each[0] + each[-1]) / 2 for each in lengths]))
    runs = [_ClassSearch(batch, prior, prefixes, classes, *each) for each in enumerate(scoring)]
    # Neighbouring classes take about as long, so they go to different workers.
    step = min(workers.number, _MOST_WORKERS, len(runs))
    shares = workers.mapping(_run_all, [runs[first::step] for first in range(step)])
    by_class = (candidates for share in shares for candidates in share)
    return [reduce(Candidates.join, each) for each in zip(*by_class, strict=True)]


def _run_all(runs: list["_ClassSearch"]) -> list[list[Candidates]]:
    return [each.run() for each in runs]


class _ClassSearch:
    """Walks down the prefixes of one class, a byte a step, keeping the best."""

    def __init__(
        self,
        batch: EvidenceBatch,
        prior: Prior,
        prefixes: int,
        classes: roles.LengthClasses,
        index: int,
        scorer: Scorer,
    ) -> None:
        self._batch, self._prior, self._scorer = batch, prior, scorer
        self._candidates = [Candidates(batch.plan) for _ in batch.evidences]
        self._class = classes.classes[index]
        self._lengths = lengths = classes.lengths(index)
        tags = roles.tag(0, index, 0) + roles.tag(1, 0, 0) * _KINDS + np.arange(lengths.stop)
        self._keys = derived_keys(batch.plan.seed, DIGEST_DOMAIN, tags)
        self._model_chances = prior.length_chances[:, :, lengths].sum(axis=(1, 2))
        self._chance = float(self._model_chances.sum())
        width = (prefixes * self._chance + _PREFIXES_A_CLASS) / lengths[-1]
        reports = np.array([evidence.report_count for evidence in batch.evidences])
        capacities = np.sqrt(reports / batch.plan.response.noise_variance)
        self._findable = np.clip(capacities * _FINDABLE_PART, 1, EXPECTED_FINDABLE)
        least = np.clip(_LEAST_PREFIXES / lengths[-1], *_LEAST_WIDTHS)
        part = min(_HEDGED_BYTES / lengths[-1], 1) if len(prior.starts) > 1 else 1 / 2
        widths = np.minimum(max(width, least), capacities * part)
        self._widths = np.clip(widths, _NARROWEST, _WIDEST).astype(np.int64)
        self._fertile = (self._widths * _FERTILE).astype(np.int64)

    def run(self) -> list[Candidates]:
        frontier = self._root()
        for depth in range(1, self._lengths.stop):
            is_end = depth in self._lengths
            keys = self._keys[: 3 if is_end else 1, depth, None]
            as_prefix, *as_values = digests_of_one_length(keys, frontier.prefixes, depth - 1)
            children = self._step(frontier, as_prefix, depth)
            if is_end:
                self._offer_all(frontier, children, depth, *as_values)
            if not len(children.indices):
                break
            frontier = children.frontier
        return self._candidates

    def _root(self) -> Frontier:
        """An empty prefix for each sketch and each of the prior's models."""
        owners, models = np.indices((len(self._batch), len(self._model_chances))).reshape(2, -1)
        contexts = Contexts.empty(len(owners))._replace(states=self._prior.starts[models])
        start = np.log(self._findable[owners] * self._model_chances[models]).astype(np.float32)
        return Frontier(
            owners,
            np.zeros((len(owners), self._class.max_length // 8 * 8 + 8), np.uint8),
            LOG_STRENGTH_CHANCES + start,
            contexts,
            self._prior.rows(contexts),
        )

    def _tilted(self, sums: Array, owners: Indices) -> Array:
        tilts = self._scorer.tilts[WORD, owners if len(self._batch) > 1 else 0, None]
        return np.asarray(np.multiply(sums, tilts, dtype=np.float32))

    def _step(self, frontier: Frontier, parents: Words, depth: int) -> _Children:
        groups = self._class.groups_at(depth)
        sums = self._batch.child_sums(frontier.owners, parents, groups)
        offsets = self._scorer.offsets(groups).take(frontier.owners, axis=1)
        # One strength is enough to tell which children are worth a score of all three.
        rough = self._prior.log_next.take(frontier.prior_rows, axis=0)
        if groups:
            rough += self._tilted(sums, frontier.owners)
        rough_offsets = frontier.scores.max(axis=0) + offsets[WORD]
        # Until some groups have spoken all goes on: the prior must not rule a value out.
        is_blind = not groups.stop and depth <= 2
        bests = rough.max(axis=1) + rough_offsets
        live = np.flatnonzero(bests > (-np.inf if is_blind else _LOWEST_SCORE))
        cuts = self._cuts(frontier.owners[live], bests[live]) if depth > 1 else bests[live] - np.inf
        if depth not in self._lengths:  # Else the other children are offered too.
            live, cuts = live[bests[live] > cuts], cuts[bests[live] > cuts]
        if len(live) < len(rough):
            rough, rough_offsets = rough.take(live, axis=0), rough_offsets[live]
        indices = np.flatnonzero(rough > (cuts - rough_offsets)[:, None])

        rows, next_bytes = live[indices >> 8], indices & 255
        owners, scores = frontier.owners[rows], (frontier.scores + offsets).take(rows, axis=1)
        scores += self._scorer.tilts.take(owners, axis=1) * sums.take(rows << 8 | next_bytes)
        scores += self._prior.log_next.take(frontier.prior_rows[rows] << 8 | next_bytes)
        if depth > 1:
            best, _ = best_of_each(owners, scores.max(axis=0), self._widths)
            indices, rows, next_bytes = indices[best], rows[best], next_bytes[best]
            owners, scores = owners[best], scores.take(best, axis=1)
        prefixes = frontier.prefixes.take(rows, axis=0)
        prefixes[:, depth - 1] = next_bytes
        contexts = self._prior.extend(frontier.contexts.take(rows), next_bytes)
        np.minimum(scores, CEILINGS, out=scores)
        children = Frontier(owners, prefixes, scores, contexts, self._prior.rows(contexts))
        return _Children(live, rough, rough_offsets, children, indices)

    def _cuts(self, owners: Indices, bests: Array) -> Array:
        """For each parent, with such a best child, the rough score that a child must pass."""
        rows, ranks = best_of_each(owners, bests, self._fertile)
        last = rows[ranks == self._fertile[owners[rows]] - 1]
        cuts = np.full(len(self._batch), _LOWEST_SCORE, np.float32)
        cuts[owners[last]] = bests[last] - 0.01
        return cuts[owners]

    def _offer_all(
        self, frontier: Frontier, children: _Children, length: int, as_whole: Words, as_cut: Words
    ) -> None:
        whole, cut = (self._prior.length_chances[..., length].sum(axis=0) / self._chance).tolist()
        log_weights, exact = children.scores, children.frontier.scores.max(axis=0)
        log_weights += children.offsets[:, None]
        log_weights[log_weights > CEILINGS.max()] = CEILINGS.max()
        rows = children.rows
        owners, prefixes = frontier.owners[rows], frontier.prefixes[rows, : length - 1]
        if cut:
            log_weights.ravel()[children.indices] = exact
            self._offer(owners, prefixes, as_cut[rows], True, log_weights + math.log(cut))
        log_weights.ravel()[children.indices] = (
            exact + self._prior.log_end[children.frontier.prior_rows]
        )
        log_weights += math.log(whole)
        self._offer(owners, prefixes, as_whole[rows], False, log_weights)

    def _offer(
        self, owners: Indices, prefixes: Array, parents: Words, truncated: bool, log_weights: Array
    ) -> None:
        """Offers the children of `prefixes` as values that end here."""
        batch, first = self._batch, self._class.first_whole_group(prefixes.shape[1] + 1)
        # Every candidate is weighed, also one that is then given up untested.
        weights = np.bincount(owners, np.einsum("ij->i", np.exp(log_weights)), len(batch))
        for candidates, weight in zip(self._candidates, weights.tolist(), strict=True):
            candidates.total_weight += weight
        rows, sums = self._whole_sums(owners, parents, first, log_weights)
        owners, log_weights = owners[rows], log_weights[rows]
        limit = self._candidates[0].log_limit
        least = batch.log_tail(owners, first, sums.max(axis=1, keepdims=True))[:, 0]
        near = np.flatnonzero(least - log_weights.max(axis=1) <= limit)
        if not len(near):
            return
        rows, owners, log_weights = rows[near], owners[near], log_weights[near]
        log_tails = batch.log_tail(owners, first, sums[near])
        hits, last_bytes = np.nonzero(log_tails - log_weights <= limit)
        margins = (log_weights - log_tails)[hits, last_bytes]
        kept, _ = best_of_each(owners[hits], margins, np.full(len(batch), MOST_KEPT))
        for hit, byte in zip(hits[kept].tolist(), last_bytes[kept].tolist(), strict=True):
            payload = prefixes[rows[hit]].tobytes() + bytes([byte])
            self._candidates[owners[hit]].add(
                Encoded(payload, truncated), log_weights[hit, byte], log_tails[hit, byte]
            )

    def _whole_sums(
        self, owners: Indices, parents: Words, first: int, log_weights: Array
    ) -> tuple[Indices, Array]:
        """The parents that stay promising while their children's groups are read, and the sums.

        Giving a candidate up can lose a value, but never invent one.
        """
        groups = range(first, self._batch.plan.group_count)
        early, late = groups[: len(groups) // 4], groups[len(groups) // 4 :]
        sums = self._batch.child_sums(owners, parents, early)
        scores = self._tilted(sums, owners)
        scores += log_weights
        bests = scores.max(axis=1) + self._scorer.offsets(early)[WORD, owners]
        rows = np.flatnonzero(bests > _LOWEST_EARLY_SCORE)
        rest = self._batch.child_sums(owners[rows], parents[rows], late)
        return rows, np.add(sums[rows], rest, dtype=np.int32)
