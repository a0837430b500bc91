"""A column of times, in whichever evident form a file has it, as seconds since 1970."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.kernels.arrays import Array
from ldp_transforms.keys_and_windows.windows import is_plausible
from ldp_transforms.protocol.errors import Message

from .conversion import plain, text_or_null
from .time_forms import USUAL_FORMS, form_of

_SAMPLE = 256
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NUMBER = r"^[+-]?[0-9]+(\.[0-9]*)?([eE]\+?[0-9]{1,2})?$"
# Brackets around a time, and what .NET, Java, JavaScript and Go print beside it.
_WRAPPING = r'^[\["]|^/Date\(|([+-]\d{4})?\)/$|\[[\w/+-]+\]$| \(.*\)$| m=[+-][\d.]+$|[\]"]$'
_MISSING = pa.array(["", "null", "NULL", "\\N", "NaT", "NA", "-"])
_MONTHS = "january february march april may june july august september october november december"
# Hours east of Greenwich. CST, IST and BST each name several zones.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES |= {"EEST": 3, "MSK": 3, "HKT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_ZONES |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_OFFSET = re.compile(r"(?:GMT|UTC)?([+-])([01]?\d)(?::?([0-5]\d))?(?::00)?(?: .*)?")

_UNREADABLE = Message.of(
    "{time_column} holds text that is no time, or is one in two ways (03/04/2026, or the zone "
    "CST); give a {time_format} that fits it, such as '%d.%m.%Y %H:%M'"
)


class Times(NamedTuple):
    """A time for each record.

    Attributes:
        is_known: false where it is missing or unreadable, or where no working clock shows it.
        is_local: which have no zone, so that `seconds` counts on a wall clock. Dates are such.
        is_date: which have no time of day.
        problem: what to tell a user if there is text, and none of it has the form of a time.
    """

    seconds: Array
    is_known: Array
    is_local: Array
    is_date: Array
    problem: Message | None = None

    @property
    def has_clock(self) -> bool:
        """Whether any has a time of day and no zone."""
        return bool((self.is_local & self.is_known & ~self.is_date).any())


def time_column(columns: Sequence[pa.Array], pattern: str | None) -> pa.Array:
    """One column that `read_times` takes, of cells that are joined and follow the pattern."""
    column = plain(columns[0])
    is_typed = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if len(columns) == 1 and (is_typed or (is_number and not pattern)):
        return column
    column, *later = (text_or_null(each) for each in columns)
    if later:
        # Spreadsheets and pandas give a date as its midnight.
        dates = pc.replace_substring_regex(column, "T00:00:00Z?$", "") if is_typed else column
        column = pc.binary_join_element_wise(dates, *later, " ")
    if pattern is None:
        return column
    times = _of_distinct(column, [form_of(pattern)])
    zone = None if (times.is_local | ~times.is_known).all() else "UTC"
    typed = pa.array(times.seconds, pa.timestamp("s", zone), mask=~times.is_known)
    if times.problem:
        return pa.repeat("unreadable", len(column))
    return typed.cast(pa.date32()) if times.is_date.any() else typed


def read_times(column: Any) -> Times:
    """No cell makes it fail."""
    column = plain(column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        times = _of_timestamps(column)
    elif pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        times = _of_numbers(column)
    else:
        times = _of_text(column.cast(pa.string()))
    return times._replace(is_known=times.is_known & is_plausible(times.seconds))


def _flags(column: Any) -> Array:
    return np.asarray(column.fill_null(False).to_numpy(zero_copy_only=False))


def _of_timestamps(column: Any) -> Times:
    if is_date := pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    seconds = column.cast(pa.int64()).fill_null(0).to_numpy() // _TICKS[column.type.unit]
    is_known = _flags(column.is_valid()) if column.null_count else np.ones(len(seconds), bool)
    is_local = np.full(len(seconds), column.type.tz is None)
    return Times(seconds, is_known, is_local, np.full(len(seconds), is_date))


def _of_numbers(column: Any) -> Times:
    """A number is a plausible time in one unit at most."""
    kind = pa.int64() if pa.types.is_integer(column.type) else pa.float64()
    numbers = column.cast(kind, safe=False).fill_null(0).to_numpy().clip(0, 2**62)
    seconds, is_known = np.zeros(len(numbers), np.int64), np.zeros(len(numbers), bool)
    for ticks in _TICKS.values():
        fits = is_plausible(scaled := (numbers // ticks).astype(np.int64, copy=False))
        seconds, is_known = np.where(fits, scaled, seconds), is_known | fits
        if is_known.all():
            break
    return Times(seconds, is_known, *np.zeros((2, len(numbers)), bool))


def _of_text(column: Any) -> Times:
    # Nearly always all are in one form, which Arrow reads ten times as fast as a pattern does.
    sample = column.drop_null()[:_SAMPLE]
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.int64()):
        with contextlib.suppress(pa.ArrowInvalid):
            sample.cast(kind)
            if kind == pa.int64():
                return _of_numbers(column.cast(kind))
            is_date = _flags(pc.equal(pc.binary_length(column), len("2026-03-04")))
            return _of_timestamps(column.cast(kind))._replace(is_date=is_date)
    return _of_distinct(column, USUAL_FORMS)


def _of_distinct(column: Any, forms: Sequence[str]) -> Times:
    coded = pc.utf8_trim_whitespace(column).fill_null("").dictionary_encode()
    texts, is_usual = coded.dictionary, forms is USUAL_FORMS
    if is_usual:
        texts = pc.replace_substring_regex(texts, _WRAPPING, "")
        texts = pc.replace_substring_regex(texts, r"[\s\pZ]{2,}|[^\PZ ]|\t", " ")
    is_number = _flags(pc.match_substring_regex(texts, _NUMBER)) & is_usual
    times = _of_numbers(pc.if_else(is_number, texts, None).cast(pa.float64()))
    rest = np.flatnonzero(~is_number & ~_flags(pc.is_in(texts, _MISSING)))
    has_text, has_form = len(rest) > 0, is_number.any()
    for form in forms:
        parts = pc.extract_regex(texts.take(rest), form)
        fits = _flags(parts.is_valid())
        if fits.any():
            found, is_readable = _of_parts(parts.filter(fits))
            for whole, part in zip(times[:4], found[:4], strict=True):
                whole[rest[fits]] = part
            rest, has_form = rest[~fits], has_form or is_readable
    seconds, is_known, is_local, is_date = (part[coded.indices.to_numpy()] for part in times[:4])
    problem = _UNREADABLE if has_text and not has_form else None
    return Times(seconds, is_known, is_local, is_date, problem)


def _of_parts(parts: Any) -> tuple[Times, bool]:
    """The times, and whether any has a month and a zone that are known."""
    texts = dict(zip([field.name for field in parts.type], parts.flatten(), strict=True))

    def field(name: str, read: Callable[[str], int] = int, absent: int = 0) -> Array:
        if name not in texts:
            return np.full(len(parts), absent)
        coded = texts[name].dictionary_encode()
        numbers = [read(text) if text else absent for text in coded.dictionary.to_pylist()]
        return np.take(numbers, coded.indices.to_numpy())

    year, month, hour = field("year", _year), field("month", _month, 1), field("hour", absent=-1)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (field("day", absent=1) + field("ordinal", int, 1) - 2)
    unit = "datetime64[Y]" if "ordinal" in texts else "datetime64[M]"
    half = field("half", lambda letter: 12 * (letter in "pP"), -1)
    hours = np.where(half < 0, hour.clip(0), hour % 12 + half)
    # A leap second belongs to the minute that it ends.
    seconds = days.astype(np.int64) * 86400 + hours * 3600 + field("minute") * 60
    seconds += field("second").clip(max=59)
    is_local, is_readable = field("zone", len) == 0, month > 0
    for zone in filter(None, texts["zone"].unique().to_pylist() if "zone" in texts else ()):
        rows = _flags(pc.equal(texts["zone"], zone))
        try:
            seconds[rows] = _in_zone(seconds[rows], zone)
        except ValueError:
            is_readable[rows] = False
    is_known = is_readable & (days.astype(unit) == months.astype(unit))
    return Times(seconds, is_known, is_local, hour < 0), bool(is_readable.any())


def _year(digits: str) -> int:
    """Two digits are read as POSIX says."""
    return int(digits) if len(digits) > 2 else (int(digits) + 31) % 100 + 1969


def _month(text: str) -> int:
    names = (i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(text.lower()))
    return int(text) if text.isdecimal() else next(names, 0)


def _in_zone(wall: Array, zone: str) -> Any:
    """The instants of times on a zone's clocks. Raises ValueError if the zone is not known."""
    if offset := _OFFSET.fullmatch(zone.upper()):
        return wall - int(f"{offset[1]}60") * (int(offset[2]) * 60 + int(offset[3] or 0))
    if zone.upper() in _ZONES:
        return wall - _ZONES[zone.upper()] * 3600
    if "/" not in zone:
        raise ValueError
    clocks = pa.array(wall, pa.timestamp("s"))
    instants = pc.assume_timezone(clocks, zone, ambiguous="earliest", nonexistent="latest")
    return instants.cast(pa.int64()).to_numpy()
