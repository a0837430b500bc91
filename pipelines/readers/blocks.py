"""The records of any inspected file, as Arrow tables of an even size."""

from collections import Counter
from collections.abc import Iterator

import pyarrow as pa

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import VALUE_TYPES

from .assembly import Assembler, Types
from .errors import FileError, naming_file
from .files.standard_input import begin_last_pass
from .formats.avro import read_avro
from .formats.csv_blocks import read_csv
from .formats.json_records import read_json_document, read_json_lines
from .formats.lines import numbering_lines
from .formats.orc_and_arrow import read_batches
from .formats.parquet import read_parquet
from .formats.text import read_text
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
    "orc": read_batches,
    "arrow": read_batches,
    "arrow stream": read_batches,
    "avro": read_avro,
    "parquet": read_parquet,
}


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
    A missing cell is null or empty. A error raises BadInputError with the file and the place, or
    is counted in `counters`, as `Assembler` says. With `coded`, values of the type "str" stay a
    dictionary where the file has one, so that the randomiser encodes each of them once.
    """
    if file.is_piped:
        naming_file(file.path, begin_last_pass)
    blocks = _even(_read(file, types, start, stop, counters, coded=coded))
    while (block := naming_file(file.path, lambda: next(blocks, None))) is not None:
        yield block


def first_block(
    file: InputFile, types: Types, start: int = 0, stop: int | None = None
) -> pa.Table | None:
    """A look at a range that leaves standard input whole."""
    blocks = _read(file, types, start, stop, Counter(), is_sample=True)
    # All that is looked at of standard input stays in memory.
    joined = blocks if file.is_piped else _even(blocks, _SAMPLE_RECORDS)
    return naming_file(file.path, lambda: next(joined, None))


def _read(
    file: InputFile,
    types: Types,
    start: int,
    stop: int | None,
    counters: Counter[str] | None,
    *,
    coded: bool = False,
    is_sample: bool = False,
) -> Iterator[pa.Table]:
    if unknown := {*([types] if isinstance(types, str) else types.values())} - {*VALUE_TYPES}:
        raise BadInputError(f"a type must be one of {VALUE_TYPES}, not {unknown.pop()!r}")
    coded = coded and types == "str"
    if file.ldp_metadata:
        raise FileError("holds reports or a sketch, not raw values")
    stop = file.size if stop is None else min(stop, file.size)
    with numbering_lines(file):
        yield from _READERS[file.format](
            Assembler(file, types, counters, coded, is_sample), start, stop
        )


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
