"""Windows for a source that cannot be read again, such as Pub/Sub.

What a job has acknowledged exists nowhere else, so no job ever takes the folder from another. Each
keeps its own partial sketch of a window, `STEM.JOB.avro`, and the window's sketch is their sum.
"""

import math
from collections.abc import Iterator

from ldp_transforms import Sketch, batch_search, filesystem
from ldp_transforms.keys_and_windows.key_folders import window_of
from ldp_transforms.stored_files import write_sketch

from ...jobs.grouping import Part
from .folder import OutputFolder, matching
from .window_store import WindowStore

_FOLDER = "shares"
# Pub/Sub keeps a message for 31 days at most, so no job can add to a window that closed this long
# before one that has been written.
_OPEN_SECONDS = 40 * 86400


def join(store: WindowStore, lateness: float) -> None:
    """Prepares the folder for one more job. A window with no partial sketch becomes one."""
    folder = store.folder
    if not folder.ledger().owner:  # This ties the folder to its plan and source.
        folder.amend(owner=folder.run)
    # In this order: a running job writes its partial sketch before the window.
    windows = store.stems_in(folder.path)
    covered = set(_stems(folder).values())
    latest = max((part.window[0] for part in windows.values() if part.window), default=-math.inf)
    for stem in windows.keys() - covered:
        if not _is_closed(stem, latest - lateness):
            earlier = store.load(folder.path, stem)
            write_sketch(folder.state(_FOLDER, f"{stem}.earlier.avro"), earlier)


def prune(folder: OutputFolder, earliest: float) -> None:
    """Removes those that no job needs, given the earliest time that a recent message may have."""
    filesystem.delete(path for path, stem in _stems(folder).items() if _is_closed(stem, earliest))


def totals(store: WindowStore, part: Part, counted: Sketch) -> Iterator[Sketch]:
    """Stores all that this job has counted in the window, and gives the sum to publish.

    It gives the sum again if another job changed it meanwhile, so the last writer is right.
    """
    folder, stem = store.folder, store.stem(part)
    write_sketch(own := folder.state(_FOLDER, f"{stem}.{folder.run}.avro"), counted)
    published = None
    while True:
        paths = matching(folder.state(_FOLDER), f"{stem}.*.avro")
        partials = (counted if path == own else Sketch.load(path) for path in paths)
        if (total := batch_search.merged(counted.plan, partials)) == published:
            return
        store.put(part, total)
        yield (published := total)


def _is_closed(stem: str, earliest: float) -> bool:
    window = window_of(f"{stem}.avro")
    return window is not None and window[1] < earliest - _OPEN_SECONDS


def _stems(folder: OutputFolder) -> dict[str, str]:
    start = len(filesystem.join(top := folder.state(_FOLDER), ""))
    paths = (path for path in matching(top, "**") if path.endswith(".avro"))
    return {path: path[start:].rsplit(".", 2)[0] for path in paths}
