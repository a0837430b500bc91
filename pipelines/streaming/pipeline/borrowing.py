"""The candidates that a window borrows from the public sketches of the windows before it."""

import contextlib
import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ldp_transforms import Sketch, batch_search, filesystem
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates
from ldp_transforms.keys_and_windows.key_folders import plan_folder, window_stem
from ldp_transforms.keys_and_windows.windows import Window
from ldp_transforms.sketch import can_borrow

from ..settings import StreamJob
from ..state.folder import sketches_in

# So many windows lend, from among so many before the borrower.
LENDING_WINDOWS, _LOOK_BACK = 8, 32
# Older candidates are as sound as new ones, so late data must add this much to be worth a search.
_GROWTH = 1.25
_CACHED_WINDOWS = 16

_Files = list[filesystem.Entry]


class _Searched(NamedTuple):
    lenders: list[str]
    size: int
    candidates: BorrowedCandidates | None


# By folder. They belong to the process, since the direct runner makes new workers for each pass.
_searches: defaultdict[str, dict[Window, _Searched]] = defaultdict(dict)
_lock = threading.Lock()


class Lender:
    """Lends within one plan. What it finds in the folder holds for one update."""

    def __init__(self, job: StreamJob, plan_name: str) -> None:
        self._settings, self._plan, self._top = job.settings, job.plans[plan_name], job.folder.path
        if plan_name:
            self._top = plan_folder(self._top, plan_name)
        self._files: dict[str, _Files] = {}
        self._listed_at = -math.inf

    def candidates(self, window: Window) -> BorrowedCandidates | None:
        """They serve all keys of the window, as none of their reports is in the lenders."""
        if not can_borrow(self._plan) or not (lenders := self._lenders(window)):
            return None
        files = [file for own in lenders.values() for file in own]
        size = sum(file.size for file in files)
        with _lock:
            searches = _searches[self._top]
            known = searches.pop(window, None)
            if not known or known.lenders != list(lenders) or size > _GROWTH * known.size:
                found = batch_search.borrow(self._plan, _load(files))
                known = _Searched(list(lenders), size, found)
            searches[window] = known
            if len(searches) > _CACHED_WINDOWS:
                del searches[next(iter(searches))]
        return known.candidates

    def _lenders(self, window: Window) -> dict[str, _Files]:
        """On a disk they are looked up by name, so that the cost does not grow with the folder."""
        is_local = filesystem.is_local(self._top)
        if time.monotonic() > self._listed_at + self._settings.update_every:
            self._files, self._listed_at = {}, time.monotonic()
            for file in () if is_local else sketches_in(self._top):
                self._files.setdefault(os.path.basename(file.path), []).append(file)
        lenders, keys = {}, "*/" * len(self._settings.reading.key_columns)
        for _ in range(_LOOK_BACK):
            name = f"{window_stem(window := self._settings.windows.around(window[0] - 1))}.avro"
            if is_local and name not in self._files:
                self._files[name] = sketches_in(self._top, keys + name)
            if files := self._files.get(name):
                lenders[name] = files
            if len(lenders) == LENDING_WINDOWS:
                break
        return lenders


def _load(files: _Files) -> Iterator[Sketch]:
    for file in files:
        # Since the listing, it may have been withheld or moved away. Damage to an old window
        # must not stop the new ones.
        with contextlib.suppress(FileNotFoundError, ValueError):
            yield Sketch.load(file.path)
