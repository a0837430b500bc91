"""Text with one value a line."""

from collections.abc import Iterator

import pyarrow as pa

from ..assembly import Assembler
from ..columns.conversion import trim
from ..errors import LineError, RecordError
from .lines import line_chunks, line_offset, split_lines


def read_text(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blank lines are records too: the number of reports must not depend on the values."""
    for offset, chunk in line_chunks(assembler.file, start, stop):
        try:
            yield join_text(assembler, [chunk])
        except RecordError as error:
            raise LineError(offset + line_offset(chunk, error.index), error.message) from None


def join_text(assembler: Assembler, texts: list[bytes]) -> pa.Table:
    file, lines = assembler.file, split_lines(b"".join(texts))
    others = [pa.nulls(len(lines)) for _ in file.roles[1:]]
    return assembler.block([lines if file.keep_spaces else trim(lines), *others])
