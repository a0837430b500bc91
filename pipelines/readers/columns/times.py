"""A column of times, in whichever evident form a file has it, as seconds since 1970.

No message quotes a cell: a column that was named by mistake may hold values.
"""

import time
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.protocol.errors import BadInputError, Option

from ..options import TIME_COLUMN

Flags = npt.NDArray[np.bool_]

_SAMPLE = 256
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# From 1990 until soon, a number has a time in one unit at most. What comes later is more likely a
# date and hour without separators, as 2026030410 is.
_EARLIEST_EPOCH, _MOST_SECONDS_AHEAD = 631_152_000, 366 * 86400
# Between these, the years 1000 and 9000, any window has bounds that can be written.
_EARLIEST, _LATEST = -30_610_224_000, 221_845_392_000

_NUMBER = r"^[+-]?[0-9]+(\.[0-9]*)?([eE]\+?[0-9]{1,2})?$"
_ISO = (
    r"^(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
    r"(?:[Tt ](?P<hour>[01]\d|2[0-3])"
    r"(?::?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d|60)(?:[.,]\d+)?)?)?"
    r" ?(?P<zone>[Zz]|UTC|GMT|(?P<sign>[+-])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?)?)?$"
)
_MISSING = pa.array(["", "null", "NULL", "\\N", "NaT", "NA", "-"])

_FORMS = "give ISO 8601, such as 2026-03-04 or 2026-03-04T10:00:00Z, or seconds since 1970"
_DAY_OR_MONTH = f"text like 03/04/2026, in which the day and the month may be either way; {_FORMS}"
_UNCLEAR_NUMBER = (
    "a number that is not evidently the seconds, milli-, micro- or nanoseconds from 1970 to a time "
    f"between 1990 and next year, such as 20260304; {_FORMS}"
)


class Times(NamedTuple):
    """A time for each record.

    Attributes:
        is_local: which have no zone, so that `seconds` counts on a wall clock. Dates are such.
        has_clock: whether any of those has a time of day.
        has_dates: whether any is only a date.
    """

    seconds: npt.NDArray[np.int64]
    is_known: Flags
    is_local: Flags
    has_clock: bool = False
    has_dates: bool = False


