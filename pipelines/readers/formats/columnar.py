"""Formats with an Arrow schema: Parquet, ORC, and Arrow's files and streams."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any, cast

import pyarrow as pa

from ldp_transforms.beam.records.nesting import child_column, dotted_path, map_value_type

from ..assembly import Assembler
from ..columns.conversion import natural_type
from ..columns.lists import is_list, items_of
from ..columns.names import ANY_KEY, check_depth, pattern_of, with_fields, with_unseen
from ..errors import FileError, printable
from ..files.compression import open_stored, unpack
from ..input_file import FieldPath, Fields, InputFile
from .parquet import Parquet

_SLICE_ROWS, _SAMPLE_ROWS = 1 << 17, 1 << 14
_MAX_PART_ROWS = 1 << 28


def inspect_columnar(
    file: InputFile, table: Any, sampled: dict[object, tuple[str, ...]]
) -> InputFile:
    """Adds the wanted fields, their types and the number of rows.

    `table` is a Delta log's schema. Where the types tell enough, one file of them is `sampled`.
    """
    with open_stored(file) as stored:
        reader = _reader_of(file, stored)
        leaves = dict(_leaves(pa.struct(reader.schema if table is None else table)))
        file = with_fields(file, list(leaves))
        types = [leaves[pattern_of(path, leaves)] if path else pa.null() for path in file.fields]
        for place, kind in enumerate(types):
            is_nested = pa.types.is_nested(kind.value_type if is_list(kind) else kind)
            check_depth(file, place, [] if kind == pa.null() else [is_list(kind) + 2 * is_nested])
        if table is not None:
            fields = tuple(path and _stored_path(reader.schema, path) for path in file.fields)
            file = replace(file, fields=fields, stated_types=tuple(types))
        elif isinstance(reader, Parquet) and "fixed_size_binary[16]" in str(types):
            file = replace(file, stated_types=tuple(map(reader.uuid_type, file.fields, types)))
        samples, rows = [pa.nulls(0, kind) for kind in types], reader.rows
        batches = reader.batches(file.fields, 0, file.size, _SAMPLE_ROWS)
        has_maps = any(path and path not in leaves for path in file.fields)
        kinds = sampled.get(tuple(types)) if rows and not has_maps else None
        if not kinds and (batch := next(filter(len, batches), None)):
            samples = _columns(batch[:_SLICE_ROWS], file)
            rows = rows or max(1, len(batch) * (reader.parts or file.size // stored.tell()))
            file = with_unseen(file, leaves, partial(_records, batch))
        kinds = kinds or tuple(natural_type(items_of(sample)) for sample in samples)
        if rows and not re.search("binary|uint64", str(types)):
            sampled[tuple(types)] = kinds
        return replace(file, value_types=kinds, estimated_records=rows, parts=reader.parts)


def read_columnar(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the row groups, stripes or batches that belong to a range of bytes."""
    file = assembler.file
    most_rows = _SAMPLE_ROWS if assembler.is_sample else _SLICE_ROWS
    with open_stored(file) as stored:
        for batch in _reader_of(file, stored).batches(file.fields, start, stop, most_rows):
            for first in range(0, len(batch), most_rows):
                yield assembler.block(_columns(batch.slice(first, most_rows), file))


def _leaves(kind: pa.DataType, path: FieldPath = ()) -> Iterator[tuple[FieldPath, pa.DataType]]:
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _leaves(field.type, (*path, field.name))
    elif (values := map_value_type(kind)) is not None:
        yield from _leaves(values, (*path, ANY_KEY))
    else:
        yield path, kind


def _stored_path(schema: pa.Schema, path: FieldPath) -> FieldPath | None:
    """A table's field in one of its files, which may be older. Delta's names have no case."""
    own = {".".join(leaf).lower(): leaf for leaf, _ in _leaves(pa.struct(schema))}
    return dotted_path(pa.struct(schema), ".".join(path)) or own.get(".".join(path).lower())


def _columns(batch: pa.RecordBatch, file: InputFile) -> list[pa.Array]:
    """The wanted columns; one that the file lacks is all null."""
    columns = []
    for path in file.fields:
        if path and batch.schema.names.count(path[0]) > 1:
            raise FileError(f"has several columns named '{printable(path[0])}'")
        column = batch.column(path[0]) if path else pa.nulls(batch.num_rows)
        for name in (path or ())[1:]:
            column = child_column(column, name)
        columns.append(column)
    for place, kind in enumerate(file.stated_types):
        if kind is not None and "string" not in str(kind) and "binary" not in str(kind):
            columns[place] = columns[place].cast(kind, safe=False)
    return columns


def _records(batch: pa.RecordBatch, name: str) -> list[Any]:
    with contextlib.suppress(ValueError, OverflowError):  # Python has no object for some values.
        return list(batch.select([name])[:_SAMPLE_ROWS].to_pylist())
    return []


class _Whole:
    """An ORC or Arrow file, whose parts are read whole. `rows` is 0 unless it states them."""

    def __init__(self, file: InputFile, stored: IO[bytes]) -> None:
        self._file, self._stored, self.rows, self.parts = file, stored, 0, 0
        if file.format == "orc":
            from pyarrow import orc

            self._opened = orc.ORCFile(stored)
            self.rows, self.parts = self._opened.nrows, self._opened.nstripes
            _check_rows(self.rows // max(1, self.parts))
        elif file.format == "arrow":
            self._opened = pa.ipc.open_file(stored)
            self.parts = self._opened.num_record_batches
        else:
            self._opened = pa.ipc.open_stream(unpack(stored, file.compression))
        self.schema = self._opened.schema

    def batches(self, fields: Fields, start: int, stop: int, _: int) -> Iterator[pa.RecordBatch]:
        """Those that begin in a range of bytes, if all were of one size."""
        names, parts = list(dict.fromkeys(path[0] for path in fields if path)), self.parts
        mine = (index for index in range(parts) if start <= index * self._file.size // parts < stop)
        if self._file.format == "orc":
            # Its library takes a dot in a name for a step into a struct.
            read = None if "." in "".join(names) else names or self.schema.names[:1]
            batches = map(partial(self._opened.read_stripe, columns=read), mine)
        elif self._file.format == "arrow":
            places = [i for i, name in enumerate(self.schema.names) if name in names]
            only = pa.ipc.IpcReadOptions(included_fields=places or [0], use_threads=False)
            batches = map(pa.ipc.open_file(self._stored, options=only).get_batch, mine)
        else:
            batches = cast(Any, self._opened if start == 0 < stop else ())
        for batch in batches:
            _check_rows(len(batch))
            # Arrow maps these formats into memory on trust, so damage could crash the process.
            for name, it in zip(batch.schema.names, batch.columns, strict=True):
                if name in names:
                    (it.view(pa.binary()) if it.type == pa.string() else it).validate(full=True)
                    _check_rows(len(it.values) if is_list(it.type) else 0)
            yield batch


def _check_rows(rows: int) -> None:
    if rows > _MAX_PART_ROWS:
        raise FileError(f"has a stripe or batch over the limit of {_MAX_PART_ROWS:,} values")


def _reader_of(file: InputFile, stored: IO[bytes]) -> Parquet | _Whole:
    return Parquet(stored, file.size) if file.format == "parquet" else _Whole(file, stored)
