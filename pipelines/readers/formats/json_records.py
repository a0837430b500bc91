"""JSON records: finding their fields, and reading them from lines or from a document."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as arrow_json

from ldp_transforms.beam.records.nesting import as_map
from ldp_transforms.kernels.arrays import Array
from ldp_transforms.protocol.errors import Option

from ..assembly import Assembler
from ..columns.conversion import NOT_TEXT, from_python, trim, without_half_pairs
from ..columns.lists import items_of, lists_from_python
from ..columns.names import check_depth, listing, matching, pick, with_fields
from ..errors import SKIP_ADVICE, FileError, LineError, RecordError
from ..input_file import FieldPath, InputFile
from ..metrics import BAD_RECORDS
from ..options import ReadOptions
from .json_documents import DECODER, document_records
from .json_vectorized import read_shaped
from .lines import line_chunks, line_spans
from .spans import cells_between

_SAMPLE_RECORDS = 200
_SEARCHED_CHUNKS = 8
_SEARCHED_RECORDS = 50_000
_BLOCK_RECORDS = 1 << 12
_NAMING_RECORDS = 20
_MAX_DEPTH = 8
_HALF_PAIR = re.compile(rb"\xed[\xa0-\xbf]")


def inspect_json(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields, which need not be in the first record."""
    records = _first_records(Assembler(file, {}, Counter()))
    seen: Counter[FieldPath] = Counter()
    lists: set[FieldPath] = set()
    plain: set[FieldPath] = set()
    nested: set[FieldPath] = set()
    total, is_found = 0, False
    while not is_found and (sample := list(islice(records, _SAMPLE_RECORDS + total))):
        total += len(sample)
        for record in sample:
            leaves = dict(_leaves(record))
            seen.update(leaves.keys())
            for path, value in leaves.items():
                if value is not None:
                    (nested if isinstance(value, list) else plain).add(path)
                if _are_records(value, options):
                    lists.add(path)
        is_found = _has_all(list(seen), options.names)
    if not total or not (seen or options.names):
        paths = (tuple(name.split(".")) if name else () for _, name in options.wanted)
        return replace(file, fields=tuple(paths))
    # One object may have a key of the wanted name beside its list, such as the page's number.
    is_document = file.format == "json" or re.search(r"\.json(\.\w+)?$", file.path)
    is_wrapper = total == 1 and is_document and not options.input_format
    if (
        len(lists) == 1
        and not file.records
        and (is_wrapper or not (is_found and options.value_column))
    ):
        (path,) = lists
        # A key that only some records have may be a piece of a value.
        is_name = seen[path] == total and all(map(str.isidentifier, path))
        advice = Option("records", ".".join(path) if is_name else None)
        raise FileError("holds its records in a list inside an object; give ", advice)
    # Keys can be data, as in {"example.org": 3}; a word that is a key of every record is a name.
    common = (path for path, count in seen.items() if count == total >= _NAMING_RECORDS)
    shared = [".".join(path) for path in common if all(map(str.isidentifier, path))]
    hint = listing(shared) if shared else "its keys are not shown, as they may be data"
    file = with_fields(file, list(seen), options, hint)
    parents = {path[:depth] for path in seen for depth in range(1, len(path))}
    for (option, _), chosen in zip(options.wanted, file.fields, strict=True):
        if chosen in parents - plain - nested:
            raise FileError("holds objects, not values, for ", option, f"; {hint}")
        if chosen is not None and (chosen in plain) != (chosen in nested):
            check_depth(options, option, chosen, chosen in nested)
    return file


def _first_records(assembler: Assembler) -> Iterator[Any]:
    file = assembler.file
    if file.format == "json":
        return (record for record, _ in islice(document_records(assembler), _SEARCHED_RECORDS))
    chunks = islice(line_chunks(file, 0, file.size), _SEARCHED_CHUNKS)
    return (record for offset, chunk in chunks for _, record in _lines(assembler, chunk, offset))


def _has_all(paths: Sequence[FieldPath], wanted: Sequence[str]) -> bool:
    names = [".".join(path) for path in paths]
    return all(matching(names, name) for name in wanted)


