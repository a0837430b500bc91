"""A model of values, learnt from those already found. It lives in the decoder and costs no privacy.

It is an n-gram model of bytes with Kneser-Ney counts, resting on the `alphabet`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, Indices, Words
from ...kernels.values import ValueBlock
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from .alphabet import START, alphabet

_END = 256
_ORDERS = (0, 1, 2, 3, 4, 6)
_KEY_ORDERS = np.array(_ORDERS, np.uint64)[:, None]
_MOST_BYTES = 2**14

# A context passes this much of each count, and this much more, on to the next shorter one.
_DISCOUNT = 0.75
_STRENGTH = 0.5

# What is known beforehand counts as so many found bytes, and so many found values' lengths.
_ALPHABET_WEIGHT = 12.0
_LENGTHS_WEIGHT = 8.0
_TRUNCATED_CHANCE = 0.02


class Contexts(NamedTuple):
    """What the model remembers of each prefix: the alphabet's state, and the last few bytes."""

    states: Indices
    tails: Words

    @classmethod
    def empty(cls, count: int) -> "Contexts":
        return cls(np.full(count, START), np.full(count, 2**64 - 1, np.uint64))

    def take(self, rows: Indices) -> "Contexts":
        return Contexts(self.states.take(rows), self.tails.take(rows))

    def keys(self, orders: Words) -> Words:
        """The state, the last `orders` bytes and that order, in one word."""
        last = self.tails & (np.uint64(1) << np.uint64(8) * orders) - np.uint64(1)
        return (last << np.uint64(12) | self.states.view(np.uint64)) << np.uint64(4) | orders


