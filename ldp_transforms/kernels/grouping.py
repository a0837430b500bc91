"""Rows by their keys, with no Python object for each row."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import Indices

_PLAIN_TYPES = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def numbered(keys: Sequence[Hashable]) -> tuple[Indices, Indices]:
    """A row for each distinct key, and each row's place among those."""
    numbers: dict[Hashable, int] = {}
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return _examples(places, len(numbers)), places


def distinct_rows(columns: Sequence[Any]) -> tuple[list[tuple[Any, ...]], Indices]:
    """The distinct rows of some Arrow columns, and each row's place among those."""
    # Arrow cannot take rows of its view types.
    columns = [each.cast(_PLAIN_TYPES.get(str(each.type), each.type)) for each in columns]
    places, count = _combined(columns)
    examples = _examples(places, count)
    return list(zip(*(each.take(examples).to_pylist() for each in columns), strict=True)), places


def rows_of_each(places: Indices, count: int) -> Iterator[Indices]:
    """For each place from 0 to `count`, the rows that have it, in order."""
    order = np.argsort(places.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.bincount(places, minlength=count).cumsum().tolist()
    return (order[start:end] for start, end in itertools.pairwise([0, *ends]))


def _combined(columns: Sequence[Any]) -> tuple[Indices, int]:
    places, count = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        codes, size = _codes(column)
        places, count = _without_gaps(places * size + codes if count > 1 else codes, count * size)
    return places, count


def _codes(column: Any) -> tuple[Indices, int]:
    """A number for each row, which only equal rows share, and a bound on those numbers."""
    if pa.types.is_struct(column.type):
        return _combined([column.is_valid(), *column.flatten()])
    if pa.types.is_int64(column.type) and not column.null_count and len(column):
        numbers = np.asarray(column)
        if numbers.min() == numbers.max():  # As for windows, in a file that is in order of time.
            return np.zeros(len(numbers), np.int64), 1
    try:
        coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    except pa.ArrowException:  # Lists, maps and extension types.
        examples, places = numbered(list(map(repr, column.to_pylist())))
        return places, len(examples)
    size = len(coded.dictionary)
    codes = coded.indices.cast(pa.int64())
    return (codes.fill_null(size) if codes.null_count else codes).to_numpy(), size + 1


def _without_gaps(codes: Indices, size: int) -> tuple[Indices, int]:
    if size == 1:
        return codes, min(len(codes), 1)
    if size > 4 * len(codes):
        used, places = np.unique(codes, return_inverse=True)
        return places, len(used)
    is_used = np.zeros(size, bool)
    is_used[codes] = True
    return (is_used.cumsum() - 1).take(codes), int(is_used.sum())


def _examples(places: Indices, count: int) -> Indices:
    examples = np.zeros(count, np.int64)
    examples[places] = np.arange(len(places))
    return examples
