"""The record of what a folder belongs to, and of what it has counted."""

import json
from dataclasses import dataclass, field

from ..sources.base import Mark, Marks

# A ledger that uses none of these is written as version 1, which every release can go on from.
_SINCE_VERSION_2 = ("key_columns", "time_column", "min_reports")


@dataclass
class Ledger:
    """What one write moves on.

    Attributes:
        owner: the only run that may write.
        retired: the bases that are yet to be deleted.
        min_reports: what every public sketch has at least; 0 if none is withheld.
    """

    plan: str
    window_seconds: int
    source: str
    marks: Marks = field(default_factory=dict)
    owner: str | None = None
    retired: list[str] = field(default_factory=list)
    key_columns: list[str] = field(default_factory=list)
    time_column: str | None = None
    min_reports: int = 0

    @property
    def choices(self) -> dict[str, str]:
        """What all runs in a folder share, as a message names it."""
        return {
            "--plan": self.plan,
            "--window": f"{self.window_seconds}s",
            "the source": self.source,
            # Exactly, since they name the folders.
            "--key-column": " and ".join(map(repr, self.key_columns)) or "left out",
            "--time-column": repr(self.time_column.casefold()) if self.time_column else "left out",
        }

    def to_json(self) -> str:
        if any(getattr(self, name) for name in _SINCE_VERSION_2):
            return json.dumps({"version": 2} | vars(self))
        fields = {name: it for name, it in vars(self).items() if name not in _SINCE_VERSION_2}
        return json.dumps({"version": 1} | fields)

    @classmethod
    def from_json(cls, text: str) -> "Ledger | None":
        """None if it is damaged, or of a newer version."""
        try:
            fields = json.loads(text)
            if fields.pop("version") in (1, 2):
                marks = {name: Mark(*mark) for name, mark in fields["marks"].items()}
                return cls(**fields | {"marks": marks})
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        return None