class Prior:
    """The model after learning from `found`.

    If it `is_hedged`, it is that model or the untaught one, with even chances. The untaught one
    has the second half of the states.

    Attributes:
        starts: each model's state before the first byte.
        length_chances: by model, the chance of each length, for whole and for truncated values.
        log_next: for each row, the log chance of each next byte.
        log_end: for each row, the log of how much likelier than usual a value ends there.
    """

    def __init__(self, plan: Parameters, found: Sequence[Encoded], is_hedged: bool = False) -> None:
        self._alphabet = alphabet(plan.value_type)
        lessons = [found, []] if is_hedged else [found]
        firsts = np.arange(len(lessons)) * len(self._alphabet.following)
        self.starts = firsts + START
        self._following = np.vstack([self._alphabet.following + first for first in firsts])
        self.length_chances = np.stack([_length_chances(plan, each) for each in lessons])
        self.length_chances /= len(lessons)
        sizes = np.cumsum([len(value.payload) for value in found])
        self._learn_bytes(*self._events(found[: int((sizes <= _MOST_BYTES).sum())]))

    def extend(self, contexts: Contexts, next_bytes: Array) -> Contexts:
        states = self._following[contexts.states, next_bytes]
        return Contexts(states, contexts.tails << np.uint64(8) | next_bytes.astype(np.uint64))

    def rows(self, contexts: Contexts) -> Indices:
        """For each prefix, the row of `log_next` and `log_end` for its longest known context."""
        if len(self._keys) == 1:
            return contexts.states
        keys = contexts.keys(_KEY_ORDERS)
        places = self._keys.searchsorted(keys)
        rows = self._key_rows.take(places) * (self._keys.take(places) == keys)
        # Longer contexts have later rows.
        return np.asarray(np.maximum(rows.max(axis=0), contexts.states))

    def _events(self, found: Sequence[Encoded]) -> tuple[Contexts, Indices]:
        """Every byte of every value, and every whole value's end, each with its context."""
        block = ValueBlock.of(found)
        contexts, events = Contexts.empty(len(block)), []
        for depth in range(int(block.lengths.max(initial=0)) + 1):
            ending = np.flatnonzero((block.lengths == depth) & ~block.truncated)
            events.append((*contexts.take(ending), np.full(len(ending), _END)))
            going = np.flatnonzero(block.lengths > depth)
            block, contexts = block[going], contexts.take(going)
            next_bytes = block.data[block.starts + depth].astype(np.int64)
            events.append((*contexts, next_bytes))
            contexts = self.extend(contexts, next_bytes)
        states, tails, symbols = map(np.concatenate, zip(*events, strict=True))
        return Contexts(states, tails), symbols

    def _learn_bytes(self, contexts: Contexts, symbols: Indices) -> None:
        # A shorter context counts a symbol once for each longer context that had it.
        levels = []
        end_chance = (np.count_nonzero(symbols == _END) + 1) / (len(symbols) + 8)
        for order in reversed(_ORDERS if len(symbols) else ()):
            known, examples, rows = np.unique(
                contexts.keys(_KEY_ORDERS[_ORDERS.index(order)]),
                return_index=True,
                return_inverse=True,
            )
            pairs, distinct, counts = np.unique(
                rows * (_END + 1) + symbols, return_index=True, return_counts=True
            )
            levels.append((known, contexts.take(examples), pairs, counts))
            contexts, symbols = contexts.take(distinct), symbols[distinct]
            if order == 1:
                unigram = np.bincount(symbols, minlength=_END + 1)[:_END]

        generic = self._alphabet.chances
        taught = _ALPHABET_WEIGHT * generic + (generic > 0) * (unigram if levels else 0)
        base = np.vstack([taught, generic][: len(self.starts)])
        ends = end_chance * np.tile(self._alphabet.can_end, len(self.starts))[:, None]
        base = np.hstack([base / base.sum(axis=1, keepdims=True) * (1 - ends), ends])
        chances = np.empty((len(base) + sum(len(each[0]) for each in levels), _END + 1), np.float32)
        chances[: len(base)] = base
        # The known contexts' keys in order, with a last one that ends every search and is none's.
        first_row, keys = len(base), np.full(1, 2**64 - 1, np.uint64)
        self._keys, self._key_rows = keys, np.zeros(1, np.int64)
        for known, examples, pairs, counts in reversed(levels):
            rows = pairs // (_END + 1)
            totals = np.bincount(rows, counts) + _STRENGTH
            escapes = (_DISCOUNT * np.bincount(rows) + _STRENGTH) / totals
            own = chances[first_row : first_row + len(known)]
            own[:] = chances[self.rows(examples)] * escapes[:, None].astype(np.float32)
            own.ravel()[pairs] += (counts - _DISCOUNT) / totals[rows]
            first_row, keys = first_row + len(known), np.append(keys, known)
            self._keys, self._key_rows = np.sort(keys), np.argsort(keys) + len(base) - 1

        # Lengths have their own model, so ending and going on count only relative to the usual.
        with np.errstate(divide="ignore"):
            self.log_end = np.log(chances[:, _END] / np.float32(end_chance))
            self.log_next = np.log(chances[:, :_END] / np.float32(1 - end_chance))


def _length_chances(plan: Parameters, found: Sequence[Encoded]) -> Array:
    """The chance of each length, whole and truncated: a smoothed histogram over a long tail."""
    lengths = np.arange(plan.max_bytes + 1)
    shape = (lengths > 0) / (lengths + 4.0) ** 2
    whole = _LENGTHS_WEIGHT * shape / shape.sum()
    cut = (lengths >= plan.codec.shortest_cut) * _TRUNCATED_CHANCE * _LENGTHS_WEIGHT
    cut[:-1] *= 0.1
    seen = np.zeros((2, len(lengths)))
    for value in found:
        seen[int(value.truncated), len(value.payload)] += 1
    # Rarer values tend to be longer than the common ones found so far.
    centres = 1.1 * lengths[:, None]
    spread = np.exp(-(((lengths - centres) / (0.5 + 0.15 * centres)) ** 2) / 2) * (lengths > 0)
    whole += 0.3 * seen[0] + 0.7 * (seen[0] / spread.sum(axis=1)) @ spread
    chances = np.stack([whole, cut + seen[1]])
    chances /= chances.sum()
    return chances
