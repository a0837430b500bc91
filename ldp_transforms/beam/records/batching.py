"""Gathers records into batches, across timestamps, windows and keys, and forgets none of them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from sys import getsizeof
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from ...kernels.arrays import Cells, Indices
from ...kernels.randomize import BlockRandomizer
from ...protocol.errors import BadInputError
from ..base import NO_KEY
from ..windowing import representative, warn_of_split
from .fields import ARROW_BLOCKS, ARROW_COLUMNS, Fields

_BUFFER_RECORDS = 2**15
_BUFFER_BYTES = 2**23
_ARROW_ROWS = 2**18

_GLOBAL_PLACE = WindowedValue(None, GlobalWindow().max_timestamp(), (GlobalWindow(),))


@dataclass(frozen=True, repr=False)
class Batch:
    """Records as columns. `keys` and `places` hold one entry a record, or one for all.

    Attributes:
        values: the cells of randomised values; or reports, as a list or an Arrow array.
        ids: a list or an Arrow array; empty if the records have no ids.
        keys: the records' keys.
        places: windowed values that hold the records' timestamps, windows and panes.
    """

    values: Any
    ids: Any
    keys: list[Any]
    places: list[Any]

    def each(self, column: list[Any]) -> list[Any]:
        """`keys` or `places` with one entry a record."""
        return column * len(self.values) if len(column) == 1 else column

    def groups(self, timestamp_combiner: int) -> Iterator[tuple[Any, Any, Indices | slice]]:
        """The key, a place and the rows of each set of records that share key and windows."""
        if len(self.keys) == len(self.places) == 1:
            yield self.keys[0], self.places[0], slice(None)
            return
        places = self.each(self.places)
        windows = self.each([tuple(place.windows) for place in self.places])
        groups = defaultdict(list)
        for row, group in enumerate(zip(self.each(self.keys), windows, strict=True)):
            groups[group].append(row)
        for (key, _), rows in groups.items():
            place = representative(timestamp_combiner, map(places.__getitem__, rows))
            yield key, place, np.array(rows)


# Gives windowed values, tagged or not.
Handler = Callable[[Batch], Iterable[Any]]


class BatchFn(beam.DoFn):
    """Hands batches of records to `handler`. For the global window, without timestamps.

    With a `randomizer`, it is the last place that sees raw values: batches hold their cells.
    A record that comes in under `fewest_windows` windows was split, which is warned of once.
    """

    def __init__(
        self,
        fields: Fields,
        handler: Handler,
        randomizer: BlockRandomizer | None = None,
        fewest_windows: int = 0,
    ) -> None:
        self._fewest_windows = fewest_windows
        self._fields, self._handler, self._randomizer = fields, handler, randomizer
        self._is_plain = fields.is_plain

    def start_bundle(self) -> None:
        self._values: list[Any] = []
        self._ids: list[Any] = []
        self._keys: list[Any] = []
        self._places: list[Any] = []
        self._cells: list[Cells] = []
        self._count, self._room = 0, _BUFFER_BYTES

    def process(self, element):  # type: ignore[no-untyped-def]  # Beam would read a hint.
        return self._add(element, None)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._flush()

    def _add(self, value: Any, place: Any) -> Iterable[Any] | None:
        if not self._is_plain or (type(value) is not str and isinstance(value, ARROW_BLOCKS)):
            key, value, identity = self._fields.pick(value)
            if isinstance(value, ARROW_COLUMNS):
                return self._handle_columns(key, value, identity, place or _GLOBAL_PLACE)
            if self._fields.key is not None:
                self._keys.append(key)
            if self._fields.identity.selector is not None:
                self._ids.append(identity)
        self._values.append(value)
        if place is not None:
            self._places.append(place.with_value(None))
        self._count += 1
        self._room -= getsizeof(value)
        if self._room < 0:
            if self._randomizer is None:
                return self._flush()
            # Not a flush: the size of a batch must not tell how long its values were.
            self._cells.append(self._randomizer.cells(self._values))
            self._values, self._room = [], _BUFFER_BYTES
        return self._flush() if self._count == _BUFFER_RECORDS else None

    def _flush(self) -> Iterable[Any]:
        if not self._count:
            return ()
        column: Any = self._values
        if self._randomizer:
            column = np.concatenate([*self._cells, self._randomizer.cells(column)])
        batch = Batch(column, self._ids, self._keys or [NO_KEY], self._places or [_GLOBAL_PLACE])
        self.start_bundle()
        return self._handler(batch)

    def _handle_columns(self, key: Any, values: Any, identity: Any, place: Any) -> Iterator[Any]:
        columns = (part for part in (key, identity) if isinstance(part, ARROW_COLUMNS))
        if any(len(column) != len(values) for column in columns):
            raise BadInputError("the columns that were picked from a table differ in length")
        for start in range(0, len(values), _ARROW_ROWS):
            rows = slice(start, start + _ARROW_ROWS)
            keys = key[rows].to_pylist() if isinstance(key, ARROW_COLUMNS) else [key]
            if isinstance(identity, ARROW_COLUMNS):
                ids = identity[rows]
            else:
                ids = [identity] * len(values[rows]) if self._fields.identity else []
            column = self._randomizer.cells(values[rows]) if self._randomizer else values[rows]
            yield from self._handler(Batch(column, ids, keys, [place]))


class WindowedBatchFn(BatchFn):
    """Also keeps each record's timestamp, windows and pane."""

    # Asking for WindowParam would make Beam call this once for each window of a record. The
    # record would then be randomised several times, and lose that many times the privacy.
    def process(self, element, place=beam.DoFn.WindowedValueParam):  # type: ignore[no-untyped-def]
        if len(place.windows) < self._fewest_windows:
            self._fewest_windows = 0
            warn_of_split("Records")
        outputs = self._add(element, place)
        if outputs is None or len(place.windows) == 1:
            return outputs
        return map(_with_own_windows, outputs)


class _OwnWindows(tuple[Any, ...]):
    """Beam repeats an output's windows once for each window of the input. These stay single."""

    def __mul__(self, _: object) -> tuple[Any, ...]:
        return tuple(self)


def _with_own_windows(output: Any) -> Any:
    windowed = output.value if isinstance(output, TaggedOutput) else output
    windowed.windows = _OwnWindows(windowed.windows)
    return output
