"""Gathers records into batches, across timestamps, windows and keys, and forgets none of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from sys import getsizeof
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from ...kernels.arrays import Cells, Indices
from ...kernels.choosing import RecordRandomizer
from ...kernels.grouping import distinct_rows, numbered, rows_of_each
from ...protocol.errors import BadInputError
from ..base import NO_KEY
from ..internals import with_own_windows
from ..windowing import representative, warn_of_split
from .fields import ARROW_BLOCKS, ARROW_COLUMNS, Fields
from .keys import distinct_keys

_BUFFER_RECORDS = 2**15
_BUFFER_BYTES = 2**23
_ARROW_ROWS = 2**18

# Each key of a batch becomes an element. So a batch grows to hold so many records for each key of
# the last, up to so many times its usual size.
_RECORDS_A_KEY = 256
_MOST_GROWTH = 8

_GLOBAL = WindowedValue(None, GlobalWindow().max_timestamp(), (GlobalWindow(),))


@dataclass(frozen=True, repr=False)
class Batch:
    """Records as columns.

    Attributes:
        values: the cells of randomised values; or reports, as a list or an Arrow array.
        ids: a list or an Arrow array; empty if the records have no ids.
        keys: each of the records' keys, once.
        key_indices: where each record's key is among those; not needed for a single key.
        windowed: holds the timestamps, windows and panes; one a record, or one for all.
    """

    values: Any
    ids: Any
    keys: list[Any]
    key_indices: Indices
    windowed: list[Any]

    def each_key(self) -> list[Any]:
        if len(self.keys) == 1:
            return self.keys * len(self.values)
        return list(map(self.keys.__getitem__, self.key_indices.tolist()))

    def each_windowed(self) -> list[Any]:
        return self.windowed * len(self.values) if len(self.windowed) == 1 else self.windowed

    def groups(self, timestamp_combiner: int) -> Iterator[tuple[Any, Any, Indices | slice]]:
        """The key, a windowed value and the rows of the records of each key and set of windows."""
        keys, windowed = self.keys, self.windowed
        if len(keys) == len(windowed) == 1:
            yield keys[0], windowed[0], slice(None)
        elif len(windowed) == 1:
            for key, rows in zip(keys, rows_of_each(self.key_indices, len(keys)), strict=True):
                yield key, windowed[0], rows
        else:
            numbers = self.key_indices.tolist() if len(keys) > 1 else [0] * len(windowed)
            windows = (tuple(each.windows) for each in windowed)
            examples, groups = numbered(list(zip(numbers, windows, strict=True)))
            for rows in rows_of_each(groups, len(examples)):
                alike = map(windowed.__getitem__, rows.tolist())
                yield keys[numbers[rows[0]]], representative(timestamp_combiner, alike), rows


# Gives windowed values, tagged or not.
Handler = Callable[[Batch], Iterable[Any]]

_NO_INDICES = np.zeros(0, np.int64)


class BatchFn(beam.DoFn):
    """Hands batches of records to `handler`. For the global window, without timestamps.

    With a `randomizer`, it is the last step that sees raw values: batches hold their cells.
    A record that comes in under `fewest_windows` windows was split, which is warned of once.
    """

    def __init__(
        self,
        fields: Fields,
        handler: Handler,
        randomizer: RecordRandomizer | None = None,
        fewest_windows: int = 0,
    ) -> None:
        self._fewest_windows = fewest_windows
        self._fields, self._handler, self._randomizer = fields, handler, randomizer
        self._is_plain = fields.is_plain
        self._is_pairs = fields.takes_pairs and not (fields.value or fields.identity)
        self._key_count = 0

    def start_bundle(self) -> None:
        self._tables: list[_Columns] = []
        self._clear()

    def _clear(self) -> None:
        self._values: list[Any] = []
        self._ids: list[Any] = []
        self._keys: list[Any] = []
        self._windowed: list[Any] = []
        self._cells: list[Cells] = []
        self._left, self._room = self._wanted(_BUFFER_RECORDS, _BUFFER_RECORDS), _BUFFER_BYTES

    def _wanted(self, least: int, usual: int) -> int:
        return min(max((self._key_count - 1) * _RECORDS_A_KEY, least), _MOST_GROWTH * usual)

    def process(self, element):  # type: ignore[no-untyped-def]  # Beam would read a hint.
        return self._add(element, None)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._flush()
        yield from self._flush_tables(_GLOBAL)

    def _add(self, value: Any, windowed: Any) -> Iterable[Any] | None:
        if self._is_pairs and type(value) is tuple and len(value) == 2 and type(value[1]) is str:
            key, value = value  # As `pick` would, in half the time.
            self._keys.append(key)
        elif not self._is_plain or (type(value) is not str and isinstance(value, ARROW_BLOCKS)):
            key, value, identity = self._fields.pick(value)
            if type(value) is not str and isinstance(value, ARROW_COLUMNS):
                return self._add_columns(key, value, identity, windowed)
            if self._fields.key is not None:
                self._keys.append(key)
            if self._fields.identity.selector is not None:
                self._ids.append(identity)
        self._values.append(value)
        if windowed is not None:
            self._windowed.append(windowed.with_value(None))
        self._left -= 1
        self._room -= getsizeof(value)
        if self._room < 0:
            if self._randomizer is None:
                return self._flush()
            # Not a flush: the size of a batch must not tell how long its values were.
            self._cells.append(self._randomizer.cells(self._values))
            self._values, self._room = [], _BUFFER_BYTES
        return None if self._left else self._flush()

    def _flush(self) -> Iterable[Any]:
        if not (self._values or self._cells):
            return ()
        column: Any = self._values
        if self._randomizer:
            column = np.concatenate([*self._cells, self._randomizer.cells(column)])
        keys, key_indices = distinct_keys(self._keys) if self._keys else ([NO_KEY], _NO_INDICES)
        batch = Batch(column, self._ids, keys, key_indices, self._windowed or [_GLOBAL])
        self._key_count = len(keys)
        self._clear()
        return self._handler(batch)

    def _add_columns(self, key: Any, values: Any, identity: Any, windowed: Any) -> Iterator[Any]:
        parts = key if type(key) is tuple else (key,)
        has_columns = any(isinstance(part, ARROW_COLUMNS) for part in parts)
        columns = (part for part in (*parts, identity) if isinstance(part, ARROW_COLUMNS))
        if any(len(column) != len(values) for column in columns):
            raise BadInputError("the columns that were picked from a table differ in length")
        for start in range(0, len(values), _ARROW_ROWS):
            rows = slice(start, start + _ARROW_ROWS)
            if isinstance(identity, ARROW_COLUMNS):
                ids = identity[rows]
            else:
                ids = [identity] * len(values[rows]) if self._fields.identity else []
            column = self._randomizer.cells(values[rows]) if self._randomizer else values[rows]
            if not has_columns:
                batch = Batch(column, ids, [key], _NO_INDICES, [windowed or _GLOBAL])
                yield from self._handler(batch)
                continue
            own = [
                part[rows] if isinstance(part, ARROW_COLUMNS) else pa.repeat(part, len(column))
                for part in parts
            ]
            table = _Columns(column, ids, own, type(key) is tuple)
            if self._tables and table.types != self._tables[0].types:
                yield from self._flush_tables(_GLOBAL)
            self._tables.append(table)
            held = sum(len(each.values) for each in self._tables)
            if windowed is not None or held >= self._wanted(_ARROW_ROWS // 4, _ARROW_ROWS):
                yield from self._flush_tables(windowed or _GLOBAL)

    def _flush_tables(self, windowed: Any) -> Iterable[Any]:
        tables, self._tables = self._tables, []
        if not tables:
            return ()
        rows, key_indices = distinct_rows(list(map(_joined, zip(*(each.keys for each in tables)))))  # noqa: B905
        keys = rows if tables[0].is_tuple else [key for (key,) in rows]
        values, ids = _joined([t.values for t in tables]), _joined([t.ids for t in tables])
        self._key_count = len(keys)
        return self._handler(Batch(values, ids, keys, key_indices, [windowed]))


@dataclass(frozen=True, repr=False)
class _Columns:
    """A part of a table whose key is a column, or a tuple of them."""

    values: Any
    ids: Any
    keys: list[Any]
    is_tuple: bool

    @property
    def types(self) -> list[Any]:
        columns = (self.values, self.ids, *self.keys)
        return [self.is_tuple, *(str(getattr(each, "type", None)) for each in columns)]


def _joined(parts: Any) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], ARROW_COLUMNS):
        chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
        return pa.chunked_array(chunks, parts[0].type)
    if isinstance(parts[0], list):
        return [item for part in parts for item in part]
    return np.concatenate(parts)


class WindowedBatchFn(BatchFn):
    """Also keeps each record's timestamp, windows and pane."""

    # Asking for WindowParam would make Beam call this once for each window of a record. The
    # record would then be randomised several times, and lose that many times the privacy.
    def process(self, element, windowed=beam.DoFn.WindowedValueParam):  # type: ignore[no-untyped-def]
        if len(windowed.windows) < self._fewest_windows:
            self._fewest_windows = 0
            warn_of_split("Records")
        outputs = self._add(element, windowed)
        if outputs is None or len(windowed.windows) == 1:
            return outputs
        return map(with_own_windows, outputs)
