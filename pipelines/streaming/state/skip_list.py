"""The values of --skip. Workers read them from the folder, as a graph that held them is slow."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ldp_transforms import filesystem
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import Selection

from .folder import Folder, matching, read_text, write_text


@dataclass(frozen=True)
class SkipList:
    """A file that is named by its content; None for an empty list."""

    path: str | None = None

    @classmethod
    def of(cls, folder: Folder, values: Sequence[Value]) -> tuple["SkipList", str]:
        """The list, and the text for `store`."""
        text = json.dumps(values, default=lambda value: {"bytes": value.hex()})
        name = f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.skip"
        return cls(folder.state(name) if values else None), text

    def store(self, folder: Folder, text: str, *, take_over: bool) -> None:
        """With `take_over`, no other job needs its list any more."""
        if take_over:
            filesystem.delete(set(matching(folder.state(), "*.skip")) - {self.path or ""})
        if self.path:
            write_text(self.path, text)

    @property
    def selection(self) -> Selection:
        return _load(self.path)


@lru_cache(maxsize=1)
def _load(path: str | None) -> Selection:
    text = read_text(path) if path else "[]"
    return Selection(json.loads(text, object_hook=lambda value: bytes.fromhex(value["bytes"])))
