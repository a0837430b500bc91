"""The values to skip. Workers read them from the folder, as a graph that held them is slow."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ldp_transforms import filesystem
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import Selection

from .folder import OutputFolder, matching, read_text, write_text


@dataclass(frozen=True)
class SkipList:
    """A file that is named by its content; None if no plan has a value to skip."""

    path: str | None = None

    @classmethod
    def of(
        cls, folder: OutputFolder, values: Mapping[str, Sequence[Value]]
    ) -> tuple["SkipList", str]:
        """Takes the values by the plan's name. Gives the list, and the text for `store`."""
        text = json.dumps(list(values.items()), default=lambda value: {"bytes": value.hex()})
        name = f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.skip"
        return cls(folder.state(name) if any(values.values()) else None), text

    def store(self, folder: OutputFolder, text: str, *, take_over: bool) -> None:
        """With `take_over`, no other job needs its list any more."""
        if take_over:
            filesystem.delete(set(matching(folder.state(), "*.skip")) - {self.path or ""})
        if self.path:
            write_text(self.path, text)

    def selection(self, plan_name: str) -> Selection:
        return _load(self.path).get(plan_name) or Selection(())


@lru_cache(maxsize=1)
def _load(path: str | None) -> dict[str, Selection]:
    text = read_text(path) if path else "[]"
    lists = json.loads(text, object_hook=lambda value: bytes.fromhex(value["bytes"]))
    return {name: Selection(values) for name, values in lists}
