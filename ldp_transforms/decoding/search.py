"""The beam search over one length class, which names candidates and gives each a weight.

A prefix's score is the log of how many findable values are expected to begin with it: the prior,
times the likelihood ratio of the groups that saw that prefix and its ancestors. Scores never read
a candidate's whole-value groups, so those can then test it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Indices, Words
from ..kernels.hashing import derived_keys, digests
from ..kernels.values import PADDING
from ..protocol import roles
from ..protocol.hashing import DIGEST_DOMAIN
from ..protocol.parameters import Parameters
from ..protocol.values import Encoded
from .check import Candidates
from .evidence import BYTE_VALUES, Evidence
from .prior import Contexts, Prior
from .tuning import T


class Beam(NamedTuple):
    """Prefixes of one length.

    Attributes:
        prefixes: one a row, padded with zeros.
        scores: one row for each signal strength considered.
        rows: each prefix's row in the prior.
        known: each prefix's node among the prefixes of found values, or -1.
    """

    prefixes: Array
    scores: Array
    contexts: Contexts
    rows: Indices
    known: Indices


class ClassSearch:
    def __init__(
        self,
        plan: Parameters,
        classes: roles.LengthClasses,
        index: int,
        evidence: Evidence,
        prior: Prior,
        found: Sequence[Encoded],
        width: int,
    ) -> None:
        self._plan, self._index, self._evidence, self._prior = plan, index, evidence, prior
        self._class = classes.classes[index]
        self._width = width
        shortest = classes.classes[index - 1].max_length + 1 if index else 1
        self._lengths = range(shortest, self._class.max_length + 1)
        self._found = [value for value in found if len(value.payload) in self._lengths]
        middle = (shortest + self._class.max_length) / 2
        strengths = np.sqrt(2 * (T.nats0 + np.array(T.nats) * middle))
        self._tilts = evidence.tilts(strengths).astype(np.float32)
        self._normalisers = evidence.log_normalisers(self._tilts)

    def run(self, candidates: Candidates) -> None:
        chances = self._prior.length_chances[:, : self._lengths.stop].copy()
        chances[:, : self._lengths.start] = 0
        total = chances.sum()
        start = np.log(T.expected * total) + np.array(T.amp_prior, np.float32)[:, None]
        contexts = Contexts.empty(1)
        prefixes = np.zeros((1, self._class.max_length + PADDING), np.uint8)
        beam = Beam(
            prefixes,
            start.astype(np.float32),
            contexts,
            self._prior.rows(contexts),
            np.zeros(1, np.int64),
        )
        nodes = {b"": 0}
        for depth in range(1, self._lengths.stop):
            # Which children of the beam lie on a found value's path.
            on_path = sorted({v.payload[:depth] for v in self._found if len(v.payload) >= depth})
            place_of = {node: row for row, node in enumerate(beam.known.tolist()) if node >= 0}
            next_nodes = {p: n for n, p in enumerate(on_path) if nodes.get(p[:-1]) in place_of}
            path_places = np.array(
                [place_of[nodes[p[:-1]]] * 256 + p[-1] for p in next_nodes], np.int64
            )

            groups = self._class.groups_at(depth)
            sums = self._evidence.child_sums(self._digests(beam, roles.PREFIX, depth), groups)
            offsets = (
                beam.scores
                - (self._normalisers[groups.stop] - self._normalisers[groups.start]).astype(
                    np.float32
                )[:, None]
            )
            log_next = self._prior.log_next.take(beam.rows, axis=0)
            fsums = sums.astype(np.float32)
            best = fsums * self._tilts[0] + offsets[0][:, None]
            for tilt, offset in zip(self._tilts[1:], offsets[1:], strict=True):
                np.maximum(best, fsums * tilt + offset[:, None], out=best)
            best += log_next
            best = best.ravel()
            best[path_places] = np.maximum(best[path_places], T.known)
            chosen = np.flatnonzero(best > T.floor)
            width = self._width * (1 if len(groups) or depth < 3 else 2)
            if len(chosen) > width:
                chosen = chosen[np.argpartition(best[chosen], -width)[-width:]]
                chosen.sort()
            parents, next_bytes = np.divmod(chosen, BYTE_VALUES)
            scores = (
                offsets[:, parents]
                + self._tilts[:, None] * fsums.ravel()[chosen]
                + log_next.ravel()[chosen]
            )
            known = np.full(len(best), -1, np.int32)
            known[path_places] = list(next_nodes.values())
            known = known[chosen].astype(np.int64)
            scores[:, known >= 0] = np.maximum(
                scores[:, known >= 0], T.known + np.array(T.amp_prior, np.float32)[:, None]
            )
            np.minimum(scores, T.cap, out=scores)
            contexts = self._prior.extend(beam.contexts.take(parents), next_bytes)
            rows = self._prior.rows(contexts)

            for truncated in (False, True):
                share = chances[int(truncated), depth] / total
                if not share:
                    continue
                weights = np.minimum(best, T.cap)
                if not truncated:
                    weights[chosen] += self._prior.log_end[rows]
                weights += np.float32(np.log(share))
                np.minimum(weights, T.wcap, out=weights)
                for v in self._found:
                    if (
                        len(v.payload) == depth
                        and v.truncated == truncated
                        and v.payload in next_nodes
                    ):
                        weights[place_of[nodes[v.payload[:-1]]] * 256 + v.payload[-1]] = -np.inf
                weights = weights.reshape(-1, BYTE_VALUES)
                first = self._class.first_whole_group(depth)
                kind = roles.TRUNCATED if truncated else roles.WHOLE
                whole = self._evidence.child_sums(
                    self._digests(beam, kind, depth), range(first, self._plan.group_count)
                )
                candidates.add_children(
                    beam.prefixes[:, : depth - 1], truncated, weights, whole, first
                )

            if not len(chosen):
                return
            prefixes = beam.prefixes[parents]
            prefixes[:, depth - 1] = next_bytes
            beam, nodes = Beam(prefixes, scores, contexts, rows, known), next_nodes

    def _digests(self, beam: Beam, kind: int, depth: int) -> Words:
        tag = np.array([roles.tag(kind, self._index, depth)])
        count, stride = beam.prefixes.shape
        return digests(
            derived_keys(self._plan.seed, DIGEST_DOMAIN, tag),
            beam.prefixes.ravel(),
            np.arange(count) * stride,
            np.full(count, 8 * (depth - 1)),
        )
