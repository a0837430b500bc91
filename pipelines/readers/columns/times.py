"""A column of times, in whichever evident form a file has it, as seconds since 1970."""

import contextlib
import re
from collections.abc import Sequence
from datetime import timezone
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.kernels.arrays import Array
from ldp_transforms.keys_and_windows.windows import is_plausible
from ldp_transforms.protocol.errors import Message

from .conversion import plain, text_or_null
from .time_forms import as_iso, parse_time

_SAMPLE = 256
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Alone, or as .NET writes it in JSON.
_NUMBER = re.compile(r"(?:/Date\()?([+-]?\d+(?:\.\d*)?(?:[eE]\+?\d\d?)?)(?:(?:[+-]\d{4})?\)/)?")
_MISSING = pa.array(["", "null", "NULL", "\\N", "NaT", "NA", "-"])
_UNREADABLE = Message.of(
    "{time_column} holds text that is no time, or is one in two ways (03/04/2026, or the zone "
    "CST); give a {time_format} that fits it, such as '%d.%m.%Y %H:%M'"
)


class Times(NamedTuple):
    """A time for each record.

    Attributes:
        is_known: false where it is missing or unreadable, or where no working clock shows it.
        is_local: which have no zone, so that `seconds` counts on a wall clock. Dates are such.
        problem: what to tell a user if there is text, and none of it is a time or a number.
    """

    seconds: Array
    is_known: Array
    is_local: Array
    is_date: Array
    problem: Message | None = None


def time_column(columns: Sequence[pa.Array], pattern: str | None) -> pa.Array:
    """One column that `read_times` takes, of cells that are joined and follow the pattern."""
    column = plain(columns[0])
    is_typed = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if len(columns) == 1 and (is_typed or (is_number and not pattern)):
        return column
    column, *later = map(text_or_null, columns)
    if later:
        # Spreadsheets and pandas give a date as its midnight.
        dates = pc.replace_substring_regex(column, "T00:00:00Z?$", "") if is_typed else column
        column = pc.binary_join_element_wise(dates, *later, " ")
    if pattern is None:
        return column
    coded = column.dictionary_encode()
    texts = [text and as_iso(text, pattern) for text in coded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(coded.indices)


def read_times(column: Any) -> Times:
    """No cell makes it fail."""
    column = plain(column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        times = _of_timestamps(column, np.full(len(column), pa.types.is_date(column.type)))
    elif pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        times = _of_numbers(column)
    else:
        times = _of_text(column.cast(pa.string()))
    return times._replace(is_known=times.is_known & is_plausible(times.seconds))


def _of_timestamps(column: Any, is_date: Array) -> Times:
    column = column.cast(pa.timestamp("ms")) if pa.types.is_date(column.type) else column
    seconds = column.cast(pa.int64()).fill_null(0).to_numpy() // _TICKS[column.type.unit]
    is_known = np.ones(len(seconds), bool)  # A null has become 1970.
    return Times(seconds, is_known, np.full(len(seconds), column.type.tz is None), is_date)


def _of_numbers(column: Any) -> Times:
    """A number is a plausible time in one unit at most."""
    kind = pa.int64() if pa.types.is_integer(column.type) else pa.float64()
    numbers = column.cast(kind, safe=False).fill_null(0).to_numpy().clip(0, 2**62)
    seconds = numbers.astype(np.int64)
    while (is_finer := seconds >= 10**11).any():
        seconds = np.where(is_finer, seconds // 1000, seconds)
    return Times(seconds, np.ones(len(seconds), bool), *np.zeros((2, len(seconds)), bool))


def _of_text(column: Any) -> Times:
    if pc.any(is_missing := pc.is_in(column, _MISSING)).as_py():
        column = pc.if_else(is_missing, None, column)
    if pc.any(pc.ends_with(column[:_SAMPLE], " UTC")).as_py():  # As BigQuery exports them.
        column = pc.replace_substring(column, " UTC", "Z")
    # Nearly always all are in one form, which Arrow reads far faster than patterns do.
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.int64()):
        with contextlib.suppress(pa.ArrowInvalid):
            column[:_SAMPLE].cast(kind)
            is_date = pc.binary_length(column).fill_null(0).to_numpy() == len("2026-03-04")
            typed = column.cast(kind)
            return _of_numbers(typed) if kind == pa.int64() else _of_timestamps(typed, is_date)
    # Without their fractions of a second, few cells differ.
    whole_seconds = pc.replace_substring_regex(column, r"(:\d\d)[.,]\d+", r"\1")
    coded = whole_seconds.fill_null("").dictionary_encode()
    texts = [text.strip() for text in coded.dictionary.to_pylist()]
    numbers = [match and float(match[1]) for match in map(_NUMBER.fullmatch, texts)]
    times = _of_numbers(pa.array(numbers, pa.float64()))
    has_any = numbers.count(None) < len(numbers)
    for index, found in enumerate(map(parse_time, texts)):
        if found:
            time, has_any = found[0], True
            times.seconds[index] = time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
            times.is_local[index], times.is_date[index] = time.tzinfo is None, found[1]
    seconds, is_known, is_local, is_date = (part[coded.indices.to_numpy()] for part in times[:4])
    return Times(seconds, is_known, is_local, is_date, None if has_any else _UNREADABLE)
