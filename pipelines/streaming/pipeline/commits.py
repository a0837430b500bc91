"""What a run has read and written, gathered for its commit."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..state.ledger import Offsets, merge_offsets


@dataclass
class Progress:
    """The offsets reached, the number of reports read, and how many each file was written with."""

    offsets: Offsets = field(default_factory=dict)
    read: int = 0
    written: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def merged(parts: Iterable["Progress"]) -> "Progress":
        whole = Progress()
        for part in parts:
            merge_offsets(whole.offsets, part.offsets)
            whole.read += part.read
            for stem, count in part.written.items():
                whole.written[stem] = max(count, whole.written.get(stem, 0))
        return whole

    def check(self) -> None:
        """Runners drop data without a word, and moving the offsets would make that loss final."""
        if (written := sum(self.written.values())) != self.read:
            raise RuntimeError(
                f"the runner read {self.read:,} reports but wrote {written:,}; "
                "start the stream again to count them afresh"
            )
