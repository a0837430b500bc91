"""The records of any inspected file, as Arrow tables of an even size."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

import pyarrow as pa

from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.values import VALUE_TYPES

from .assembly import Assembler, Types
from .errors import DAMAGE, SKIP_ADVICE, FileError, naming_file
from .files.compression import utf8_pieces
from .files.standard_input import begin_last_pass
from .formats.avro import read_avro
from .formats.columnar import read_columnar
from .formats.csv_blocks import join_csv, read_csv
from .formats.json_records import join_json_lines, read_json_document, read_json_lines
from .formats.lines import numbering_lines
from .formats.text import join_text, read_text
from .input_file import InputFile

_JOINED_FILES, _SAMPLE_RECORDS = 64, 2_000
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
    """As `read_blocks` with `coded`, for small files, whose records share blocks."""

    def tables() -> Iterator[pa.Table]:
        for _, alike in groupby(files, lambda it: (it.format, it.csv, it.fields, it.constants)):
            assemblers = [_assembler(file, types, counters, coded=True) for file in alike]
            for first in range(0, len(assemblers), _JOINED_FILES):
                run = assemblers[first : first + _JOINED_FILES]
                # Whatever is unusual is left to the reading of each file, which places errors.
                if (table := _joined(run)) is None:
                    yield from (each for assembler in run for each in _read(assembler, 0, None))
                else:
                    yield table

    return _even(tables())


def _joined(run: list[Assembler]) -> pa.Table | None:
    texts = []
    with contextlib.suppress(*DAMAGE):
        for file in (assembler.file for assembler in run):
            if file.format not in _JOINERS:
                return None
            text, *more = [*islice(filter(None, utf8_pieces(file, file.data_start)), 2)] or [b""]
            texts.append(text if text[-1:] in b"\n" else text + b"\n")
            if more or sum(map(len, texts)) > _ENOUGH_BYTES:
                return None
        return _JOINERS[file.format](run[0], texts) if any(texts) else None
    return None


def first_block(
    file: InputFile, types: Types, start: int = 0, stop: int | None = None
) -> pa.Table | None:
    """A look at a range that leaves standard input whole."""
    blocks = _read(replace(_assembler(file, types, Counter()), is_sample=True), start, stop)
    try:
        # All that is looked at of standard input stays in memory.
        return next(blocks if file.is_piped else _even(blocks, _SAMPLE_RECORDS), None)
    except BadInputError as error:
        message = error.message
    cause = message.parts[: -len(SKIP_ADVICE.parts)]
    if message == Message(*cause, SKIP_ADVICE) and not file.skip_bad_records:
        rest = first_block(replace(file, skip_bad_records=True), types, start, stop)
        if rest and rest[0].null_count == len(rest) > 1:  # The advice would leave nothing.
            message = Message(*cause, "no record near it is usable")
    raise BadInputError(message)


def _assembler(
    file: InputFile, types: Types, counters: Counter[str] | None, coded: bool = False
) -> Assembler:
    if unknown := {*([types] if isinstance(types, str) else types.values())} - {*VALUE_TYPES}:
        raise BadInputError(f"a type must be one of {VALUE_TYPES}, not {unknown.pop()!r}")
    return Assembler(file, types, counters, coded and types == "str")


def _read(assembler: Assembler, start: int, stop: int | None) -> Iterator[pa.Table]:
    file = assembler.file
    stop = file.size if stop is None else min(stop, file.size)
    tables = _READERS[file.format](assembler, start, stop)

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
