import datetime as dt
import itertools
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from ldp_pipelines.jobs.windows import Windows
from ldp_pipelines.readers.columns.times import read_times

PARIS = ZoneInfo("Europe/Paris")


def labels(text, seconds, zone=dt.timezone.utc):
    windows = Windows(seconds, zone)
    (start,) = windows.starts(read_times(pa.array([text]), False)).to_pylist()
    return windows.labels(windows.around(start))


def test_days_follow_the_zone_and_its_changes_of_clock():
    late = "2026-03-28T23:30:00Z"
    assert labels(late, 86400) == ("2026-03-28T00:00:00Z", "2026-03-29T00:00:00Z")
    short_day = ("2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00")
    for text in (late, "2026-03-29", "2026-03-29 23:30"):
        assert labels(text, 86400, PARIS) == short_day


def test_a_repeated_hour_has_two_windows():
    first, second = (labels(f"2026-10-25T0{hour}:30Z", 3600, PARIS) for hour in (0, 1))
    assert first == ("2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00")
    assert second == ("2026-10-25T02:00:00+01:00", "2026-10-25T03:00:00+01:00")


@pytest.mark.parametrize("seconds", [600, 2700, 3600, 5400, 7200, 6 * 3600, 86400, 7 * 86400])
@pytest.mark.parametrize(
    "zone", ["Europe/Paris", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]
)
def test_windows_tile_the_year(zone, seconds):
    windows = Windows(seconds, ZoneInfo(zone))
    days = [86, 87, 93, 94, 247, 248, 275, 276, 296, 297]  # Around the changes of clock in 2026.
    times = 1767225600 + (np.array(days)[:, None] * 86400 + np.arange(0, 86400, 600)).ravel()
    starts = windows.starts(read_times(pa.array(times), False)).to_pylist()
    bounds = {start: windows.around(start) for start in starts}
    assert all(bounds[s][0] == s <= t < bounds[s][1] for s, t in zip(starts, times, strict=True))
    assert all(a[1] <= b[0] for a, b in itertools.pairwise(sorted(bounds.values())))
