"""What a stream needs of a source that can be read again from a known place."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ...output.os_errors import described
from ..state.health import Health
from ..state.ledger import Offsets
from .sketching import Sketcher


@dataclass
class Poll:
    """Where one look at a shard ended.

    Attributes:
        offsets: those that moved.
        watermark: the time before which the shard expects nothing more, if it can tell.
        caught_up: whether all that the shard held was read.
        backlog: how many messages or files are left.
        lag: how many seconds ago the first of those arrived.
        is_last: whether the shard was given up.
    """

    offsets: Offsets = field(default_factory=dict)
    watermark: float | None = None
    caught_up: bool = False
    backlog: int = 0
    lag: float = 0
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
        """What a poll lists."""
        return []

    @property
    @abstractmethod
    def identity(self) -> str:
        """Names what the offsets refer to."""

    @abstractmethod
    def check(self, offsets: Offsets) -> Offsets:
        """Raises BadInputError if reading cannot go on from `offsets`. Gives those to store."""

    @abstractmethod
    def shards(self, offsets: Offsets) -> dict[int, Offsets]:
        """The parts that can be read side by side, each with its own offsets."""

    @abstractmethod
    def has_new_data(self, offsets: Offsets) -> bool:
        """Whether a poll of any shard has something to read or to say."""

    @abstractmethod
    def poll(
        self, shard: int, offsets: Offsets, sketcher: Sketcher, until: Offsets | None = None
    ) -> Poll:
        """Reads into `sketcher` for a few seconds; with `until`, only what those offsets cover."""


def waiting_for(error: ConnectionError) -> Health:
    return Health([f"Waiting: {described(error)}"], {"source_errors_total": 1})
