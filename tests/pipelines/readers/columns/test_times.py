import datetime as dt

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.columns.times import read_times, time_column
from ldp_pipelines.readers.messages import read_messages
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers import read_back
from tests.pipelines.readers.read_back import seeded, write

TIME = dt.datetime(2026, 3, 4, 10, 30, 5, tzinfo=dt.timezone.utc)
SECONDS = int(TIME.timestamp())
ZONED = [
    "2026-03-04T10:30:05Z",
    "2026-03-04 10:30:05.999999999 UTC",
    "2026-03-04t12:00:05,5+01:30",
    "20260304T053005-0500",
    " 2026-03-04 11:30:05 +01 ",
    "2026-03-04 11:30:05.123 Europe/Paris",
    "2026-03-04T11:30:05+01:00[Europe/Paris]",
    "2026-03-04 18:30:05.5 +0800 CST m=+0.000012",
    "2026-03-04 07:30:05 -0300 -03",
    "2026-03-04 10:30:05 +0000 UTC",
    "2026-03-04 05:30:05 America/New_York",
    "Wed Mar  4 10:30:05 AM UTC 2026",
    "[04/Mar/2026:03:30:05 -0700]",
    "Wed, 04 Mar 2026 10:30:05 GMT",
    "Wednesday, 04-Mar-26 10:30:05 GMT",
    "Wed Mar 04 2026 16:00:05 GMT+0530 (India Standard Time)",
    "Wed Mar  4 11:30:05 CET 2026",
    "Wed Mar 04 10:30:05 +0000 2026",
    "Wed Mar 4 05:30:05 2026 -0500",
    "Wed 04 Mar 2026 07:30:05 PM JST",
    "04-MAR-26 12.30.05.000000 AM -10:00",
    f"/Date({SECONDS}000+0100)/",
    *(f"{SECONDS}{rest}" for rest in ("", ".9", "999", "000000", "000000000")),
]
LOCAL = [
    "2026-03-04 10:30:05",
    "2026-03-04 10:30:05,123",
    "2026/03/04 10:30:05",
    "2026.3.4 10:30:05",
    "2026-Mar-04 10:30:05",
    "2026-03-04-10.30.05.000000",
    "20260304 103005",
    "04-Mar-2026 10:30:05.123",
    "[Wed Mar 04 10:30:05.123456 2026]",
    "Mar  4 2026 10:30:05:000AM",
    "Mar 4, 2026, 10:30:05\u202fAM",
    "March 4, 2026 at 10:30:05 am",
]


def read(cells, kind=None, pattern=None):
    times = read_times(time_column([pa.array(cells, kind)], pattern))
    rows = zip(times.seconds.tolist(), times.is_known, times.is_local, strict=True)
    return [(seconds, bool(is_local)) if is_known else None for seconds, is_known, is_local in rows]


@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        *((text, None) for text in ZONED + LOCAL),
        *((TIME, pa.timestamp(unit, "Asia/Tokyo")) for unit in ("s", "ms", "us", "ns")),
        *((SECONDS * ticks + ticks - 1, None) for ticks in (1, 10**3, 10**6, 10**9)),
        (SECONDS + 0.5, None),
        (SECONDS, pa.uint32()),
    ],
)
def test_every_form_gives_the_same_instant(cell, kind):
    assert read([cell, None], kind) == [(SECONDS, cell in LOCAL), None]


