"""The records of any inspected file, as Arrow tables of an even size."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

import pyarrow as pa

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import VALUE_TYPES

from .assembly import Assembler, Types
from .errors import FileError, naming_file
from .files.compression import PIECE_BYTES, utf8_pieces
from .files.standard_input import begin_last_pass
from .formats.avro import read_avro
from .formats.columnar import read_columnar
from .formats.csv_blocks import join_csv, read_csv
from .formats.json_records import join_json_lines, read_json_document, read_json_lines
from .formats.lines import numbering_lines
from .formats.text import join_text, read_text
from .input_file import InputFile

_SAMPLE_RECORDS = 2_000
_MIN_RECORDS = 50_000
_MAX_RECORDS = 250_000
_ENOUGH_BYTES = 16 << 20
_READERS = {
    "text": read_text,
    "csv": read_csv,
    "jsonl": read_json_lines,
    "json": read_json_document,
    "avro": read_avro,
    **dict.fromkeys(["parquet", "orc", "arrow", "arrow stream"], read_columnar),
}
_JOINERS = {"text": join_text, "csv": join_csv, "jsonl": join_json_lines}


def read_blocks(
    file: InputFile,
    types: Types,
    start: int = 0,
    stop: int | None = None,
    counters: Counter[str] | None = None,
    *,
    coded: bool = False,
) -> Iterator[pa.Table]:
    """The records that belong to a range of the file's bytes, in order.

    Ranges that tile the file give each record once. Given one value type, a table has the columns
    of `file.roles`: `value` (string, binary or int64, or a list of those), and if they were named,
    `user` (binary), `key0` and so on (string, or a dictionary of it) and `time` (a timestamp, date,
    number or string, as the file has it). The types of keys and times may differ between tables.
    A missing cell is null or empty. An error raises BadInputError with the file and the place, or
    is counted in `counters`, as `Assembler` says. With `coded`, values of the type "str" stay a
    dictionary where the file has one, so that the randomiser encodes each of them once.
    """
    if file.is_piped:
        naming_file(file.path, begin_last_pass)
    yield from _even(_read(_assembler(file, types, counters, coded), start, stop))


def read_files(
    files: Sequence[InputFile], types: Types, counters: Counter[str]
) -> Iterator[pa.Table]:
    """As `read_blocks` with `coded`, for many small files, whose records share blocks."""

    def tables() -> Iterator[pa.Table]:
        for _, alike in groupby(files, lambda it: (it.format, it.csv, it.fields, it.constants)):
            for run in _runs(list(alike)):
                first = _assembler(run[0][0], types, counters, coded=True)
                texts, table = [text for _, text in run if text], None
                if texts:
                    with contextlib.suppress(FileError):
                        table = _JOINERS[first.file.format](first, texts)
                # Whatever is unusual is left to the reading of each file, which places errors.
                for file, _ in run if table is None else ():
                    yield from _read(replace(first, file=file), 0, None)
                yield from [] if table is None else [table]

    return _even(tables())


def _runs(files: list[InputFile]) -> Iterator[list[tuple[InputFile, bytes | None]]]:
    """Neighbours with their texts, about a piece in all. One that cannot be joined is alone."""
    run: list[tuple[InputFile, bytes | None]] = []
    size = 0
    for file in files:
        text = _whole_text(file) if file.format in _JOINERS else None
        if run and (text is None or size >= PIECE_BYTES):
            yield run
            run, size = [], 0
        run.append((file, text))
        size += PIECE_BYTES if text is None else len(text)
    yield run


def _whole_text(file: InputFile) -> bytes | None:
    with contextlib.suppress(BadInputError):
        pieces = filter(None, utf8_pieces(file, file.data_start))
        text, *more = naming_file(file.path, lambda: list(islice(pieces, 2)) or [b""])
        return None if more else text if text[-1:] in b"\n" else text + b"\n"
    return None


def first_block(
    file: InputFile, types: Types, start: int = 0, stop: int | None = None
) -> pa.Table | None:
    """A look at a range that leaves standard input whole."""
    blocks = _read(replace(_assembler(file, types, Counter()), is_sample=True), start, stop)
    # All that is looked at of standard input stays in memory.
    return next(blocks if file.is_piped else _even(blocks, _SAMPLE_RECORDS), None)


def _assembler(
    file: InputFile, types: Types, counters: Counter[str] | None, coded: bool = False
) -> Assembler:
    if unknown := {*([types] if isinstance(types, str) else types.values())} - {*VALUE_TYPES}:
        raise BadInputError(f"a type must be one of {VALUE_TYPES}, not {unknown.pop()!r}")
    return Assembler(file, types, counters, coded and types == "str")


def _read(assembler: Assembler, start: int, stop: int | None) -> Iterator[pa.Table]:
    file = assembler.file
    tables = _READERS[file.format](
        assembler, start, file.size if stop is None else min(stop, file.size)
    )

    def next_table() -> pa.Table | None:
        if file.ldp_metadata:
            raise FileError("holds reports or a sketch, not raw values")
        with numbering_lines(file):
            return next(tables, None)

    while (table := naming_file(file.path, next_table)) is not None:
        yield table


def _even(tables: Iterator[pa.Table], enough: int = _MIN_RECORDS) -> Iterator[pa.Table]:
    """Joins small tables, so that the cost of a block is shared, and cuts large ones."""
    held: list[pa.Table] = []
    records, size = 0, 0
    for table in tables:
        if held and table.schema != held[0].schema:
            yield from _cut(held, records)
            held, records, size = [], 0, 0
        held.append(table)
        records, size = records + table.num_rows, size + table.get_total_buffer_size()
        if records >= enough or size >= _ENOUGH_BYTES:
            yield from _cut(held, records)
            held, records, size = [], 0, 0
    yield from _cut(held, records)


def _cut(tables: list[pa.Table], records: int) -> Iterator[pa.Table]:
    if records:
        whole = pa.concat_tables(tables).combine_chunks()
        parts = -(-records // _MAX_RECORDS)
        for part in range(parts):
            yield whole[part * records // parts : (part + 1) * records // parts]
