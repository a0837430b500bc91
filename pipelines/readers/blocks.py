"""The records of any inspected file, as Arrow tables of an even size."""

from collections.abc import Iterator

import pyarrow as pa

from ldp_transforms.internal import VALUE_TYPES, BadInputError

from .avro import read_avro
from .csv_blocks import read_csv
from .faults import FileFault, naming_file
from .input_file import InputFile
from .json_lines import read_json_lines
from .lines import numbering_lines
from .parquet import read_parquet
from .text_lines import read_text

_MIN_RECORDS = 50_000
_MAX_RECORDS = 250_000
_ENOUGH_BYTES = 16 << 20
_READERS = {
    "text": read_text,
    "csv": read_csv,
    "jsonl": read_json_lines,
    "avro": read_avro,
    "parquet": read_parquet,
}


def read_blocks(
    file: InputFile, value_type: str, start: int = 0, stop: int | None = None
) -> Iterator[pa.Table]:
    """The records that belong to a range of the file's bytes, in order.

    Ranges that tile the file give each record once. A table has the column `value` (string,
    binary or int64, as `value_type` says) and, if a user column was named, `user` (binary).
    A missing cell is null or empty. A fault raises BadInputError with the file and the place.
    """
    if value_type not in VALUE_TYPES:
        raise BadInputError(f"value_type must be one of {VALUE_TYPES}, not {value_type!r}")
    stop = file.size if stop is None else min(stop, file.size)
    blocks = _even(_read(file, value_type, start, stop))
    while (block := naming_file(file.path, lambda: next(blocks, None))) is not None:
        yield block


def _read(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    if file.ldp_metadata:
        raise FileFault("holds reports or a sketch, not raw values")
    with numbering_lines(file):
        yield from _READERS[file.format](file, value_type, start, stop)


def _even(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Joins small tables, so that the cost of a block is shared, and cuts large ones."""
    held, records, size = [], 0, 0
    for table in tables:
        held.append(table)
        records, size = records + table.num_rows, size + table.get_total_buffer_size()
        if records >= _MIN_RECORDS or size >= _ENOUGH_BYTES:
            yield from _cut(held, records)
            held, records, size = [], 0, 0
    yield from _cut(held, records)


def _cut(tables: list[pa.Table], records: int) -> Iterator[pa.Table]:
    if records:
        whole = pa.concat_tables(tables).combine_chunks()
        parts = -(-records // _MAX_RECORDS)
        for part in range(parts):
            yield whole[part * records // parts : (part + 1) * records // parts]
