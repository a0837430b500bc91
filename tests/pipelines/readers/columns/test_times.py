import datetime as dt

import pyarrow as pa
import pytest

from ldp_pipelines.readers.columns.times import read_times

TIME = dt.datetime(2026, 3, 4, 10, 30, 5, tzinfo=dt.timezone.utc)
SECONDS = int(TIME.timestamp())
ZONED = ["2026-03-04T10:30:05Z", "2026-03-04 10:30:05.999999999 UTC", "2026-03-04t12:00:05,5+01:30"]
ZONED += ["20260304T053005-0500", " 2026-03-04 11:30:05 +01 ", str(SECONDS), f"{SECONDS}.9"]
ZONED += [f"{SECONDS}999", f"{SECONDS}000000", f"{SECONDS}000000000"]


def read(cells, kind=None, lenient=False):
    times = read_times(pa.array(cells, kind), lenient)
    rows = zip(times.seconds.tolist(), times.is_known, times.is_local, strict=True)
    return [(seconds, bool(is_local)) if is_known else None for seconds, is_known, is_local in rows]


@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        *((text, None) for text in ZONED),
        *((TIME, pa.timestamp(unit, "Asia/Tokyo")) for unit in ("s", "ms", "us", "ns")),
        *((SECONDS * ticks + ticks - 1, None) for ticks in (1, 10**3, 10**6, 10**9)),
        (SECONDS + 0.5, None),
        (SECONDS, pa.uint32()),
    ],
)
def test_every_form_gives_the_same_instant(cell, kind):
    assert read([cell, None], kind) == [(SECONDS, False), None]


def test_forms_may_be_mixed_and_those_without_a_zone_are_marked():
    cells = [*ZONED, "2026-03-04 10:30:05", "2026-03-04", "2016-12-31T23:59:60Z", "", "NULL"]
    local = [(SECONDS, True), (SECONDS // 86400 * 86400, True), (1483228799, False), None, None]
    assert read(cells) == [(SECONDS, False)] * len(ZONED) + local
    assert read([TIME.date()]) == read(["2026-03-04"]) == local[1:2]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("03/04/2026", "day and the month"),
        ("4.3.2026 10:30", "day and the month"),
        (20260304, "not evidently"),
        ("20260304", "not evidently"),
        (2603041015, "not evidently"),
        (20260304103005, "not evidently"),
        (46085.44, "not evidently"),
        (0, "not evidently"),
        ("2026-02-30", "not a time"),
        ("2026-13-01", "not a time"),
        ("2026-03-04 10:30 CST", "not a time"),
        ("secret", "not a time"),
        (True, "not a time"),
        ("9999-12-31", "after 9000"),
    ],
)
def test_what_is_not_evidently_a_time_is_refused(cell, cause):
    with pytest.raises(ValueError, match=cause) as error:
        read([cell])
    assert "secret" not in str(error.value)
    assert read([cell], lenient=True) == [None]
