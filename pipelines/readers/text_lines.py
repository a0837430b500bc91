"""Text with one value a line."""

from collections.abc import Iterator

import pyarrow as pa

from .conversion import to_table, trim
from .faults import LineFault, RecordFault
from .input_file import InputFile
from .lines import line_chunks, line_offset, split_lines


def read_text(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """Blank lines are records too: the number of reports must not depend on the values."""
    for offset, chunk in line_chunks(file, start, stop):
        lines = split_lines(chunk)
        try:
            yield to_table([lines if file.keep_spaces else trim(lines)], value_type)
        except RecordFault as fault:
            raise LineFault(offset + line_offset(chunk, fault.index), str(fault)) from None
