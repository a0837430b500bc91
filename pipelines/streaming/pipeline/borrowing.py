"""The candidates that a window borrows from the public sketches of the windows before it."""

import contextlib
import math
import os
import time
from functools import lru_cache

from ldp_transforms import Plan, Sketch, batch_search, filesystem
from ldp_transforms.decoding.search.borrowing import BorrowedCandidates
from ldp_transforms.keys_and_windows.key_folders import plan_folder, window_stem
from ldp_transforms.keys_and_windows.windows import Window
from ldp_transforms.sketch import can_borrow

from ..settings import StreamJob
from ..state.folder import sketches_in

# So many windows lend, from among so many before the borrower.
LENDING_WINDOWS, _LOOK_BACK = 8, 32
# Older candidates are as sound as new ones, so the lenders are searched once for each such growth.
_GROWTH = 1.25


class Lender:
    """Lends within one plan. What it finds in the folder holds for one update."""

    def __init__(self, job: StreamJob, plan_name: str) -> None:
        self._settings, self._plan = job.settings, job.plans[plan_name]
        self._top = plan_folder(job.folder.path, plan_name) if plan_name else job.folder.path
        self._files: dict[str, list[filesystem.Entry]] = {}
        self._listed_at = -math.inf

    def candidates(self, window: Window) -> BorrowedCandidates | None:
        """They serve all keys of the window, as none of their reports is in the lenders."""
        if not can_borrow(self._plan) or not (files := self._lenders(window)):
            return None
        growth = int(math.log1p(sum(file.size for file in files)) / math.log(_GROWTH))
        return _search(self._plan, tuple(file.path for file in files), growth)

    def _lenders(self, window: Window) -> list[filesystem.Entry]:
        """On a disk they are looked up by name, so that the cost does not grow with the folder."""
        is_local = filesystem.is_local(self._top)
        if time.monotonic() > self._listed_at + self._settings.update_every:
            self._files, self._listed_at = {}, time.monotonic()
            for file in () if is_local else sketches_in(self._top):
                self._files.setdefault(os.path.basename(file.path), []).append(file)
        lenders, keys = [], "*/" * len(self._settings.reading.key_columns)
        for _ in range(_LOOK_BACK):
            name = f"{window_stem(window := self._settings.windows.around(window[0] - 1))}.avro"
            if is_local and name not in self._files:
                self._files[name] = sketches_in(self._top, keys + name)
            if files := self._files.get(name):
                lenders.append(files)
            if len(lenders) == LENDING_WINDOWS:
                break
        return [file for files in lenders for file in files]


# The cache belongs to the process, since the direct runner makes new workers for each pass.
@lru_cache(maxsize=32)
def _search(plan: Plan, paths: tuple[str, ...], _growth: int) -> BorrowedCandidates | None:
    total = Sketch(plan)
    for path in paths:
        # Since the listing, it may have been withheld or moved away. Damage to an old window
        # must not stop the new ones.
        with contextlib.suppress(FileNotFoundError, ValueError):
            total.merge(Sketch.load(path))
    return batch_search.borrow(plan, [total])