def read_times(column: Any, lenient: bool) -> Times:
    """If `lenient`, what is no time is unknown, like an empty cell; else it is BadInputError."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        times = _of_timestamps(column)._replace(has_dates=pa.types.is_date(kind))
    elif pa.types.is_integer(kind) or pa.types.is_floating(kind):
        times = _of_numbers(column.cast(pa.float64(), safe=False), column, lenient)
    else:
        times = _of_text(column.cast(pa.string()), lenient)
    is_far = times.is_known & ((times.seconds < _EARLIEST) | (times.seconds > _LATEST))
    _refuse(is_far, "a time before the year 1000 or after 9000", lenient)
    return times._replace(is_known=times.is_known & ~is_far)


def _refuse(is_bad: Flags, what: str, lenient: bool) -> None:
    if is_bad.any() and not lenient:
        raise BadInputError(
            TIME_COLUMN, f" holds {what} (", Option("skip_bad_records", True), " leaves those out)"
        )


def _flags(column: Any) -> Flags:
    return np.asarray(column.fill_null(False).to_numpy(zero_copy_only=False))


def _of_timestamps(column: Any) -> Times:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    ticks = column.cast(pa.int64())
    seconds = (ticks.fill_null(0) if ticks.null_count else ticks).to_numpy() // _TICKS[
        column.type.unit
    ]
    is_local = column.type.tz is None
    has_clock = is_local and bool((seconds[:_SAMPLE] % 86400).any())
    is_known = _flags(column.is_valid()) if column.null_count else np.ones(len(seconds), bool)
    return Times(seconds, is_known, np.full(len(seconds), is_local), has_clock)


def _of_numbers(floats: Any, exact: Any, lenient: bool) -> Times:
    """`exact` may hold the same numbers as integers, since a float loses nanoseconds."""
    numbers = floats.to_numpy(zero_copy_only=False)
    seconds, is_known = np.zeros(len(numbers), np.int64), np.zeros(len(numbers), bool)
    whole = exact.fill_null(0).to_numpy() if pa.types.is_integer(exact.type) else numbers
    latest = time.time() + _MOST_SECONDS_AHEAD
    for ticks in _TICKS.values():
        fits = (numbers >= _EARLIEST_EPOCH * ticks) & (numbers < latest * ticks)
        if fits.all():
            seconds, is_known = (whole // ticks).astype(np.int64), fits
            break
        seconds[fits], is_known[fits] = whole[fits] // ticks, True
    _refuse(~is_known & ~np.isnan(numbers), _UNCLEAR_NUMBER, lenient)
    return Times(seconds, is_known, np.zeros(len(numbers), bool))


def _of_text(column: Any, lenient: bool) -> Times:
    # Nearly always all are in one form, which Arrow reads ten times as fast as a pattern does.
    sample = column.drop_null()[:_SAMPLE]
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.int64()):
        try:
            sample.cast(kind)
            typed = column.cast(kind)
        except pa.ArrowInvalid:
            continue
        if kind == pa.int64():
            return _of_numbers(typed.cast(pa.float64(), safe=False), typed, lenient)
        shortest = pc.min(pc.binary_length(column)).as_py()
        return _of_timestamps(typed)._replace(has_dates=shortest == len("2026-03-04"))
    coded = pc.utf8_trim_whitespace(column).fill_null("").dictionary_encode()
    distinct, places = _of_mixed_text(coded.dictionary, lenient), coded.indices.to_numpy()
    seconds, is_known, is_local = (np.take(part, places) for part in distinct[:3])
    return Times(seconds, is_known, is_local, *distinct[3:])


def _of_mixed_text(column: Any, lenient: bool) -> Times:
    is_number = pc.match_substring_regex(column, _NUMBER)
    floats = pc.if_else(is_number, column, None).cast(pa.float64())
    numbers = _of_numbers(floats, floats, lenient)
    parts = pc.extract_regex(pc.if_else(is_number, None, column), _ISO)
    text = dict(zip([field.name for field in parts.type], parts.flatten(), strict=True))

    def number(name: str) -> npt.NDArray[np.int64]:
        return np.asarray(pc.utf8_lpad(text[name].fill_null(""), 1, "0").cast(pa.int64()))

    months = ((number("year") - 1970) * 12 + number("month") - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (number("day") - 1)
    is_iso = _flags(parts.is_valid()) & (days.astype("datetime64[M]") == months)
    is_iso &= (number("month") >= 1) & (number("month") <= 12)
    # A leap second belongs to the minute that it ends.
    clock = number("hour") * 3600 + number("minute") * 60 + np.minimum(number("second"), 59)
    offsets = (number("hours") * 60 + number("minutes")) * 60
    offsets *= np.where(_flags(pc.equal(text["sign"], "-")), -1, 1)
    is_bad = ~(is_iso | _flags(is_number) | _flags(pc.is_in(column, _MISSING)))
    has_slashes = _flags(pc.match_substring_regex(column, r"^\d\d?[/.-]\d\d?[/.-]\d\d"))
    _refuse(is_bad & has_slashes, _DAY_OR_MONTH, lenient)
    _refuse(is_bad, f"text that is not a time; {_FORMS}", lenient)
    is_local = is_iso & _flags(pc.equal(text["zone"], ""))
    seconds = np.where(is_iso, days.astype(np.int64) * 86400 + clock - offsets, numbers.seconds)
    has_dates = bool((is_iso & _flags(pc.equal(text["hour"], ""))).any())
    return Times(seconds, is_iso | numbers.is_known, is_local, clock[is_local].any(), has_dates)
