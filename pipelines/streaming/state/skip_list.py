"""The values to skip. Workers read them from the folder, as a graph that held them is slow."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ldp_transforms import filesystem
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import Selection

from .folder import OutputFolder, matching, read_text, write_text


def store_skip_list(
    folder: OutputFolder, values: Mapping[str, Sequence[Value]], *, take_over: bool
) -> str | None:
    """Takes the values by the plan's name, and gives the file's path if there are any.

    The file is named by its content. With `take_over`, no other job needs its list any more.
    """
    text = json.dumps(list(values.items()), default=lambda value: {"bytes": value.hex()})
    path = folder.state(f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.skip")
    if take_over:
        filesystem.delete(set(matching(folder.state(), "*.skip")) - {path})
    if not any(values.values()):
        return None
    write_text(path, text)
    return path


@lru_cache(maxsize=1)
def load_skip_list(path: str | None) -> dict[str, Selection]:
    """For any plan's name."""
    text = read_text(path) if path else "[]"
    lists = json.loads(text, object_hook=lambda value: bytes.fromhex(value["bytes"]))
    return defaultdict(lambda: Selection(()), {name: Selection(values) for name, values in lists})
