"""The bounds of windows on the clocks of a time zone, and which times are plausible."""

import math
import re
import time
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa

from ..kernels.arrays import Indices
from ..protocol.errors import BadInputError

# Its start and end, in seconds since 1970.
Window = tuple[float, float]

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_SECOND = timedelta(seconds=1)
# Clocks change at a quarter of an hour, and by such quarters.
_QUARTER, _HOUR, DAY = 900, 3600, 86400
_FIRST_MONDAY = 4 * DAY
_UNIT_SECONDS = {"s": 1, "m": 60, "h": _HOUR, "d": DAY, "w": 7 * DAY, "mo": 31 * DAY}
_MOST_DAYS, _MOST_MONTHS = 366, 12
_YEAR_1990 = 631_152_000


def is_plausible(seconds: Any, now: float | None = None) -> Any:
    """Whether a working clock could show these times (one, or an array): from 1990 to tomorrow.

    Clocks that were reset show 1970 or 1980, and one in an unknown zone is under a day ahead.
    """
    return (seconds >= _YEAR_1990) & (seconds <= (time.time() if now is None else now) + DAY)


def parse_zone(name: str) -> tzinfo:
    """A zone such as Europe/Paris, or an offset such as +08:00. `str` gives such a name back."""
    if name.upper() in ("UTC", "Z"):
        return timezone.utc
    if match := re.fullmatch(r"(?:UTC)?([+-])(0?[0-9]|1[0-8])(?::?([0-5][0-9]))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInputError(
            f"expected a zone such as Europe/Paris or +08:00, got {name!r}"
        ) from None


@dataclass(frozen=True)
class Windows:
    """Windows of `count` seconds, weeks or calendar months, which tile all time.

    They begin at whole multiples of their length from the start of 1970, or for weeks from its
    first Monday. Windows of over an hour follow the wall clock, so a day can have 23 or 25 hours.
    Shorter ones keep to standard time, so a repeated hour has windows of its own.
    """

    count: int
    unit: Literal["s", "w", "mo"] = "s"
    zone: tzinfo = timezone.utc

    @classmethod
    def parse(cls, length: str, zone: tzinfo = timezone.utc) -> "Windows":
        if match := re.fullmatch(r"([0-9]{1,9}) ?([smhdw]|mo)", length.strip()):
            count, seconds = int(match[1]), int(match[1]) * _UNIT_SECONDS[match[2]]
            if match[2] == "mo" and 0 < count <= _MOST_MONTHS:
                return cls(count, "mo", zone)
            if 0 < seconds <= _MOST_DAYS * DAY:
                return cls(count, "w", zone) if match[2] == "w" else cls(seconds, "s", zone)
        raise BadInputError(
            f"expected a time from 1s to {_MOST_DAYS}d or {_MOST_MONTHS}mo, "
            f"such as 30s, 10m, 1h, 1d, 1w or 1mo, got {length!r}"
        )

    @property
    def length(self) -> str:
        """As `parse` takes it, in one spelling: 3600s, 1w, 1mo."""
        return f"{self.count}{self.unit}"

    @property
    def seconds(self) -> int:
        """The length on the wall clock, with 31 days to a month."""
        return self.count * _UNIT_SECONDS[self.unit]

    def starts(self, seconds: Indices, is_local: Any = False) -> Indices:
        """The start of the window of each time.

        `is_local` says which of the times count on the zone's wall clock, and not in UTC.
        """
        offset = self.zone.utcoffset(None)
        if offset is not None:
            shift = offset // _SECOND
            walls = seconds + shift * ~np.asarray(is_local) if shift else seconds
            return np.asarray(self._wall_start(walls) - shift)
        step = math.gcd(self.seconds, _QUARTER)
        coded = pa.array(2 * (seconds // step) + is_local).dictionary_encode()
        codes = coded.dictionary.to_pylist()
        starts = [_start(self, code // 2 * step, bool(code % 2)) for code in codes]
        return np.asarray(np.array(starts, np.int64)[coded.indices.to_numpy()])

    def around(self, instant: float) -> tuple[int, int]:
        start = _start(self, math.floor(instant), False)
        if self.seconds <= _HOUR:
            return start, start + self.seconds
        next_wall = self._wall_start(self._wall_start(self._wall(start)) + self.seconds)
        return start, self._instant(int(next_wall))

    def labels(self, window: Window) -> tuple[str, str]:
        start, end = (self._time(each).isoformat() for each in window)
        if self.zone == timezone.utc:
            return start.replace("+00:00", "Z"), end.replace("+00:00", "Z")
        return start, end

    def _wall_start(self, walls: Any) -> Any:
        if self.unit != "mo":
            origin = _FIRST_MONDAY if self.unit == "w" else 0
            return (walls - origin) // self.seconds * self.seconds + origin
        months = np.asarray(walls, "datetime64[s]").astype("datetime64[M]").astype(np.int64)
        firsts = np.asarray(months - months % self.count, "datetime64[M]")
        return firsts.astype("datetime64[s]").astype(np.int64)

    def _time(self, instant: float) -> datetime:
        return (EPOCH + timedelta(seconds=float(instant))).astimezone(self.zone)

    def _wall(self, instant: int) -> int:
        return (self._time(instant).replace(tzinfo=None) - _WALL_EPOCH) // _SECOND

    def _instant(self, wall: int) -> int:
        """Of a time that comes twice, the first. One that is jumped over comes after the jump."""
        return ((_WALL_EPOCH + wall * _SECOND).replace(tzinfo=self.zone) - EPOCH) // _SECOND


@lru_cache(maxsize=2**16)
def _start(windows: Windows, seconds: int, is_local: bool) -> int:
    instant = windows._instant(seconds) if is_local else seconds
    wall = windows._wall(instant)
    if windows.seconds <= _HOUR:
        summer = windows._time(instant).dst() or timedelta()
        return instant - (wall - summer // _SECOND) % windows.seconds
    return min(windows._instant(int(windows._wall_start(wall))), instant)
