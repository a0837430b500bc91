"""The records of any inspected file, as Arrow tables of an even size."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

import pyarrow as pa

from .assembly import Assembler, Types
from .columns.conversion import trim
from .errors import DAMAGE, FileError, LineError, RecordError, naming_file
from .files.compression import begin_last_pass, utf8_pieces
from .formats.avro import read_avro
from .formats.columnar import read_columnar
from .formats.csv_blocks import join_csv, read_csv
from .formats.json_records import join_json_lines, read_json_document, read_json_lines
from .formats.lines import MAX_COUNTED_BYTES, line_chunks, numbered, split_lines
from .input_file import InputFile

_JOINED_FILES, _SAMPLE_RECORDS = 64, 2_000
_MIN_RECORDS = 50_000
_MAX_RECORDS = 250_000
_ENOUGH_BYTES = 16 << 20
TRIED_FILES = 4


def _read_text(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    return (_join_text(assembler, [chunk]) for _, chunk in line_chunks(assembler.file, start, stop))


def _join_text(assembler: Assembler, texts: list[bytes]) -> pa.Table:
    """Blank lines are records too: the number of reports must not depend on the values."""
    file, lines = assembler.file, split_lines(b"".join(texts))
    others = [pa.nulls(len(lines)) for _ in file.roles[1:]]
    return assembler.block([lines if file.options.keep_spaces else trim(lines), *others])


_READERS = {
    "text": _read_text,
    "csv": read_csv,
    "jsonl": read_json_lines,
    "json": read_json_document,
    "avro": read_avro,
    **dict.fromkeys(["parquet", "orc", "arrow", "arrow stream"], read_columnar),
}
_JOINERS = {"text": _join_text, "csv": join_csv, "jsonl": join_json_lines}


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
    yield from _even(_read(Assembler(file, types, counters, coded), start, stop))


def read_files(
    files: Sequence[InputFile], types: Types, counters: Counter[str]
) -> Iterator[pa.Table]:
    """As `read_blocks` with `coded`, for small files, whose records share blocks."""

    def tables() -> Iterator[pa.Table]:
        for _, alike in groupby(files, lambda it: (it.format, it.csv, it.fields, it.constants)):
            assemblers = [Assembler(file, types, counters, keeps_coded=True) for file in alike]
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
    blocks = _read(Assembler(file, types, Counter(), is_sample=True), start, stop)
    # All that is looked at of standard input stays in memory.
    return next(blocks if file.is_piped else _even(blocks, _SAMPLE_RECORDS), None)


def _read(assembler: Assembler, start: int, stop: int | None) -> Iterator[pa.Table]:
    file = assembler.file
    tables = _placing_errors(assembler, start, file.size if stop is None else min(stop, file.size))
    while (table := naming_file(file.path, lambda: next(tables, None))) is not None:
        yield table


def _placing_errors(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """The tables of the format's reader. An error is given the number of its line or record."""
    file, done = assembler.file, 0
    if file.ldp_metadata:
        raise FileError("holds reports or a sketch, not raw values")
    try:
        for table in _READERS[file.format](assembler, start, stop):
            done += len(table)
            yield table
    except LineError as error:
        raise numbered(file, error) from None
    except RecordError as error:
        origin = f" from about byte {start:,}" if start > MAX_COUNTED_BYTES else ""
        if start and not origin:
            done += sum(map(len, _placing_errors(assembler, 0, start)))
        unit = "line" if file.format == "text" else "record"
        raise FileError(f"{unit} {done + error.index + 1:,}{origin} ", error.message) from None


def _even(tables: Iterator[pa.Table], enough: int = _MIN_RECORDS) -> Iterator[pa.Table]:
    """Joins small tables, so that the cost of a block is shared, and cuts large ones."""
    for _, alike in groupby(tables, lambda table: table.schema):
        held, records, size = [], 0, 0
        for table in alike:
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
