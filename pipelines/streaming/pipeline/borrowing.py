"""The candidates that a window borrows from the public sketches of the windows before it."""

import bisect
import contextlib
import os
import threading
import time
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from ldp_transforms import Plan, Sketch, batch_search, filesystem
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates
from ldp_transforms.keys_and_windows.key_folders import window_of
from ldp_transforms.keys_and_windows.windows import Window
from ldp_transforms.sketch import can_borrow

from ..state.folder import Folder, sketches_in

LENDING_WINDOWS = 8
# An older loan is as sound as a new one, so late data must add this much to be worth a search.
_GROWTH = 1.25
_KEPT_LOANS = 16

_Files = tuple[filesystem.Entry, ...]


class _Kept(NamedTuple):
    lenders: list[Window]
    size: int
    loan: BorrowedCandidates | None


# They belong to the process, since the direct runner makes new workers for each pass.
_loans: dict[tuple[Folder, Window], _Kept] = {}
_lock = threading.Lock()


class Lender:
    """It lists the folder when it is first asked, and then at most once in `seconds`."""

    def __init__(self, plan: Plan, folder: Folder, seconds: float) -> None:
        self._plan, self._folder, self._seconds = plan, folder, seconds
        self._files: dict[Window, _Files] = {}
        self._listed_at: float | None = None

    def loan(self, window: Window) -> BorrowedCandidates | None:
        """One loan serves all keys of the window, as none of their reports is in it."""
        if not can_borrow(self._plan):
            return None
        windows = list(files := self._listing())
        if not (lenders := windows[: bisect.bisect_left(windows, window)][-LENDING_WINDOWS:]):
            return None
        size = sum(file.size for each in lenders for file in files[each])
        with _lock:
            kept = _loans.pop((self._folder, window), None)
            if not kept or kept.lenders != lenders or size > _GROWTH * kept.size:
                kept = _Kept(lenders, size, self._search([files[each] for each in lenders]))
            _loans[self._folder, window] = kept
            if len(_loans) > _KEPT_LOANS:
                del _loans[next(iter(_loans))]
        return kept.loan

    def _listing(self) -> dict[Window, _Files]:
        """The files of each window, the earliest first."""
        if self._listed_at is None or time.monotonic() > self._listed_at + self._seconds:
            files = defaultdict(list)
            for file in sketches_in(self._folder.path):
                files[os.path.basename(file.path)].append(file)
            self._files = {
                window: tuple(files[name]) for name in sorted(files) if (window := window_of(name))
            }
            self._listed_at = time.monotonic()
        return self._files

    def _search(self, lenders: list[_Files]) -> BorrowedCandidates | None:
        sums = (_sum(self._plan, files).deserialized(self._plan) for files in lenders)
        return batch_search.borrow(self._plan, sums)


@lru_cache(maxsize=LENDING_WINDOWS)
def _sum(plan: Plan, files: _Files) -> SerializedSketch:
    """Of one window's keys. The files' sizes and times tell it from an earlier state."""
    total = Sketch(plan)
    for file in files:
        # Since the listing, it may have been withheld or moved away. Damage to an old window
        # must not stop the new ones.
        with contextlib.suppress(FileNotFoundError, ValueError):
            total.merge(Sketch.load(file.path))
    return SerializedSketch.of(total)
