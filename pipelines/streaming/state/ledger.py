"""The record of what a folder belongs to, and of what it has counted."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ldp_transforms.protocol.errors import BadInputError, Option


class Offset(NamedTuple):
    """How far a partition was read, or the time of a file. Of two, the greater is the later.

    What was skipped, and not counted, is tried again when the command next starts.
    """

    counted: bool
    position: float


Offsets = dict[str, Offset]

# The fields that each version added. A ledger is written in the lowest version that holds it, so
# a job of an earlier release that is still running can read it.
_FIELDS = {
    1: ("plan", "window_seconds", "source", "offsets", "owner", "retired"),
    2: ("key_columns", "time_column", "min_reports"),
    3: ("calendar_window", "time_zone", "time_format", "plans", "behind"),
}


def merge_offsets(offsets: Offsets, newer: Offsets) -> None:
    for name, offset in newer.items():
        offsets[name] = max(offset, offsets.get(name, offset))


@dataclass
class Ledger:
    """What one write moves on.

    Attributes:
        plan: the plan's fingerprint; None with a folder of plans.
        owner: the only run that may write.
        retired: the bases that are yet to be deleted.
        min_reports: what every public sketch has at least; 0 if none is withheld.
        calendar_window: the length of windows of weeks or months, such as 1mo.
        plans: the fingerprint of each plan that a folder of plans has held, the earliest first.
        behind: for a plan that is not counted up to `offsets`, how far it is.
    """

    plan: str | None
    window_seconds: int
    source: str
    offsets: Offsets = field(default_factory=dict)
    owner: str | None = None
    retired: list[str] = field(default_factory=list)
    key_columns: list[str] = field(default_factory=list)
    time_column: str | None = None
    min_reports: int = 0
    calendar_window: str | None = None
    time_zone: str | None = None
    time_format: str | None = None
    plans: dict[str, str] = field(default_factory=dict)
    behind: dict[str, Offsets] = field(default_factory=dict)

    @property
    def choices(self) -> dict[Option | str, str]:
        """What all runs in a folder share, as a message names it."""
        return {
            Option("plan"): self.plan or "a folder",
            Option("window"): self.calendar_window or f"{self.window_seconds}s",
            Option("time_zone"): self.time_zone or "UTC",
            "the source": self.source,
            # Exactly, since they name the folders.
            Option("key_column"): " and ".join(map(repr, self.key_columns)) or "left out",
            Option("time_column"): repr(time.casefold())
            if (time := self.time_column)
            else "left out",
            Option("time_format"): repr(self.time_format) if self.time_format else "left out",
        }

    def take_plans(self, plans: Mapping[str, str]) -> None:
        """A new plan begins at the source's start, and one that was taken out keeps its place."""
        names = {fingerprint: name for name, fingerprint in self.plans.items()}
        for name, fingerprint in plans.items():
            if self.plans.get(name, fingerprint) != fingerprint:
                raise BadInputError(
                    f"the stream has counted another plan as {name!r}; give this one a new name"
                )
            if (earlier := names.get(fingerprint, name)) != name:
                raise BadInputError(
                    f"the stream has counted the plan {name!r} as {earlier!r}; rename it back"
                )
        behind = {name: dict(self.offsets) for name in self.plans if name not in plans}
        behind |= self.behind | {name: {} for name in plans if name not in self.plans}
        self.behind = {name: own for name, own in behind.items() if own != self.offsets}
        self.behind |= {name: own for name, own in behind.items() if name not in plans}
        self.plans |= plans

    def to_json(self) -> str:
        version = max(n for n, names in _FIELDS.items() if any(map(vars(self).get, names)))
        names = (name for number in range(1, version + 1) for name in _FIELDS[number])
        fields = {name.replace("offsets", "marks"): getattr(self, name) for name in names}
        return json.dumps({"version": version} | fields)

    @classmethod
    def from_json(cls, text: str) -> "Ledger | None":
        """None if it is damaged, or of a newer version."""
        try:
            fields = json.loads(text)
            if fields.pop("version") in _FIELDS:
                offsets = _offsets(fields.pop("marks"))
                behind = {name: _offsets(own) for name, own in fields.pop("behind", {}).items()}
                return cls(**fields, offsets=offsets, behind=behind)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        return None


def _offsets(stored: dict[str, Any]) -> Offsets:
    return {name: Offset(*offset) for name, offset in stored.items()}