def _leaves(record: Any, parent: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    if isinstance(record, dict) and len(parent) < _MAX_DEPTH:
        for key, value in record.items():
            if isinstance(value, list) and (keyed := as_map(value)):
                yield from _leaves(keyed, (*parent, key))
            if isinstance(value, dict):
                yield from _leaves(value, (*parent, key))
            else:
                yield (*parent, key), value


def _are_records(value: Any, options: ReadOptions) -> bool:
    """Whether a field is a list of objects that have the wanted columns."""
    if not (isinstance(value, list) and value and isinstance(value[0], dict)):
        return False
    paths = {path for item in value[:_NAMING_RECORDS] for path, _ in _leaves(item)}
    return _has_all(list(paths), options.names)


def read_json_document(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of all records, for the range that holds offset 0."""
    records, done = document_records(assembler), 0
    while start == 0 < stop and (run := list(islice(records, _BLOCK_RECORDS))):
        try:
            yield _block(assembler, [record for record, _ in run], run[-1][1])
        except RecordError as error:
            raise FileError(f"record {done + error.index + 1:,} ", error.message) from None
        done += len(run)


def read_json_lines(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the records that begin in a range of bytes. Blank lines are not records."""
    for offset, chunk in line_chunks(assembler.file, start, stop):
        try:
            if columns := _parse_regular(chunk, assembler.file):
                yield assembler.block(columns)
            else:
                records = [record for _, record in _lines(assembler, chunk, offset)]
                yield _block(assembler, records, not _is_utf8(chunk))
        except RecordError as error:
            place, _ = next(islice(_lines(assembler, chunk, offset), error.index, None))
            raise LineError(place, error.message) from None


def _parse_regular(chunk: bytes, file: InputFile) -> list[pa.Array] | None:
    """The columns, if each line is one object and each field holds only text or only integers."""
    if () in file.fields:
        return None
    starts, ends = line_spans(chunk)
    starts, ends = starts[starts < ends], ends[starts < ends]
    shaped = None if file.has_lists else read_shaped(chunk, starts, ends, file.fields)
    if shaped is None:
        return _parse_by_arrow(chunk, starts, ends, file)
    if shaped.fits.all():
        return shaped.columns
    starts, ends = starts[~shaped.fits], ends[~shaped.fits]
    text = b"\n".join(chunk[start:end] for start, end in zip(starts, ends, strict=True))
    others = _parse_by_arrow(text, *line_spans(text), file)
    if others is None:
        return None
    # Where each line is, once those that fit come first.
    order = np.argsort(np.argsort(~shaped.fits, kind="stable"))
    columns = []
    for parts in zip(shaped.columns, others, strict=True):
        kinds = {part.type for part in parts if part.null_count < len(part)} or {pa.null()}
        if len(kinds) > 1 or len(parts[1]) != len(starts):
            return _parse_by_arrow(chunk, *line_spans(chunk), file)
        (kind,) = kinds
        alike = [part if part.type == kind else pa.nulls(len(part), kind) for part in parts]
        columns.append(pa.concat_arrays(alike).take(order))
    return columns


def _parse_by_arrow(
    chunk: bytes, starts: Array, ends: Array, file: InputFile
) -> list[pa.Array] | None:
    lines = trim(cells_between(np.frombuffer(chunk, np.uint8), starts, ends))
    lines = lines.filter(pc.greater(pc.binary_length(lines), 0))
    if not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
        return None
    columns = []
    for role, path in zip(file.roles, file.fields, strict=True):
        kinds = [pa.string(), pa.int64(), *[pa.float64()] * (role == "time")]
        kinds = list(map(pa.list_, kinds)) if file.has_lists and role == "value" else kinds
        # The lines are parsed even for a column that they lack, since one may be broken.
        parsed = (_parse_field(chunk, path or ("",), kind) for kind in kinds)
        column = next((column for column in parsed if column is not None), None)
        if column is None or len(column) != len(lines):
            return None
        items = items_of(column)
        if items.type == pa.string() and _HALF_PAIR.search(items.buffers()[2] or b""):
            return None
        columns.append(column if path else pa.nulls(len(column)))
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


def _block(assembler: Assembler, records: list[Any], has_bad_bytes: bool) -> pa.Table:
    file = assembler.file
    for index, record in enumerate(records if file.fields[0] != () else ()):
        if not isinstance(record, dict | None):
            if not file.skip_bad_records:
                raise RecordError(index, "is not a JSON object, as the others are; ", SKIP_ADVICE)
            assembler.count(BAD_RECORDS)

    def column_of(values: list[Any]) -> pa.Array:
        usable = values if has_bad_bytes else without_half_pairs(values)
        return from_python(usable, file.skip_bad_records)

    values, *others = (pick(records, path) for path in file.fields)
    if file.has_lists:
        first = lists_from_python(values, file.skip_bad_records, column_of)
    else:
        first = column_of(values)
    return assembler.block([first, *map(column_of, others)])


def _lines(assembler: Assembler, chunk: bytes, offset: int) -> Iterator[tuple[int, Any]]:
    """The records with their lines' offsets. A broken one that may pass is None."""
    for line in chunk.splitlines(keepends=True):
        # Bad bytes matter only in the wanted fields, whose check for UTF-8 finds them.
        text = line.decode(errors="surrogateescape").strip(" \t\r\n\x0b\x0c\x1e\ufeff")
        while text:
            record, rest = None, None
            with contextlib.suppress(ValueError, RecursionError):
                record, end = DECODER.raw_decode(text)
                rest = text[end:].lstrip(" \t," if isinstance(record, dict) else " \t")
            if rest is None or (rest and not (rest[0] == "{" and isinstance(record, dict))):
                record, rest = None, ""
                if text[0] in '{"' and not line.endswith((b"\n", b"\r")):
                    assembler.cut_off(offset)
                elif _is_utf8(line) or assembler.file.skip_bad_records:
                    assembler.broken(offset, "is not one whole JSON record")
                else:
                    raise LineError(offset, NOT_TEXT)
            yield offset, record
            text = rest
        offset += len(line)


def _is_utf8(data: bytes) -> bool:
    """Whether it is, but for a last character that may be cut off."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.reason == "unexpected end of data"
    return True
