"""The records of a CSV file whose layout is known."""

import codecs
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from .conversion import to_table, trim
from .csv_syntax import LOOKAHEAD_BYTES, QUOTE_ADVICE, RowParser, next_row_start, regular_end
from .faults import LineFault, RecordFault
from .input_file import CsvLayout, InputFile
from .lines import MAX_LINE_BYTES, UNSPLIT_ADVICE, count_line_ends, line_chunks


def read_csv(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the rows that belong to a range of bytes."""
    layout = file.csv
    rest, offset = b"", 0
    for chunk_offset, chunk in line_chunks(file, start, stop, next_row_start):
        data, offset = rest + chunk, chunk_offset - len(rest)
        columns, used = _parse_regular(data, layout) or _parse_any(data, layout, offset)
        may_be_unquoted = layout.quotes is None and layout.delimiter == b"\t" and b'"' in data
        if may_be_unquoted and count_line_ends(data.rstrip(b"\r\n")) >= len(columns[0]):
            _check_quotes_are_meant(data, layout, offset)
        try:
            yield to_table(columns if file.keep_spaces else list(map(trim, columns)), value_type)
        except RecordFault as fault:
            records = _records(_parser(data, layout, offset), layout)
            raise LineFault(next(islice(records, fault.index, None))[0], str(fault)) from None
        rest, offset = data[used:], offset + used
        if len(rest) > MAX_LINE_BYTES:
            limit = f"the limit of {MAX_LINE_BYTES >> 20} MiB"
            raise LineFault(offset, f"has a quote that is not closed in {limit}; {QUOTE_ADVICE}")
    if rest:
        reason = f"has a quote that is not closed; {QUOTE_ADVICE}"
        if file.splittable and offset + len(rest) < file.size:
            reason += f" (if the cell is over {LOOKAHEAD_BYTES >> 20} MiB, {UNSPLIT_ADVICE})"
        raise LineFault(offset, reason)


def _parse_regular(data: bytes, layout: CsvLayout) -> tuple[list[pa.Array], int] | None:
    """The wanted columns and the bytes used, or None if the text is not perfectly regular."""
    used = len(data) if layout.quotes is False else regular_end(data, layout.delimiter)
    if not used or data.startswith(codecs.BOM_UTF8):
        return None
    names = [str(position) for position in layout.positions]
    for width in dict.fromkeys((layout.width, layout.least_width)):
        if width <= max(layout.positions):
            continue
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(data)[:used],
                arrow_csv.ReadOptions(
                    column_names=[str(position) for position in range(width)],
                    block_size=used + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(
                    delimiter=layout.delimiter.decode(),
                    quote_char=False if layout.quotes is False else '"',
                    newlines_in_values=True,
                    ignore_empty_lines=layout.least_width > 1,
                ),
                arrow_csv.ConvertOptions(
                    include_columns=names, column_types=dict.fromkeys(names, pa.binary())
                ),
            )
        except pa.ArrowInvalid:
            continue
        columns = [table[name].combine_chunks() for name in names]
        has_empty_cell = pc.min(pc.binary_length(columns[0])).as_py() == 0
        if has_empty_cell and width > 1 and _has_empty_row(data, layout.delimiter, width):
            return None
        return columns, used
    return None


def _has_empty_row(data: bytes, delimiter: bytes, width: int) -> bool:
    """Whether a line is made of bare separators, which Arrow would take for a row."""
    lines = b"\n" + data.replace(b"\r", b"\n") + b"\n"
    return b"\n" + delimiter * (width - 1) + b"\n" in lines


def _parse_any(data: bytes, layout: CsvLayout, offset: int) -> tuple[list[pa.Array], int]:
    parser = _parser(data, layout, offset)
    rows = [cells for _, cells in _records(parser, layout)]
    columns = [[row[i] if i < len(row) else b"" for row in rows] for i in layout.positions]
    return [pa.array(column, pa.binary()) for column in columns], parser.end


def _parser(data: bytes, layout: CsvLayout, offset: int) -> RowParser:
    return RowParser(data, layout.delimiter, layout.quotes is not False, offset)


def _records(parser: RowParser, layout: CsvLayout) -> Iterator[tuple[int, list[bytes]]]:
    for offset, cells in parser:
        # In a table of one column a blank line is an empty cell; in a wider one it is no row.
        if len(cells) == 1 < layout.least_width and not cells[0].strip():
            continue
        if len(cells) != layout.width and not layout.ragged_rows:
            is_short = len(cells) < layout.least_width and any(map(bytes.strip, cells))
            if is_short or any(map(bytes.strip, cells[layout.width :])):
                raise LineFault(offset, _ragged_reason(len(cells), layout.width))
        yield offset, cells


def _ragged_reason(found: int, expected: int) -> str:
    advice = (
        "--input-format text to take whole lines"
        if expected == 1
        else "--delimiter or --header-line if the table was misjudged"
    )
    return (
        f"has {found} {'cell' if found == 1 else 'cells'} where the table has {expected}; "
        f"give --ragged-rows to take cells by position, or {advice}"
    )


def _check_quotes_are_meant(data: bytes, layout: CsvLayout, offset: int) -> None:
    """Tab-separated files often have no quoting; two stray quotes would swallow rows."""
    tabs = layout.width - 1
    if any(line.count(b"\t") != tabs for line in data.splitlines() if b'"' in line):
        return
    for row_offset, cells in _parser(data, layout, offset):
        if any(b"\t" in cell and len((cell + b" ").splitlines()) > 1 for cell in cells):
            raise LineFault(
                row_offset,
                "has a quote that may begin a cell of several lines or be an ordinary "
                "character; give --quotes or --no-quotes",
            )
