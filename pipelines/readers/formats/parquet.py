"""The row groups of a Parquet file, in batches of a bounded size."""

import contextlib
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..columns.lists import is_list, items_of
from ..errors import FileError
from ..files.compression import PIECE_BYTES
from ..input_file import FieldPath, Fields

_BATCH_BYTES, _MAX_ROW_BYTES = 32 << 20, 64 << 20
_FEW_ENTRIES, _SCANNED_BYTES = 1000, 1 << 20
_MAX_DICTIONARY_BYTES = 3 << 19


class Parquet:
    """Its rows are those of its groups. Some writers get the total in the footer wrong."""

    def __init__(self, stored: IO[bytes], size: int) -> None:
        self._open = partial(
            pq.ParquetFile,
            stored,
            buffer_size=PIECE_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
            # In nanoseconds, the timestamps of Spark and Hive would wrap around after 2262.
            coerce_int96_timestamp_unit="us",
        )
        self._plain, self._size, self._is_scanned = self._open(), size, False
        self.schema, self.parts = self._plain.schema_arrow, self._plain.num_row_groups
        # Arrow aborts the process when asked for the damaged metadata of a column, so only a
        # group's totals are used.
        self._groups = list(map(self._plain.metadata.row_group, range(self.parts)))
        self.rows = sum(group.num_rows for group in self._groups)
        if any(group.num_rows < 0 for group in self._groups):
            raise FileError("is damaged: its row groups do not add up")

    def batches(
        self, fields: Fields, start: int, stop: int, most_rows: int
    ) -> Iterator[pa.RecordBatch]:
        """A group is in the range where its middle would lie if all rows were of one size."""
        bounds = accumulate((group.num_rows for group in self._groups), initial=0)
        for index, (row, end) in enumerate(pairwise(bounds)):
            if row < end and start <= (row + end) * self._size // (2 * self.rows) < stop:
                row_bytes = self._unpacked_bytes(index, fields) // (end - row)
                if row_bytes > _MAX_ROW_BYTES:
                    raise FileError(f"has rows over the limit of {_MAX_ROW_BYTES >> 20} MiB")
                for batch in self._group(index, fields, min(most_rows, _rows_of(row_bytes))):
                    yield batch
                    row += len(batch)
                if row != end:
                    raise FileError(f"is damaged: row group {index + 1} has too few or many rows")

    def _unpacked_bytes(self, index: int, fields: Fields) -> int:
        """A few bytes can stand for a list of billions. Scanning shows its metadata to be whole."""
        group, tops = self._groups[index], tuple(f"{path[0]}." for path in fields if path)
        is_nested = any(pa.types.is_nested(it.type) for it in self.schema if f"{it.name}." in tops)
        leaves = enumerate(self._plain.schema) if is_nested and self._size < _SCANNED_BYTES else ()
        lists = [i for i, it in leaves if it.max_repetition_level and it.path.startswith(tops)]
        if lists and not self._is_scanned:
            self._is_scanned = self._plain.reader.scan_contents(lists) >= 0
        return int(group.total_byte_size + 8 * sum(group.column(i).num_values for i in lists))

    def _group(self, index: int, fields: Fields, rows: int) -> Iterator[pa.RecordBatch]:
        group, done = self._groups[index], 0
        names = [_stored_name(pa.struct(self.schema), path) for path in fields if path]
        # Repeated text is twice as quick to read as a dictionary. Where the dictionary keeps
        # growing, or the encoding allows none, the rest is read plainly, which also meets any
        # damage again.
        starts, parquet = tuple(f"{'.'.join(path)}." for path in fields if path), self._plain
        with contextlib.suppress(OSError, KeyError, pa.ArrowException):
            if group.total_byte_size * group.num_rows > _BATCH_BYTES:  # Else it cannot grow much.
                coded = [it.path for it in parquet.schema if f"{it.path}.".startswith(starts)]
                parquet = self._open(metadata=parquet.metadata, read_dictionary=coded)
            for batch in parquet.iter_batches(rows, [index], names, use_threads=False):
                texts = [text for column in batch.columns for text in _dictionaries(column)]
                step = _rows_of(sum(map(_most_decoded_bytes, texts)) // max(1, len(batch)))
                yield from (batch.slice(first, step) for first in range(0, len(batch), step))
                done += len(batch)
                if any(map(_has_outgrown, texts)):
                    break
        if done < group.num_rows:
            for batch in self._plain.iter_batches(rows, [index], names, use_threads=False):
                yield batch[done:]
                done = max(0, done - len(batch))

    def uuid_type(self, path: FieldPath | None, kind: pa.DataType) -> pa.DataType | None:
        """The type of a field that holds UUIDs, which older versions of Arrow give as bytes."""
        name = _stored_name(pa.struct(self.schema), path or ())
        own = (leaf for leaf in self._plain.schema if f"{leaf.path}.".startswith(f"{name}."))
        uuids = pa.list_(pa.uuid()) if is_list(kind) else pa.uuid()
        return uuids if any(leaf.logical_type.type == "UUID" for leaf in own) else None


def _rows_of(row_bytes: int) -> int:
    return max(1, _BATCH_BYTES // max(1, row_bytes))


def _dictionaries(column: pa.Array) -> list[pa.Array]:
    """The coded columns of text inside structs and lists."""
    if pa.types.is_struct(column.type):
        return [each for child in column.flatten() for each in _dictionaries(child)]
    kind = (column := items_of(column)).type
    return [column] * (pa.types.is_dictionary(kind) and not pa.types.is_primitive(kind.value_type))


def _has_outgrown(column: pa.Array) -> bool:
    """Writers stop at about 1 MiB. A few huge values stay coded, so that they are cut to size."""
    entries = column.dictionary
    return len(entries) > _FEW_ENTRIES and entries.nbytes > _MAX_DICTIONARY_BYTES


def _most_decoded_bytes(column: pa.Array) -> int:
    return int(pc.max(pc.binary_length(column.dictionary)).as_py() or 0) * len(column)


def _stored_name(kind: pa.DataType, path: FieldPath) -> str:
    """What must be read for a field: itself, or the whole map that holds it."""
    for depth, name in enumerate(path):
        if not pa.types.is_struct(kind):
            return ".".join(path[:depth])
        kind = next(field.type for field in kind if field.name == name)
    return ".".join(path)
