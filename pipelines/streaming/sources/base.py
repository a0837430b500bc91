"""What a stream needs of a source that can be read again from a known place."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ldp_transforms.kernels.arrays import Cells
from ldp_transforms.keys_and_windows.key_text import GroupKey

from ...output.os_errors import described as described
from ...output.text import counted


class Mark(NamedTuple):
    """How far one file or partition was read. Of two marks, the greater is the later.

    What was skipped, and not counted, is tried again when the command next starts.
    """

    counted: bool
    place: float


Marks = dict[str, Mark]


def merge_marks(marks: Marks, newer: Iterable[tuple[str, Mark]]) -> None:
    for name, mark in newer:
        marks[name] = max(mark, marks.get(name, mark))


class Place(NamedTuple):
    """Where some cells belong: a time in seconds that lies in their window, and their key."""

    seconds: float
    key: GroupKey = ()


@dataclass
class Poll:
    """What one look at a shard found. Raw values are randomised before they get here.

    Attributes:
        blocks: cells, each behind their place.
        marks: the marks that moved.
        notes: lines for the user about what was skipped.
        watermark: the time before which the shard expects nothing more, if it can tell.
        caught_up: whether all that the shard held was read.
        is_last: whether the shard was given up.
    """

    blocks: list[tuple[Place, Cells]] = field(default_factory=list)
    marks: Marks = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    watermark: float | None = None
    caught_up: bool = False
    is_last: bool = False


class Source(ABC):
    """It is pickled to the workers, and one copy is used by one thread at a time.

    A ConnectionError from it means that the source is out of reach, and may come back. A
    BadInputError means that waiting will not help.
    """

    # How many seconds after its arrival something can first be read.
    delay = 0.0

    @property
    def paths(self) -> list[str]:
        """What a look at it lists."""
        return []

    @property
    @abstractmethod
    def identity(self) -> str:
        """Names what the marks refer to."""

    @property
    @abstractmethod
    def may_be_raw(self) -> bool:
        """Whether it can hold raw values."""

    @abstractmethod
    def check(self, marks: Marks) -> Marks:
        """Raises BadInputError if reading cannot go on from `marks`. Gives those to store."""

    @abstractmethod
    def shards(self, marks: Marks) -> dict[int, Marks]:
        """The parts that can be read side by side, each with its share of `marks`."""

    @abstractmethod
    def has_news(self, marks: Marks) -> bool:
        """Whether a poll of any shard has something to read or to say."""

    @abstractmethod
    def poll(self, shard: int, marks: Marks, earliest: float) -> Poll:
        """Reads a limited amount from `marks` on, and skips what is older than `earliest`."""


def waiting_note(error: ConnectionError) -> str:
    return f"Waiting: {described(error)}"


def skipped_note(origin: str, rejected: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in rejected.items())
    return f"Skipped {counted(sum(rejected.values()), 'record')} of {origin}: {reasons}."