def test_forms_may_be_mixed_and_those_without_a_zone_are_marked():
    cells = [*ZONED, *LOCAL, "2026-03-04", "2016-12-31T23:59:60Z", "", "NULL"]
    rest = [(SECONDS // 86400 * 86400, True), (1483228799, False), None, None]
    assert read(cells) == [(SECONDS, False)] * len(ZONED) + [(SECONDS, True)] * len(LOCAL) + rest
    assert read([TIME.date()]) == read(["2026-03-04"]) == read(["4 March 2026"]) == rest[:1]


@pytest.mark.parametrize("other", ["2026-03-04 00:00", "4 Mar 2026 00:00"])
def test_a_date_is_told_from_its_midnight(other):
    assert read_times(pa.array(["2026-03-04", other])).is_date.tolist() == [True, False]


@pytest.mark.parametrize(
    "cell", ["03/04/2026", "3/25/2026 1:00 PM", "2026-02-30", "2026-03-04 10:30 CST", "x", True]
)
def test_text_of_no_evident_form_has_no_time_and_gets_advice(cell):
    assert read([cell]) == [None]
    assert "time_format" in str(read_times(pa.array([cell])).problem)
    mixed = read_times(pa.array([str(cell), ZONED[0]]))
    assert (mixed.is_known.tolist(), mixed.problem) == ([False, True], None)


@pytest.mark.parametrize(
    "cell",
    [
        *(0, 12, -1, 20260304, "20260304", 2603041015, 20260304103005, 46085.44, float("inf")),
        *("1970-01-01T00:00:12Z", "2090-01-01", "1e99", dt.datetime(1, 1, 1)),
    ],
)
def test_a_wrong_clock_has_no_time_and_is_no_reason_to_stop(cell):
    assert read([cell]) == [None]
    assert read_times(pa.array([cell])).problem is None


def test_a_time_that_is_not_text_costs_only_its_record():
    assert read([b"\xff", ZONED[0].encode()]) == [None, (SECONDS, False)]


@pytest.mark.slow
@seeded
@given(
    st.lists(st.datetimes(dt.datetime(1991, 1, 1), TIME.replace(tzinfo=None)), max_size=4),
    st.sampled_from(
        [
            "%d.%m.%Y %H:%M",
            "%m/%d/%y %I:%M:%S %p",
            "%Y%m%d%H%M%S",
            "%A (%d %B %Y) 100%%",
            "%Y-%j %H:%M:%S.%f%z",
            "[%d|%m|%Y]",
        ]
    ),
)
def test_a_pattern_reads_what_strptime_does(times, pattern):
    zone = dt.timezone(dt.timedelta(minutes=-210))
    cells = [time.replace(tzinfo=zone).strftime(pattern) for time in times]
    parsed = [dt.datetime.strptime(cell, pattern) for cell in cells]
    right = [
        (int(time.replace(tzinfo=time.tzinfo or dt.timezone.utc).timestamp()), not time.tzinfo)
        for time in parsed
    ]
    assert read([*cells, "junk", None], pa.string(), pattern) == [*right, None, None]


def test_a_pattern_applies_to_numbers_and_is_named_if_nothing_fits():
    assert read([20260304103005, 20260231103005], None, "%Y%m%d%H%M%S") == [(SECONDS, True), None]
    assert "time_format" in str(read_times(time_column([pa.array(ZONED)], "%D")).problem)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("%Y-%m-%d %Q", "strptime pattern"),
        ("dd.MM.yyyy", "one year"),
        ("%Y-%m-%d %H:%m", "one year"),
    ],
)
def test_a_useless_pattern_is_refused(pattern, cause):
    with pytest.raises(BadInputError, match=cause):
        ReadOptions(time_column="at", time_format=pattern)


def seconds_in(path, name, **options):
    cells = read_back.read(path, of="time", time_column=name, **{"column": "v"} | options)
    return read_times(pa.array(cells)).seconds.tolist()


def test_columns_are_joined_unless_one_has_the_name(tmp_path):
    two = write(tmp_path, "a.csv", "Date,Time,v\n04.03.2026,10:30:05,tea\n")
    assert seconds_in(two, "Date+Time", time_format="%d.%m.%Y %T") == [SECONDS]
    own = write(tmp_path, "b.csv", f"Date,Time,Date+Time,v\n2020-01-01,00:00,{SECONDS},tea\n")
    assert seconds_in(own, "Date+Time") == [SECONDS]
    log = write(tmp_path, "c.log", '::1 - - [04/Mar/2026:11:30:05 +0100] "GET /a HTTP/1.1" 200\n')
    assert seconds_in(log, "4+5", column="6", delimiter=" ", no_header=True) == [SECONDS]
    lines = write(tmp_path, "y=2026/m=03/d=04/h=10/d.txt", "tea\n")
    assert seconds_in(lines, "y+m+d+h", column=None) == [SECONDS - 1805]
    assert "no column 'Hour'" in read_back.refusal(two, column="v", time_column="Date+Hour")
    assert "are public" in read_back.refusal(two, column="v", time_column="Date+v")


@pytest.mark.parametrize("day", [TIME.date(), dt.datetime(2026, 3, 4)])
def test_typed_columns_are_joined(tmp_path, day):
    pq.write_table(pa.table({"d": [day], "t": [TIME.time()], "v": ["a"]}), tmp_path / "a.parquet")
    assert seconds_in(tmp_path / "a.parquet", "d+t") == [SECONDS]


def test_a_messages_fields_are_joined_and_follow_the_pattern():
    options = ReadOptions(column="v", time_column="d+t", time_format="%d.%m.%Y %T")
    block, _ = read_messages([b'{"v":"a","d":"4.3.2026","t":"10:30:05"}'], options, "str")
    assert read_times(block["time"]).seconds.tolist() == [SECONDS]
