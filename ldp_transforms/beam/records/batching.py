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
from .ids import spell_id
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
        ids: a list or an Arrow array; of no use if the records have no ids.
        keys: each of the records' keys, once.
        key_indices: where each record's key is among those.
        windowed: holds the timestamps, windows and panes; one a record, or one for all.
    """

    values: Any
    ids: Any
    keys: list[Any]
    key_indices: Indices
    windowed: list[Any]

    def each_key(self) -> list[Any]:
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
            numbers = self.key_indices.tolist()
            windows = (tuple(each.windows) for each in windowed)
            examples, groups = numbered(list(zip(numbers, windows, strict=True)))
            for rows in rows_of_each(groups, len(examples)):
                alike = map(windowed.__getitem__, rows.tolist())
                yield keys[numbers[rows[0]]], representative(timestamp_combiner, alike), rows


# Gives windowed values, tagged or not.
Handler = Callable[[Batch], Iterable[Any]]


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
        self._is_plain = fields.key is None and not (fields.value or fields.identity)
        self._is_pairs = fields.takes_pairs and not (fields.value or fields.identity)
        self._key_count = 0

    def start_bundle(self) -> None:
        self._tables: list[Any] = []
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
                return self._add_columns(key, value, identity, windowed or _GLOBAL)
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
            # Nor must its groups, which would come out even at each such point if they are dealt.
            if not self._randomizer.deals_groups:
                self._cells.append(self._randomizer.cells(self._values))
                self._values, self._room = [], _BUFFER_BYTES
        return None if self._left else self._flush()

    def _flush(self) -> Iterable[Any]:
        if not (self._values or self._cells):
            return ()
        column: Any = self._values
        if self._randomizer:
            column = np.concatenate([*self._cells, self._randomizer.cells(column)])
        one_key = [NO_KEY], np.zeros(len(column), np.int64)
        keys, key_indices = distinct_keys(self._keys) if self._keys else one_key
        batch = Batch(column, self._ids, keys, key_indices, self._windowed or [_GLOBAL])
        self._key_count = len(keys)
        self._clear()
        return self._handler(batch)

    def _add_columns(self, key: Any, values: Any, identity: Any, windowed: Any) -> Iterator[Any]:
        parts = {str(n): part for n, part in enumerate(key)} if type(key) is tuple else {"key": key}
        columns = (each for each in (*parts.values(), identity) if isinstance(each, ARROW_COLUMNS))
        if any(len(column) != len(values) for column in columns):
            raise BadInputError("the columns that were picked from a table differ in length")
        if self._fields.identity and not isinstance(identity, ARROW_COLUMNS):
            identity = spell_id(self._fields.identity, identity)
        for start in range(0, len(values), _ARROW_ROWS):
            rows = slice(start, min(start + _ARROW_ROWS, len(values)))
            column = self._randomizer.cells(values[rows]) if self._randomizer else values[rows]
            ids = _column(identity, rows)
            if not any(isinstance(part, ARROW_COLUMNS) for part in parts.values()):
                key_indices = np.zeros(len(column), np.int64)
                yield from self._handler(Batch(column, ids, [key], key_indices, [windowed]))
                continue
            keys = {name: _column(part, rows) for name, part in parts.items()}
            table = pa.table({"value": column, "id": ids} | keys)
            if self._tables and table.schema != self._tables[0].schema:
                yield from self._flush_tables(_GLOBAL)
            self._tables.append(table)
            is_full = sum(map(len, self._tables)) >= self._wanted(_ARROW_ROWS // 4, _ARROW_ROWS)
            if is_full or windowed is not _GLOBAL:
                yield from self._flush_tables(windowed)

    def _flush_tables(self, windowed: Any) -> Iterable[Any]:
        if not self._tables:
            return ()
        table, self._tables = pa.concat_tables(self._tables), []
        values, ids, *parts = table.columns
        rows, key_indices = distinct_rows(parts)
        keys = [key for (key,) in rows] if "key" in table.column_names else rows
        self._key_count = len(keys)
        values = values.to_numpy() if self._randomizer else values
        return self._handler(Batch(values, ids, keys, key_indices, [windowed]))


def _column(picked: Any, rows: slice) -> Any:
    """Those rows of a column, or else as many copies of the one thing that was picked."""
    is_column = isinstance(picked, ARROW_COLUMNS)
    return picked[rows] if is_column else pa.repeat(picked, rows.stop - rows.start)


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
