"""JSON Lines: one object, or one bare value, a line."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as arrow_json

from .columns import choose_fields, listing, matching, pick
from .conversion import NOT_TEXT, from_python, to_table, trim
from .faults import FileFault, LineFault, RecordFault
from .input_file import FieldPath, InputFile
from .lines import line_chunks, split_lines
from .options import ReadOptions

_SAMPLE_RECORDS = 200
_SEARCHED_CHUNKS = 8
_NAMING_RECORDS = 20
_MAX_DEPTH = 8
_DECODER = json.JSONDecoder()
_NOT_JSON = (
    "is not one whole JSON record; write one record a line (jq -c does, with '.[]' for an "
    "array), or give the right --input-format"
)


def inspect_json_lines(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields, which need not be in the first record."""
    wanted = [name for name in (options.column, options.user_column) if name is not None]
    seen: Counter[FieldPath] = Counter()
    records = (
        record
        for offset, chunk in islice(line_chunks(file, 0, file.size), _SEARCHED_CHUNKS)
        for _, record in _records(chunk, offset)
    )
    total = 0
    while sample := list(islice(records, _SAMPLE_RECORDS + total)):
        if any(isinstance(record, list) for record in sample):
            raise FileFault(
                "holds a JSON array, not JSON Lines; write one record a line (jq -c '.[]' does)"
            )
        total += len(sample)
        seen.update(path for record in sample for path in _paths(record))
        names = [".".join(path) for path in seen]
        if all(matching(names, name) for name in wanted):
            break
    if not total or not (seen or wanted):
        return replace(file, fields=((),))
    # Keys can be data, as in {"example.org": 3}; a word that is a key of every record is a name.
    common = (path for path, count in seen.items() if count == total >= _NAMING_RECORDS)
    shared = [".".join(path) for path in common if all(map(str.isidentifier, path))]
    hint = listing(shared) if shared else "its keys are not shown, as they may be data"
    return replace(file, fields=choose_fields(list(seen), options, hint))


def _paths(record: Any, parent: FieldPath = ()) -> Iterator[FieldPath]:
    if isinstance(record, dict) and len(parent) < _MAX_DEPTH:
        for key, value in record.items():
            if isinstance(value, dict):
                yield from _paths(value, (*parent, key))
            else:
                yield (*parent, key)


def read_json_lines(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the records that begin in a range of bytes. Blank lines are not records."""
    for offset, chunk in line_chunks(file, start, stop):
        try:
            columns = _parse_regular(chunk, file.fields) or _parse_any(chunk, offset, file.fields)
            yield to_table(columns, value_type)
        except RecordFault as fault:
            place, _ = next(islice(_records(chunk, offset), fault.index, None))
            raise LineFault(place, str(fault)) from None


def _parse_regular(chunk: bytes, fields: tuple[FieldPath, ...]) -> list[pa.Array] | None:
    """The columns, if each line is one object and each field holds only text or only integers."""
    lines = trim(split_lines(chunk))
    lines = lines.filter(pc.greater(pc.binary_length(lines), 0))
    is_object = pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))
    if not all(fields) or not pc.all(is_object).as_py():
        return None
    columns = []
    for path in fields:
        column = _parse_field(chunk, path, pa.string())
        column = _parse_field(chunk, path, pa.int64()) if column is None else column
        if column is None or len(column) != len(lines):
            return None
        columns.append(column)
    return columns


def _parse_field(chunk: bytes, path: FieldPath, kind: pa.DataType) -> pa.Array | None:
    try:
        for name in reversed(path):
            kind = pa.struct([(name, kind)])
        table = arrow_json.read_json(
            pa.BufferReader(chunk),
            arrow_json.ReadOptions(use_threads=False, block_size=len(chunk) + 1),
            arrow_json.ParseOptions(pa.schema(list(kind)), unexpected_field_behavior="ignore"),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    column = table.column(0).combine_chunks()
    for _ in path[1:]:
        (column,) = column.flatten()
    return column


def _parse_any(chunk: bytes, offset: int, fields: tuple[FieldPath, ...]) -> list[pa.Array]:
    records = [record for _, record in _records(chunk, offset)]
    for index, record in enumerate(records):
        if fields[0] and not isinstance(record, dict | None):
            raise RecordFault(index, "is not a JSON object, as the other lines are")
    return [from_python(pick(records, path)) for path in fields]


def _records(chunk: bytes, offset: int) -> Iterator[tuple[int, Any]]:
    for line in chunk.splitlines(keepends=True):
        if line.strip():
            try:
                # Bad bytes matter only in the wanted fields, whose check for UTF-8 finds them.
                record = _DECODER.decode(line.decode(errors="surrogateescape"))
            except (ValueError, RecursionError):
                is_utf8 = line.decode(errors="ignore").encode() == line
                raise LineFault(offset, _NOT_JSON if is_utf8 else NOT_TEXT) from None
            yield offset, record
        offset += len(line)
