"""Parquet files, split by row group."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..assembly import Assembler
from ..columns.conversion import natural_type
from ..columns.lists import is_list, items_of, map_items
from ..columns.names import with_unseen
from ..errors import FileError, RecordError
from ..files.compression import PIECE_BYTES, open_stored
from ..input_file import FieldPath, InputFile
from ..options import ReadOptions
from .orc_and_arrow import columns_of, has_keys, with_schema_fields

_BATCH_ROWS = 1 << 17
_SAMPLE_ROWS = 1 << 14
_BATCH_BYTES = 32 << 20
_FEW_ENTRIES = 1000
_MAX_DICTIONARY_BYTES = 3 << 19
# In nanoseconds, the timestamps of Spark and Hive would wrap around after the year 2262.
_open = partial(pq.ParquetFile, coerce_int96_timestamp_unit="us")


def inspect_parquet(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields, their type and the exact number of rows."""
    with open_stored(file) as stored:
        parquet = _open(stored)
        file = with_schema_fields(file, parquet.schema_arrow, options)
        rows, groups = parquet.metadata.num_rows, parquet.num_row_groups
        samples = (
            tuple(natural_type(items_of(column)) for column in columns)
            for index in range(groups)
            if parquet.metadata.row_group(index).num_rows
            for columns in _read_group(stored, parquet, index, file.fields, _SAMPLE_ROWS)
        )
        value_types = next(samples, file.value_types)
        file = with_unseen(file, partial(_has_keys, parquet))
    return replace(file, value_types=value_types, estimated_records=rows, parts=groups)


def _has_keys(parquet: pq.ParquetFile, path: FieldPath) -> bool:
    name = _stored_name(pa.struct(parquet.schema_arrow), path)
    if name == ".".join(path):
        return True
    batches = parquet.iter_batches(_SAMPLE_ROWS, columns=[name], use_threads=False)
    return all(has_keys(batch, path) for batch in islice(batches, 1))


def read_parquet(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the row groups that belong to a range of bytes.

    A group belongs where its middle would lie if all rows were of one size, to spread rows evenly.
    """
    file, most_rows = assembler.file, _SAMPLE_ROWS if assembler.is_sample else _BATCH_ROWS
    with open_stored(file) as stored:
        parquet = _open(stored)
        metadata = parquet.metadata
        counts = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
        total, next_row = sum(counts), 0
        if total != metadata.num_rows or min(counts, default=0) < 0:
            raise FileError("is damaged: its row groups do not add up")
        for index, count in enumerate(counts):
            row, next_row = next_row, next_row + count
            if not count or not start <= (row + next_row) * file.size // (2 * total) < stop:
                continue
            for columns in _read_group(stored, parquet, index, file.fields, most_rows):
                try:
                    yield assembler.block(columns)
                except RecordError as error:
                    raise FileError(f"row {row + error.index + 1:,} ", error.message) from None
                row += len(columns[0])
            if row != next_row:
                raise FileError(f"is damaged: row group {index + 1} has too few or many rows")


def _read_group(
    stored: IO[bytes],
    opened: pq.ParquetFile,
    index: int,
    fields: tuple[FieldPath | None, ...],
    most_rows: int,
) -> Iterator[list[pa.Array]]:
    """The wanted columns of a row group, in pieces of a bounded size."""
    # Arrow aborts the process when asked for the damaged metadata of a column, so only the
    # group's totals are used.
    metadata = opened.metadata
    group = metadata.row_group(index)
    batch_rows = min(most_rows, _rows_of(group.total_byte_size // group.num_rows))
    kind = pa.struct(opened.schema_arrow)
    stored_names = [_stored_name(kind, path) if path else None for path in fields]
    names = [name for name in stored_names if name is not None]

    def batches(read_dictionary: list[str]) -> Iterator[list[pa.Array]]:
        parquet = _open(
            stored,
            metadata=metadata,
            read_dictionary=read_dictionary,
            buffer_size=PIECE_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        for batch in parquet.iter_batches(batch_rows, [index], names, use_threads=False):
            yield [
                _with_uuids(column, opened.schema, name)
                for column, name in zip(columns_of(batch, fields), stored_names, strict=True)
            ]

    # Repeated text is twice as quick to read as a dictionary. Where the dictionary keeps growing,
    # or the encoding allows none, the rest is read plainly, which also meets any damage again.
    done = 0
    with contextlib.suppress(OSError, KeyError, pa.ArrowException):
        for columns in batches(_coded_leaves(opened.schema, stored_names, fields)):
            coded = [items for items in map(items_of, columns) if _is_coded_text(items)]
            decoded_bytes = sum(_longest_entry(items) * len(items) for items in coded)
            step = _rows_of(decoded_bytes // max(1, len(columns[0])))
            for first in range(0, len(columns[0]), step):
                yield [column[first : first + step] for column in columns]
            done += len(columns[0])
            if any(_has_outgrown(column.dictionary) for column in coded):
                break
    if done < group.num_rows:
        for columns in batches([]):
            if done < len(columns[0]):
                yield [column[done:] for column in columns]
            done = max(0, done - len(columns[0]))


def _coded_leaves(
    schema: pq.ParquetSchema, names: list[str | None], fields: tuple[FieldPath | None, ...]
) -> list[str]:
    """The stored columns of the fields that are not inside a map."""
    pairs = zip(names, fields, strict=True)
    starts = tuple(f"{name}." for name, path in pairs if path and name == ".".join(path))
    leaves = (schema.column(index).path for index in range(len(schema)))
    return [leaf for leaf in leaves if f"{leaf}.".startswith(starts)]


def _rows_of(row_bytes: int) -> int:
    return max(1, min(_BATCH_ROWS, _BATCH_BYTES // max(1, row_bytes)))


def _is_coded_text(column: pa.Array) -> bool:
    return pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type)


def _has_outgrown(dictionary: pa.Array) -> bool:
    """Writers stop at about 1 MiB. A few huge values stay coded, so that they are cut to size."""
    return len(dictionary) > _FEW_ENTRIES and dictionary.nbytes > _MAX_DICTIONARY_BYTES


def _longest_entry(column: pa.Array) -> int:
    """What one row can grow to when its dictionary is decoded."""
    return int(pc.max(pc.binary_length(column.dictionary)).as_py() or 0)


def _stored_name(kind: pa.DataType, path: FieldPath) -> str:
    """What must be read for a field: itself, or the whole map that holds it."""
    for depth, name in enumerate(path):
        if not pa.types.is_struct(kind):
            return ".".join(path[:depth])
        kind = next(field.type for field in kind if field.name == name)
    return ".".join(path)


def _with_uuids(column: pa.Array, schema: pq.ParquetSchema, name: str | None) -> pa.Array:
    """Older versions of Arrow give UUIDs as plain bytes."""
    if is_list(column.type) and column.type.value_type == pa.binary(16):
        return map_items(column, lambda items: _with_uuids(items, schema, name))
    if column.type == pa.binary(16) and any(
        f"{each.path}.".startswith(f"{name}.") and each.logical_type.type == "UUID"
        for each in map(schema.column, range(len(schema)))
    ):
        return pa.ExtensionArray.from_storage(pa.uuid(), column)
    return column
