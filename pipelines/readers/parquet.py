"""Parquet files, split by row group."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from .columns import choose_fields
from .faults import FileFault, RecordFault, printable
from .input_file import FieldPath, InputFile
from .options import ReadOptions
from .streams import PIECE_BYTES, open_stored
from .values import natural_type, to_table

_BATCH_ROWS = 1 << 16
_SAMPLE_ROWS = 1 << 12
_BATCH_BYTES = 16 << 20


def inspect_parquet(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields, their type and the exact number of rows."""
    with open_stored(file) as stored:
        parquet = _open(stored)
        leaves = list(_leaves(pa.struct(parquet.schema_arrow)))
        fields = choose_fields([path for path, _ in leaves], options)
        for path, kind in leaves:
            if path in fields and pa.types.is_nested(kind):
                name = printable(".".join(path))
                raise FileFault(f"column '{name}' holds lists or maps, not one value a row")
        batches = parquet.iter_batches(_SAMPLE_ROWS, columns=[".".join(fields[0])])
        sample = next((_column(batch, fields[0]) for batch in batches), None)
        value_type = natural_type(sample or pa.nulls(0, dict(leaves)[fields[0]]))
        rows, groups = parquet.metadata.num_rows, parquet.num_row_groups
    return replace(
        file, fields=fields, value_type=value_type, estimated_records=rows, row_groups=groups
    )


def read_parquet(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the row groups that belong to a range of bytes.

    A group belongs where its middle would lie if all rows were of one size, to spread rows evenly.
    """
    names = [".".join(path) for path in file.fields]
    with open_stored(file) as stored:
        parquet = _open(stored)
        groups = [parquet.metadata.row_group(i) for i in range(parquet.num_row_groups)]
        total, next_row = sum(group.num_rows for group in groups), 0
        for index, group in enumerate(groups):
            row, next_row = next_row, next_row + group.num_rows
            if (
                not group.num_rows
                or not start <= (row + next_row) * file.size // (2 * total) < stop
            ):
                continue
            size = _batch_rows(group, names)
            for batch in parquet.iter_batches(size, [index], names, use_threads=False):
                try:
                    yield to_table([_column(batch, path) for path in file.fields], value_type)
                except RecordFault as fault:
                    raise FileFault(f"row {row + fault.index + 1:,} {fault}") from None
                row += batch.num_rows
            if row != next_row:
                raise FileFault(f"is damaged: row group {index + 1} has too few or many rows")


def _open(stored: object) -> pq.ParquetFile:
    return pq.ParquetFile(
        stored, buffer_size=PIECE_BYTES, pre_buffer=False, page_checksum_verification=True
    )


def _batch_rows(group: pq.RowGroupMetaData, names: list[str]) -> int:
    chunks = (group.column(i) for i in range(group.num_columns))
    size = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names)
    return int(max(1, min(_BATCH_ROWS, _BATCH_BYTES * group.num_rows // max(1, size))))


def _leaves(kind: pa.DataType, path: FieldPath = ()) -> Iterator[tuple[FieldPath, pa.DataType]]:
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _leaves(field.type, (*path, field.name))
    else:
        yield path, kind


def _column(batch: pa.RecordBatch, path: FieldPath) -> pa.Array:
    column = batch.column(path[0])
    for name in path[1:]:
        column = column.flatten()[column.type.get_field_index(name)]
    return column
