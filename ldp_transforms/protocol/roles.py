"""Which part of its value a client reports in each group."""

import bisect
import itertools
from dataclasses import dataclass
from functools import cached_property

from .hashing import Message
from .values import Encoded

# The kinds of message, part of every tag.
PREFIX, WHOLE, TRUNCATED, TREE_NODE = range(4)

# What follows the payload in a tree's code. "No value" is all zeros.
WHOLE_MARKER, TRUNCATED_MARKER = 1, 2


def tag(kind: int, class_index: int, depth: int) -> int:
    return kind << 24 | class_index << 16 | depth


@dataclass(frozen=True)
class LengthClass:
    """The roles of the groups for values of some range of lengths.

    Attributes:
        max_length: the longest value in the class, in bytes.
        prefix_groups: how many groups see the first byte, the first two bytes, and so on. They
            are the groups from 0 up, in that order. The groups after them, and those whose
            prefix is longer than the value, see the whole value.
    """

    max_length: int
    prefix_groups: tuple[int, ...]

    @cached_property
    def _ends(self) -> list[int]:
        return [0, *itertools.accumulate(self.prefix_groups)]

    def groups_at(self, depth: int) -> range:
        """The groups that see the prefix of `depth` bytes."""
        return range(self.first_whole_group(depth - 1), self.first_whole_group(depth))

    def first_whole_group(self, length: int) -> int:
        """From this group on, a value of `length` bytes is seen whole."""
        return self._ends[min(length, len(self.prefix_groups))]

    def depth_of(self, group: int) -> int:
        return bisect.bisect_right(self._ends, group)


@dataclass(frozen=True)
class LengthClasses:
    """One byte a level, by a length class that stays inside the private part."""

    classes: tuple[LengthClass, ...]

    def index_of(self, length: int) -> int:
        return bisect.bisect_left(self.classes, length, key=lambda each: each.max_length)

    def lengths(self, index: int) -> range:
        shortest = self.classes[index - 1].max_length + 1 if index else 1
        return range(shortest, self.classes[index].max_length + 1)

    def first_whole_group(self, length: int) -> int:
        return self.classes[self.index_of(length)].first_whole_group(length)

    def message(self, value: Encoded, group: int) -> Message:
        depth = len(value.payload)
        index = self.index_of(depth)
        kind = TRUNCATED if value.truncated else WHOLE
        if group < self.classes[index].first_whole_group(depth):
            kind, depth = PREFIX, self.classes[index].depth_of(group)
        parent = value.payload[: max(depth - 1, 0)]
        digit = value.payload[depth - 1] if depth else 0
        return Message(
            tag(kind, index, depth), int.from_bytes(parent, "little"), 8 * len(parent), digit
        )


@dataclass(frozen=True)
class Tree:
    """HadaHeavy's levels: every value is a string of `level_count` digits.

    Attributes:
        digit_bits: the alphabet has 2^digit_bits digits.
        level_count: L.
        groups_per_level: k.
        error_scale: λ′ is this times the square root of the number of reports.
    """

    digit_bits: int
    level_count: int
    groups_per_level: int
    error_scale: float

    def groups_at(self, level: int) -> range:
        """The groups that see the first `level + 1` digits."""
        return range(level * self.groups_per_level, (level + 1) * self.groups_per_level)

    def first_whole_group(self, length: int) -> int:
        return self.groups_at(self.level_count - 1).start

    def message(self, value: Encoded, group: int) -> Message:
        level = group // self.groups_per_level
        parent_bits = level * self.digit_bits
        rest, parent = divmod(int.from_bytes(tree_code(value), "little"), 1 << parent_bits)
        return Message(tag(TREE_NODE, 0, level), parent, parent_bits, rest % (1 << self.digit_bits))


def tree_code(value: Encoded) -> bytes:
    """A value's bits in a tree, the first lowest; zeros follow without end."""
    if not value.payload:
        return b""
    return value.payload + bytes([TRUNCATED_MARKER if value.truncated else WHOLE_MARKER])


def from_tree_code(code: bytes) -> Encoded | None:
    code = code.rstrip(b"\0")
    if not code or code[-1] not in (WHOLE_MARKER, TRUNCATED_MARKER):
        return None
    return Encoded(code[:-1], code[-1] == TRUNCATED_MARKER)


def tree_level_count(max_bytes: int, digit_bits: int) -> int:
    return -(-8 * (max_bytes + 1) // digit_bits)
