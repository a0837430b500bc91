"""What a stream needs of a source that can be read again from a known place."""

from typing import NamedTuple, Protocol

from ...output.console import described
from ..state.health import Health
from ..state.ledger import Offsets
from .sketching import Sketcher


class Poll(NamedTuple):
    """Where one look at a shard ended.

    Attributes:
        offsets: those that moved.
        backlog: how many messages or files are left.
        arrived: about when the first of those came, if a clock says so.
    """

    offsets: Offsets
    backlog: int = 0
    arrived: float = 0


class Source(Protocol):
    """It is pickled to the workers, and one copy is used by one thread at a time.

    A ConnectionError from it means that the source is out of reach, and may come back. A
    BadInputError means that waiting will not help.
    """

    # How many seconds after its arrival something can first be read.
    delay: float = 0

    @property
    def identity(self) -> str:
        """Names what the offsets refer to."""

    def check(self, offsets: Offsets) -> Offsets:
        """Raises BadInputError if reading cannot go on from `offsets`. Gives those to store."""

    def shards(self, offsets: Offsets) -> dict[int, Offsets]:
        """The parts that can be read side by side, each with its own offsets."""

    def has_new_data(self, offsets: Offsets) -> bool:
        """Whether a poll of any shard has something to read or to say."""

    def poll(self, shard: int, offsets: Offsets, sketcher: Sketcher) -> Poll:
        """Reads into `sketcher` for a few seconds, and never beyond its job's `until`."""


def waiting_for(error: ConnectionError) -> Health:
    return Health([f"Waiting: {described(error)}"], {"source_errors_total": 1})
