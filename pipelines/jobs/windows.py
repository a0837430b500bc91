"""Windows of one length on the clocks of one time zone."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ldp_transforms.keys_and_windows.key_folders import EPOCH, Window
from ldp_transforms.protocol.errors import BadInputError

from ..readers.columns.times import Times

# Clocks change at a quarter of an hour, and by such quarters.
_QUARTER = 900
_HOUR, _DAY = 3600, 86400
_WALL_EPOCH = EPOCH.replace(tzinfo=None)


@dataclass(frozen=True)
class Windows:
    """They begin at whole multiples of `seconds` from the start of 1970.

    Windows of over an hour follow the wall clock, so a day can have 23 or 25 hours. Shorter ones
    keep to standard time, so a repeated hour has windows of its own.
    """

    seconds: int
    zone: tzinfo = timezone.utc

    def starts(self, times: Times) -> Any:
        """The start of each time's window, as an Arrow array that is null for an unknown time."""
        if times.has_dates and self.seconds % _DAY:
            raise BadInputError("--time-column holds dates, so --window must be whole days")
        step = self.seconds if self.zone is timezone.utc else math.gcd(self.seconds, _QUARTER)
        ticks = times.seconds // step
        unknown = None if times.is_known.all() else ~times.is_known
        if self.zone is timezone.utc:
            return pa.array(ticks * step, mask=unknown)
        coded = pa.array(2 * ticks + times.is_local, mask=unknown).dictionary_encode()
        codes = coded.dictionary.to_pylist()
        starts = [_start(self, code // 2 * step, bool(code % 2)) for code in codes]
        return pa.array(np.array(starts, np.int64)).take(coded.indices)

    def around(self, instant: float) -> Window:
        start = _start(self, math.floor(instant), False)
        if self.seconds <= _HOUR:
            return start, start + self.seconds
        wall = self._wall(start) // self.seconds * self.seconds
        return start, self._instant(wall + self.seconds)

    def labels(self, window: Window) -> tuple[str, str]:
        start, end = (self._time(each).isoformat() for each in window)
        if self.zone is timezone.utc:
            return start.replace("+00:00", "Z"), end.replace("+00:00", "Z")
        return start, end

    def _time(self, instant: float) -> datetime:
        return (EPOCH + timedelta(seconds=instant)).astimezone(self.zone)

    def _wall(self, instant: int) -> int:
        return (self._time(instant).replace(tzinfo=None) - _WALL_EPOCH) // timedelta(seconds=1)

    def _instant(self, wall: int) -> int:
        """Of a time that comes twice, the first. One that is jumped over comes after the jump."""
        time = (_WALL_EPOCH + timedelta(seconds=wall)).replace(tzinfo=self.zone)
        return (time - EPOCH) // timedelta(seconds=1)


@lru_cache(maxsize=2**16)
def _start(windows: Windows, seconds: int, is_local: bool) -> int:
    instant = windows._instant(seconds) if is_local else seconds
    wall = windows._wall(instant)
    if windows.seconds <= _HOUR:
        summer = windows._time(instant).dst() or timedelta()
        return instant - (wall - int(summer.total_seconds())) % windows.seconds
    return min(windows._instant(wall - wall % windows.seconds), instant)
