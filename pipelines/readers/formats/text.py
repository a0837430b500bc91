"""Text with one value a line."""

from collections.abc import Iterator

import pyarrow as pa

from ..assembly import Assembler
from ..columns.conversion import trim
from ..errors import LineFault, RecordFault
from .lines import line_chunks, line_offset, split_lines


def read_text(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blank lines are records too: the number of reports must not depend on the values."""
    file = assembler.file
    for offset, chunk in line_chunks(file, start, stop):
        lines = split_lines(chunk)
        others = [pa.nulls(len(lines)) for _ in file.roles[1:]]
        try:
            yield assembler.block([lines if file.keep_spaces else trim(lines), *others])
        except RecordFault as fault:
            raise LineFault(offset + line_offset(chunk, fault.index), str(fault)) from None
