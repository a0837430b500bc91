"""Windows for a source that cannot be read again, such as Pub/Sub.

What a job has acknowledged exists nowhere else, so no job ever takes the folder from another. Each
keeps its own share of a window, and the window's sketch is the sum of all shares.
"""

import math
import os
from collections.abc import Iterator

from ldp_transforms import Sketch, filesystem
from ldp_transforms.keys_and_windows.key_folders import window_of
from ldp_transforms.stored_files import write_sketch

from ...jobs.grouping import Part
from .folder import Folder, matching
from .window_store import Shelf

_SHARES = "shares"
# Pub/Sub keeps a message for 31 days at most, so no job can add to a window that ended this long
# before one that has been written.
_OPEN_SECONDS = 40 * 86400


def join(shelf: Shelf) -> None:
    """Prepares the folder for one more job. A window with no shares becomes one as it stands."""
    folder = shelf.folder
    folder.claim_if_free()
    # In this order: a running job writes its share before the window.
    windows = shelf.parts(withheld=False)
    shared = {_stem_of(path) for path in matching(folder.state(_SHARES), "*.avro")}
    latest = max((part.window[0] for part in windows if part.window), default=-math.inf)
    for path in windows.values():
        if (stem := _stem_of(path)) not in shared and not _is_closed(stem, latest):
            write_sketch(folder.state(_SHARES, f"{stem}.earlier.avro"), Sketch.load(path))


def prune(folder: Folder, latest: float) -> None:
    """Removes the shares that no job needs, given the start of a window that has a message."""
    paths = matching(folder.state(_SHARES), "*.avro")
    filesystem.delete(path for path in paths if _is_closed(_stem_of(path), latest))


def totals(shelf: Shelf, part: Part, counted: Sketch) -> Iterator[Sketch]:
    """Stores all that this job has counted in the window, and gives the sum to publish.

    It gives the sum again if another job changed it meanwhile, so the last writer is right.
    """
    folder, window = shelf.folder, shelf.stem(part)
    own = folder.state(_SHARES, f"{window}.{folder.run}.avro")
    write_sketch(own, counted)
    published = None
    while True:
        total = Sketch(counted.plan)
        for path in matching(folder.state(_SHARES), f"{window}.*.avro"):
            total.merge(counted if path == own else Sketch.load(path))
        if total == published:
            return
        shelf.put(part, total)
        yield (published := total)


def _is_closed(stem: str, latest: float) -> bool:
    window = window_of(f"{stem}.avro")
    return window is not None and window[1] < latest - _OPEN_SECONDS


def _stem_of(path: str) -> str:
    return os.path.basename(path).partition(".")[0]
