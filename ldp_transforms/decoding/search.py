"""The beam search over one length class, which names candidates and weighs each."""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Indices, Words
from ..kernels.hashing import derived_keys, digests_of_one_length
from ..protocol import roles
from ..protocol.hashing import DIGEST_DOMAIN
from ..protocol.values import Encoded
from .check import Candidates
from .evidence import Evidence
from .prior import Contexts, Prior
from .scores import CEILINGS, EXPECTED_FINDABLE, LOG_STRENGTH_CHANCES, WORD, Scorer
from .siblings import BYTE_VALUES

# One search visits about this many prefixes, shared among the classes by their chances.
_PREFIXES_A_SEARCH = 120_000
_LEAST_CLASS_SHARE = 0.04
_NARROWEST, _WIDEST = 32, 2048

# A long path has many chances to fall out of the beam, so no class's share is less than this.
_LEAST_WIDTH = 96

# A prefix with a lower score is dropped, so that a class with no values ends early.
_LOWEST_SCORE = -14.0

# The same for a parent, by its best child after a quarter of the whole-value groups.
_LOWEST_EARLY_SCORE = -9.0

_KINDS = (roles.PREFIX, roles.WHOLE, roles.TRUNCATED)


class Beam(NamedTuple):
    """Prefixes of one length.

    Attributes:
        prefixes: one a row, padded with zeros to whole words.
        scores: one row a strength, one column a prefix.
        contexts: what the prior remembers of each.
        prior_rows: where the prior keeps what follows each.
    """

    prefixes: Array
    scores: Array
    contexts: Contexts
    prior_rows: Indices


class ClassSearch:
    """Walks down the prefixes of one class, a byte a step, keeping the best."""

    def __init__(
        self, evidence: Evidence, prior: Prior, classes: roles.LengthClasses, index: int
    ) -> None:
        self._evidence, self._prior, self._index = evidence, prior, index
        self._class = classes.classes[index]
        self._lengths = lengths = classes.lengths(index)
        self._scorer = Scorer(evidence, (lengths[0] + lengths[-1]) / 2)
        self._chance = float(prior.length_chances[:, lengths].sum())
        width = _PREFIXES_A_SEARCH * (self._chance + _LEAST_CLASS_SHARE) / lengths[-1]
        width = min(max(width, _LEAST_WIDTH), evidence.capacity / 2)
        self._width = int(np.clip(width, _NARROWEST, _WIDEST))

    def run(self, candidates: Candidates) -> None:
        beam = self._root()
        for depth in range(1, self._lengths.stop):
            as_prefix, as_whole, as_cut = self._digests(beam, depth)
            children, scores, chosen = self._step(beam, as_prefix, depth)
            if depth in self._lengths:
                whole, cut = (self._prior.length_chances[:, depth] / self._chance).tolist()
                np.minimum(scores, CEILINGS.max(), out=scores)
                if cut:
                    log_weights = scores + np.float32(np.log(cut))
                    self._offer(beam, as_cut, depth, True, log_weights, candidates)
                ending = self._prior.log_end[children.prior_rows]
                scores.ravel()[chosen] = children.scores.max(axis=0) + ending
                log_weights = scores + np.float32(np.log(whole))
                self._offer(beam, as_whole, depth, False, log_weights, candidates)
            if not len(chosen):
                return
            beam = children

    def _root(self) -> Beam:
        contexts = Contexts.empty(1)
        return Beam(
            np.zeros((1, self._class.max_length // 8 * 8 + 8), np.uint8),
            LOG_STRENGTH_CHANCES + np.float32(np.log(EXPECTED_FINDABLE * self._chance)),
            contexts,
            self._prior.rows(contexts),
        )

    def _step(self, beam: Beam, parents: Words, depth: int) -> tuple[Beam, Array, Indices]:
        """The next beam, the best score of every child, and the places of those in the beam."""
        tilts, groups = self._scorer.tilts, self._class.groups_at(depth)
        sums = self._evidence.child_sums(parents, groups).astype(np.float32)
        log_next = self._prior.log_next.take(beam.prior_rows, axis=0)
        offsets = beam.scores + self._scorer.offsets(groups)
        best, other = np.full_like(sums, -np.inf), np.empty_like(sums)
        for tilt, offset in zip(tilts, offsets, strict=True):
            np.multiply(sums, tilt, out=other)
            other += offset[:, None]
            np.maximum(best, other, out=best)
        best += log_next

        # Every first byte goes on, however unlikely: the prior must not rule a value out.
        chosen = np.flatnonzero(best > (_LOWEST_SCORE if depth > 1 else -np.inf))
        if len(chosen) > self._width and depth > 1:
            chosen = chosen[np.argpartition(best.take(chosen), -self._width)[-self._width :]]
        rows, next_bytes = np.divmod(chosen, BYTE_VALUES)
        scores = offsets[:, rows] + tilts * sums.take(chosen) + log_next.take(chosen)
        prefixes = beam.prefixes[rows]
        prefixes[:, depth - 1] = next_bytes
        contexts = self._prior.extend(beam.contexts.take(rows), next_bytes)
        children = Beam(
            prefixes, np.minimum(scores, CEILINGS), contexts, self._prior.rows(contexts)
        )
        return children, best, chosen

    def _offer(
        self,
        beam: Beam,
        parents: Words,
        length: int,
        truncated: bool,
        log_weights: Array,
        candidates: Candidates,
    ) -> None:
        """Offers the children of `beam` as values that end here."""
        first = self._class.first_whole_group(length)
        candidates.weigh(log_weights)
        rows, sums = self._whole_sums(parents, first, log_weights)

        def value_at(place: int) -> Encoded:
            row, byte = divmod(place, BYTE_VALUES)
            return Encoded(
                beam.prefixes[rows[row], : length - 1].tobytes() + bytes([byte]), truncated
            )

        candidates.test(log_weights[rows].ravel(), sums.ravel(), first, value_at)

    def _whole_sums(self, parents: Words, first: int, log_weights: Array) -> tuple[Indices, Array]:
        """The parents that stay promising while their children's groups are read, and the sums.

        Giving a candidate up can lose a value, but never invent one.
        """
        groups = range(first, self._evidence.plan.group_count)
        early, late = groups[: len(groups) // 4], groups[len(groups) // 4 :]
        sums = self._evidence.child_sums(parents, early).astype(np.float32)
        scores = (sums * self._scorer.tilts[WORD] + log_weights).max(axis=1)
        rows = np.flatnonzero(scores + self._scorer.offsets(early)[WORD] > _LOWEST_EARLY_SCORE)
        return rows, sums[rows] + self._evidence.child_sums(parents[rows], late)

    def _digests(self, beam: Beam, depth: int) -> Words:
        """The beam's digests, a row for each kind of message."""
        tags = np.array([[roles.tag(kind, self._index, depth)] for kind in _KINDS])
        keys = derived_keys(self._evidence.plan.seed, DIGEST_DOMAIN, tags)
        return digests_of_one_length(keys, beam.prefixes, depth - 1)
