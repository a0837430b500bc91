"""The beam search over one length class, which names candidates and weighs each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Indices, Words
from ..kernels.hashing import derived_keys, digests
from ..kernels.values import PADDING, ValueBlock
from ..protocol import roles
from ..protocol.hashing import DIGEST_DOMAIN
from ..protocol.values import Encoded
from .check import Candidates
from .evidence import BYTE_VALUES, Evidence
from .prior import Contexts, Prior
from .scores import Scorer
from .tuning import T


class Beam(NamedTuple):
    """Prefixes of one length.

    Attributes:
        prefixes: one a row, padded with zeros.
        scores: one column a prefix, as `Scorer` has them.
        contexts: what the prior remembers of each.
        prior_rows: where the prior keeps what follows each.
    """

    prefixes: Array
    scores: Array
    contexts: Contexts
    prior_rows: Indices


class ClassSearch:
    """Walks down the prefixes of one class, a byte a step, keeping the best `width`."""

    def __init__(
        self,
        evidence: Evidence,
        prior: Prior,
        classes: roles.LengthClasses,
        index: int,
        found: Sequence[Encoded],
        width: int,
    ) -> None:
        self._evidence, self._prior, self._index, self._width = evidence, prior, index, width
        self._class = classes.classes[index]
        self._lengths = lengths = classes.lengths(index)
        self._found = ValueBlock.of([value for value in found if len(value.payload) in lengths])
        self._scorer = Scorer(evidence, (lengths[0] + lengths[-1]) / 2)

    def run(self, candidates: Candidates) -> None:
        chances = self._prior.length_chances[:, self._lengths]
        beam = self._root(chances.sum())
        for depth in range(1, self._lengths.stop):
            children, scores, chosen = self._step(beam, depth)
            if depth in self._lengths:
                whole, cut = chances[:, depth - self._lengths.start] / chances.sum()
                np.minimum(scores, self._scorer.ceilings.max(), out=scores)
                if cut:
                    self._offer(beam, depth, True, scores + np.float32(np.log(cut)), candidates)
                scores.ravel()[chosen] = children.scores.max(axis=0) + self._prior.log_end[children.prior_rows]
                self._offer(beam, depth, False, scores + np.float32(np.log(whole)), candidates)
            if not len(chosen):
                return
            beam = children

    def _root(self, class_chance: float) -> Beam:
        contexts = Contexts.empty(1)
        return Beam(
            np.zeros((1, self._class.max_length + PADDING), np.uint8),
            self._scorer.start + np.float32(np.log(T.expected * class_chance)),
            contexts,
            self._prior.rows(contexts),
        )

    def _step(self, beam: Beam, depth: int) -> tuple[Beam, Array, Indices]:
        """The next beam, the best score of every child, and the places of those in the beam."""
        scorer, groups = self._scorer, self._class.groups_at(depth)
        parents = self._digests(beam, roles.PREFIX, depth)
        sums = self._evidence.child_sums(parents, groups).astype(np.float32)
        log_next = self._prior.log_next.take(beam.prior_rows, axis=0)
        offsets = beam.scores + scorer.offsets(groups)
        best, other = sums * scorer.tilts[0], np.empty_like(sums)
        best += offsets[0, :, None]
        for tilt, offset in zip(scorer.tilts[1:], offsets[1:], strict=True):
            np.multiply(sums, tilt, out=other)
            other += offset[:, None]
            np.maximum(best, other, out=best)
        best += log_next

        # Found values were subtracted, imperfectly; their prefixes stay open for their relatives.
        known = self._places(parents, roles.PREFIX, depth, self._found.lengths >= depth)
        flat = best.ravel()
        flat[known] = np.maximum(flat[known], T.known)
        # Every first byte goes on, however unlikely: the prior must not rule a value out.
        chosen = np.flatnonzero(flat > (T.floor if depth > 1 else -np.inf))
        if len(chosen) > self._width and depth > 1:
            chosen = chosen[np.argpartition(flat[chosen], -self._width)[-self._width :]]

        rows, next_bytes = np.divmod(chosen, BYTE_VALUES)
        scores = offsets[:, rows] + scorer.tilts * sums.take(chosen) + log_next.take(chosen)
        is_known = np.isin(chosen, known)
        scores[:, is_known] = np.maximum(scores[:, is_known], scorer.start + T.known)
        np.minimum(scores, scorer.ceilings, out=scores)
        prefixes = beam.prefixes[rows]
        prefixes[:, depth - 1] = next_bytes
        contexts = self._prior.extend(beam.contexts.take(rows), next_bytes)
        return Beam(prefixes, scores, contexts, self._prior.rows(contexts)), best, chosen

    def _offer(
        self, beam: Beam, length: int, truncated: bool, log_weights: Array, candidates: Candidates
    ) -> None:
        """Offers the children of `beam` as values that end here."""
        kind = roles.TRUNCATED if truncated else roles.WHOLE
        parents = self._digests(beam, kind, length)
        alike = (self._found.lengths == length) & (self._found.truncated == truncated)
        log_weights.ravel()[self._places(parents, kind, length, alike)] = -np.inf
        first = self._class.first_whole_group(length)
        rows = np.flatnonzero(log_weights.max(axis=1) > T.offer_floor)
        sums = self._evidence.child_sums(parents[rows], range(first, self._evidence.plan.group_count))

        def value_at(place: int) -> Encoded:
            row, byte = divmod(place, BYTE_VALUES)
            return Encoded(beam.prefixes[rows[row], : length - 1].tobytes() + bytes([byte]), truncated)

        candidates.add(log_weights[rows].ravel(), sums.ravel(), first, value_at)

    def _places(self, parents: Words, kind: int, depth: int, which: Array) -> Indices:
        """Where, among the children of `parents`, those found values' first `depth` bytes are."""
        found = self._found[which]
        if not len(found):
            return np.empty(0, np.int64)
        wanted = self._digest_rows(found.data, found.starts, kind, depth)
        order = np.argsort(parents)
        rows = order.take(np.searchsorted(parents, wanted, sorter=order), mode="clip")
        places: Indices = rows * BYTE_VALUES + found.data[found.starts + depth - 1]
        return places.compress(parents[rows] == wanted)

    def _digests(self, beam: Beam, kind: int, depth: int) -> Words:
        count, stride = beam.prefixes.shape
        return self._digest_rows(beam.prefixes.ravel(), np.arange(count) * stride, kind, depth)

    def _digest_rows(self, data: Array, starts: Indices, kind: int, depth: int) -> Words:
        tag = np.array([roles.tag(kind, self._index, depth)])
        keys = derived_keys(self._evidence.plan.seed, DIGEST_DOMAIN, tag)
        return digests(keys, data, starts, np.full(len(starts), 8 * (depth - 1)))
