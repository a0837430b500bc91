"""What is known of the next byte before any report is read: UTF-8, and little more.

It knows no language. It expects printable characters, and runs of the same kind of character.
"""

from functools import cache
from string import ascii_lowercase, ascii_uppercase, digits, punctuation
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array

START = 0

_KINDS = (ascii_lowercase, ascii_uppercase, digits, " ./-_", punctuation)
_LEAD_BYTES = range(0xC2, 0xF5)

# The chance of each kind of ASCII character and of a lead byte: at the start, then after each kind.
_FOLLOWS = (
    (0.46, 0.20, 0.12, 0.03, 0.02, 0.17),
    (0.82, 0.025, 0.02, 0.11, 0.015, 0.01),
    (0.52, 0.34, 0.04, 0.07, 0.02, 0.01),
    (0.14, 0.06, 0.63, 0.14, 0.025, 0.005),
    (0.62, 0.13, 0.14, 0.06, 0.02, 0.03),
    (0.36, 0.10, 0.18, 0.20, 0.15, 0.01),
)
_CONTROL_CHANCE = 0.002

# Neighbouring characters of one script have the same lead byte, or the next.
_SAME_SCRIPT = 0.7


class Alphabet(NamedTuple):
    """A small automaton over bytes; each array has one row a state.

    Attributes:
        chances: the chance of each next byte; 0 where no value can have it.
        following: the state after each next byte.
        can_end: whether a value can end here.
    """

    chances: Array
    following: Array
    can_end: Array


@cache
def alphabet(value_type: str) -> Alphabet:
    if value_type == "str":
        return _text()
    # Bytes may be text, or anything. One state for each: whether the last byte was printable.
    printable = np.zeros(256, bool)
    printable[0x20:0x7F] = True
    texty = np.array([0.5, 0.7, 0.05] if value_type == "bytes" else [0.0, 0.0, 0.0])[:, None]
    chances = texty * _after_ascii(_FOLLOWS[0]) + (1 - texty) / 256
    following = np.tile(np.where(printable, 1, 2), (3, 1))
    return Alphabet(chances, following, np.ones(3, bool))


def _after_ascii(shares: tuple[float, ...]) -> Array:
    chances = np.zeros(256)
    chances[:0x80] = _CONTROL_CHANCE / 0x80
    for members, share in zip([*map(str.encode, _KINDS), _LEAD_BYTES], shares, strict=True):
        chances[list(members)] += share / len(members)
    chances /= chances.sum()
    return chances


def _text() -> Alphabet:
    # After the states of _FOLLOWS, one for each lead byte and number of bytes still to come.
    def continuations(lead: int) -> int:
        return 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3

    inside = [(lead, left) for lead in _LEAD_BYTES for left in range(continuations(lead) + 1)]
    states = {each: len(_FOLLOWS) + number for number, each in enumerate(inside)}
    between = np.full(256, len(_KINDS))
    for state, members in reversed(list(enumerate(_KINDS, start=1))):
        between[list(members.encode())] = state
    between[_LEAD_BYTES] = [states[lead, continuations(lead)] for lead in _LEAD_BYTES]

    chances = [_after_ascii(shares) for shares in _FOLLOWS]
    following = [between] * len(_FOLLOWS)
    for lead, left in inside:
        row = np.zeros(256)
        if left:
            row[0x80:0xC0] = 1 / 64
        else:
            near = [each for each in (lead - 1, lead, lead, lead + 1) if each in _LEAD_BYTES]
            np.add.at(row, near, _SAME_SCRIPT / len(near))
            row += (1 - _SAME_SCRIPT) * chances[START]
        chances.append(row)
        following.append(np.full(256, states[lead, left - 1]) if left else between)
    can_end = np.array([True] * len(_FOLLOWS) + [not left for _, left in inside])
    return Alphabet(np.array(chances), np.array(following), can_end)
