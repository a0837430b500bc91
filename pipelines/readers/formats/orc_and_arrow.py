"""Formats with an Arrow schema: what they share with Parquet, and ORC and Arrow files whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.beam.records.nesting import child_column, map_value_type, pair_names

from ..assembly import Assembler
from ..columns.conversion import natural_type
from ..columns.lists import is_list, items_of
from ..columns.names import ANY_KEY, check_depth, pattern_of, with_fields, with_unseen
from ..errors import FileError, RecordError, printable
from ..files.compression import open_stored, unpack
from ..input_file import FieldPath, InputFile
from ..options import ReadOptions

_SLICE_ROWS = 1 << 17


def with_schema_fields(file: InputFile, schema: pa.Schema, options: ReadOptions) -> InputFile:
    """Adds the wanted fields, and the types that suit them as far as the schema tells."""
    leaves = dict(_leaves(pa.struct(schema)))
    file = with_fields(file, list(leaves), options)
    types = []
    for (option, _), path in zip(options.wanted, file.fields, strict=True):
        kind = leaves[pattern_of(path, list(leaves))] if path else pa.null()
        if path and kind != pa.null():
            depth = 2 * pa.types.is_nested(kind)
            if is_list(kind):
                kind = kind.value_type
                depth = 1 + pa.types.is_nested(kind)
            check_depth(options, option, path, depth)
        types.append(natural_type(pa.nulls(0, kind)))
    return replace(file, value_types=tuple(types))


def _leaves(kind: pa.DataType, path: FieldPath = ()) -> Iterator[tuple[FieldPath, pa.DataType]]:
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _leaves(field.type, (*path, field.name))
    elif (values := map_value_type(kind)) is not None:
        yield from _leaves(values, (*path, ANY_KEY))
    else:
        yield path, kind


def columns_of(batch: pa.RecordBatch, fields: Sequence[FieldPath | None]) -> list[pa.Array]:
    """The wanted columns; one that the file lacks is all null."""
    columns = []
    for path in fields:
        if path and batch.schema.names.count(path[0]) > 1:
            raise FileError(f"has several columns named '{printable(path[0])}'")
        column = batch.column(path[0]) if path else pa.nulls(batch.num_rows)
        for name in (path or ())[1:]:
            column = child_column(column, name)
        columns.append(column)
    return columns


def has_keys(batch: pa.RecordBatch, path: FieldPath) -> bool:
    """Whether each key on the way to a field is in some map, with whatever value."""
    column = batch.column(path[0])
    for name in path[1:]:
        if not pa.types.is_struct(column.type):
            names = [field.name for field in column.values.type]
            keys = child_column(column.values, (pair_names(names) or names)[0])
            if not pc.any(pc.equal(keys.cast(pa.large_string()), name)).as_py():
                return False
        column = child_column(column, name)
    return True


class _Opened(NamedTuple):
    """A file's schema, its number of parts, and its rows if it states them."""

    schema: pa.Schema
    parts: int
    rows: int | None
    batches: Iterator[tuple[int, pa.RecordBatch]]


def inspect_batches(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields of an ORC or Arrow file, their types and the number of rows."""
    with _opening(file, 0, 0) as opened:
        file = replace(with_schema_fields(file, opened.schema, options), parts=opened.parts)
    with _opening(file, 0, file.size) as opened:
        for taken, batch in opened.batches:
            if batch.num_rows:
                samples = map(items_of, columns_of(batch[:_SLICE_ROWS], file.fields))
                types = tuple(map(natural_type, samples))
                rows = opened.rows or max(1, batch.num_rows * file.size // taken)
                file = with_unseen(file, partial(has_keys, batch[:_SLICE_ROWS]))
                return replace(file, value_types=types, estimated_records=rows)
    return file


def read_batches(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the parts that belong to a range of bytes, if all parts were of one size."""
    row = 0
    with _opening(assembler.file, start, stop) as opened:
        for _, batch in opened.batches:
            for first in range(0, batch.num_rows, _SLICE_ROWS):
                columns = columns_of(batch.slice(first, _SLICE_ROWS), assembler.file.fields)
                try:
                    yield assembler.block(columns)
                except RecordError as error:
                    origin = f" from about byte {start:,}" if start else ""
                    raise FileError(
                        f"row {row + error.index + 1:,}{origin} ", error.message
                    ) from None
                row += len(columns[0])


@contextmanager
def _opening(file: InputFile, start: int, stop: int) -> Iterator[_Opened]:
    """Each batch comes with the bytes of the file that it takes, roughly."""

    def batches(parts: int, read: Any) -> Iterator[tuple[int, pa.RecordBatch]]:
        mine = (index for index in range(parts) if start <= index * file.size // parts < stop)
        return ((max(1, file.size // parts), _checked(read(index), names)) for index in mine)

    names = list(dict.fromkeys(path[0] for path in file.fields if path))
    with open_stored(file) as stored, _Watched(stored) as watched:
        if file.format == "orc":
            from pyarrow import orc

            table = orc.ORCFile(watched)
            # Its library takes a dot in a name for a step into a struct.
            read = None if "." in "".join(names) else names or table.schema.names[:1]
            parts = batches(table.nstripes, lambda index: table.read_stripe(index, read))
            yield _Opened(table.schema, table.nstripes, table.nrows, parts)
        elif file.format == "arrow":
            schema = pa.ipc.open_file(watched).schema
            places = [i for i, name in enumerate(schema.names) if name in names]
            only = pa.ipc.IpcReadOptions(included_fields=places or [0], use_threads=False)
            table = pa.ipc.open_file(watched, options=only)
            count = table.num_record_batches
            yield _Opened(schema, count, None, batches(count, table.get_batch))
        else:
            table = pa.ipc.open_stream(unpack(stored, file.compression))
            whole = ((stored.tell(), _checked(batch, names)) for batch in table)
            yield _Opened(table.schema, 1, None, whole if start == 0 < stop else iter(()))


def _checked(batch: pa.RecordBatch, names: list[str]) -> pa.RecordBatch:
    """Arrow maps these formats into memory on trust, so damage could crash the process."""
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if name in names:
            (column.view(pa.binary()) if column.type == pa.string() else column).validate(full=True)
    return batch


class _Watched:
    """A file that keeps a lost connection in mind: the ORC library would report it as damage."""

    def __init__(self, stored: IO[bytes]) -> None:
        self._stored = stored
        self._lost: ConnectionError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stored, name)

    def read(self, count: int = -1) -> bytes:
        try:
            return self._stored.read(count)
        except ConnectionError as error:
            self._lost = error
            raise

    def __enter__(self) -> "_Watched":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._lost:
            raise self._lost from None
