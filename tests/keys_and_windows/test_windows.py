import datetime as dt
import itertools

import numpy as np
import pytest

from ldp_transforms.keys_and_windows.windows import Windows, is_plausible, parse_zone


def labels(text, length, zone="UTC"):
    windows, time = Windows.parse(length, parse_zone(zone)), dt.datetime.fromisoformat(text)
    seconds = time.replace(tzinfo=time.tzinfo or dt.timezone.utc).timestamp()
    (start,) = windows.starts(np.array([int(seconds)]), np.array([time.tzinfo is None]))
    return windows.labels(windows.around(start))


def test_days_follow_the_zone_and_its_changes_of_clock():
    late = "2026-03-28T23:30:00+00:00"
    assert labels(late, "1d") == ("2026-03-28T00:00:00Z", "2026-03-29T00:00:00Z")
    short_day = ("2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00")
    for text in (late, "2026-03-29", "2026-03-29 23:30"):
        assert labels(text, "1d", "Europe/Paris") == short_day


def test_a_repeated_hour_has_two_windows():
    first, second = (labels(f"2026-10-25T0{h}:30+00:00", "1h", "Europe/Paris") for h in (0, 1))
    assert first == ("2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00")
    assert second == ("2026-10-25T02:00:00+01:00", "2026-10-25T03:00:00+01:00")


@pytest.mark.parametrize(
    ("length", "zone", "start", "end"),
    [
        ("7d", "UTC", "2024-02-29T00:00:00Z", "2024-03-07T00:00:00Z"),
        ("1w", "UTC", "2024-02-26T00:00:00Z", "2024-03-04T00:00:00Z"),
        ("1mo", "UTC", "2024-02-01T00:00:00Z", "2024-03-01T00:00:00Z"),
        ("3mo", "+00:00", "2024-01-01T00:00:00Z", "2024-04-01T00:00:00Z"),
        ("1mo", "+08:00", "2024-03-01T00:00:00+08:00", "2024-04-01T00:00:00+08:00"),
        ("1d", "-0330", "2024-02-29T00:00:00-03:30", "2024-03-01T00:00:00-03:30"),
        ("1mo", "Europe/Paris", "2024-03-01T00:00:00+01:00", "2024-04-01T00:00:00+02:00"),
    ],
)
def test_weeks_begin_on_monday_and_months_follow_the_calendar(length, zone, start, end):
    assert labels("2024-02-29T23:30+00:00", length, zone) == (start, end)


@pytest.mark.parametrize("length", ["10m", "45m", "1h", "90m", "2h", "6h", "1d", "7d", "1w", "1mo"])
@pytest.mark.parametrize(
    "zone", ["Europe/Paris", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu", "+05:07"]
)
def test_windows_tile_the_year(zone, length):
    windows = Windows.parse(length, parse_zone(zone))
    days = [86, 87, 93, 94, 247, 248, 275, 276, 296, 297]  # Around the changes of clock in 2026.
    times = 1767225600 + (np.array(days)[:, None] * 86400 + np.arange(0, 86400, 600)).ravel()
    starts = windows.starts(times).tolist()
    bounds = {start: windows.around(start) for start in set(starts)}
    assert all(bounds[s][0] == s <= t < bounds[s][1] for s, t in zip(starts, times, strict=True))
    assert all(a[1] <= b[0] for a, b in itertools.pairwise(sorted(bounds.values())))


@pytest.mark.parametrize("length", ["", "0d", "0mo", "367d", "13mo", "53w", "1y", "1.5h", "-1d"])
def test_other_lengths_are_refused(length):
    with pytest.raises(ValueError, match="expected a time from"):
        Windows.parse(length)


@pytest.mark.parametrize("name", ["Paris", "+25:00", "+08:60", "../etc", "Europe", ""])
def test_other_zones_are_refused(name):
    with pytest.raises(ValueError, match="expected a zone"):
        parse_zone(name)


@pytest.mark.parametrize("name", ["UTC", "+08:00", "-03:30", "Asia/Tokyo"])
def test_a_zone_comes_back_from_its_text(name):
    assert parse_zone(str(parse_zone(name))) == parse_zone(name)


def test_a_plausible_time_is_from_1990_to_a_day_ahead():
    now = 1_800_000_000
    times = np.array([0, 315_964_800, 631_152_000, now, now + 86_400, now + 86_401, 3_786_912_000])
    assert is_plausible(times, now).tolist() == [False, False, True, True, True, False, False]
