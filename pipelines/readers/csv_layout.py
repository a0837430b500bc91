"""Working out a CSV file's separator, title rows, header and columns from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

from .columns import choose_columns, listing, matching
from .csv_syntax import QUOTE_ADVICE, RowParser
from .faults import FileFault, LineFault
from .input_file import CsvLayout, InputFile
from .lines import count_line_ends, line_offset
from .options import ReadOptions

_SAMPLE_ROWS = 200
_MAX_BLANK_BYTES = 1 << 16
_MAX_LONE_TITLES = 5
_EXCEL_HINT = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?(\r\n|\n|\r)', re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    start: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def used(self) -> int:
        """The number of cells up to the last one that is filled."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("# ", "##", "//"))


@dataclass(frozen=True)
class _Reading:
    """The first rows as one separator cuts them, without blank lines."""

    delimiter: bytes
    rows: list[_Row]
    fault: LineFault | None

    @property
    def shape(self) -> tuple[int, float]:
        """The commonest number of cells, and the share of rows that have it."""
        widths = Counter(len(row.cells) for row in self.rows) or {1: 0}
        width = max(widths, key=lambda width: (widths[width], width))
        return width, widths[width] / max(1, len(self.rows))


def inspect_csv(file: InputFile, head: bytes, options: ReadOptions, is_tsv: bool) -> InputFile:
    """Adds the layout. `head` begins at `file.data_start`."""
    delimiters = [b"\t", b",", b";", b"|"] if is_tsv else [b",", b"\t", b";", b"|"]
    top = 0
    if hint := _EXCEL_HINT.match(head):
        delimiters, top = [hint[1]], hint.end()
    if options.delimiter is not None:
        delimiters = [options.delimiter.encode()]
    if options.header_line is not None:
        top = line_offset(head, options.header_line - 1)
        if not head[top : top + line_offset(head[top:], 1)].strip():
            raise FileFault(f"--header-line {options.header_line} is blank or past the first lines")
    readings = [_read(head[top:], file.data_start + top, mark, options) for mark in delimiters]
    reading = _best(readings, options)
    if not reading.rows:
        if reading.fault:
            raise reading.fault
        if len(head) > _MAX_BLANK_BYTES:
            raise FileFault("begins with too many blank lines to find its header")
        return replace(file, format="text", data_start=file.data_start + len(head))

    index = _header_index(reading, options)
    header = reading.rows[index]
    line = count_line_ends(head[: header.start - file.data_start]) + 1
    if not _are_titles(reading.rows[:index], header):
        raise FileFault(
            f"line {line} looks like the header, but the lines above it look like rows; "
            f"give --header-line {line} if it is, or else --no-header"
        )
    width = len(header.cells)
    named = width if options.no_header else max(1, header.used)
    used = max((row.used for row in reading.rows[index + 1 :]), default=named)
    layout = CsvLayout(
        delimiter=reading.delimiter,
        quotes=options.quotes,
        width=width,
        least_width=min(named, max(2, used)),
        positions=_positions(reading, index, line, named, options),
        ragged_rows=options.ragged_rows,
    )
    data_start = file.data_start + top if options.no_header else header.end
    return replace(file, csv=layout, data_start=data_start)


def _read(text: bytes, offset: int, delimiter: bytes, options: ReadOptions) -> _Reading:
    parser = RowParser(text, delimiter, options.quotes is not False, offset)
    rows = []
    try:
        for start, cells in islice((row for row in parser if _is_row(row[1])), _SAMPLE_ROWS):
            names = [cell.decode(errors="replace").strip() for cell in cells]
            rows.append(_Row(start, offset + parser.end, names))
    except LineFault as fault:
        return _Reading(delimiter, rows, fault)
    unclosed = LineFault(offset + parser.end, f"has a quote that is not closed; {QUOTE_ADVICE}")
    return _Reading(delimiter, rows, unclosed if not rows and parser.end < len(text) else None)


def _is_row(cells: list[bytes]) -> bool:
    return len(cells) > 1 or bool(cells[0].strip())


def _named_rows(reading: _Reading, options: ReadOptions) -> list[int]:
    """The rows that hold a name that the user gave, and so may be the header."""
    wanted = options.column or options.user_column
    if wanted is None or options.no_header:
        return []
    rows = reading.rows[: 1 if options.header_line else None]
    return list(islice((i for i, row in enumerate(rows) if matching(row.cells, wanted)), 2))


def _best(readings: list[_Reading], options: ReadOptions) -> _Reading:
    """The reading that finds the named column in a header, else the most even one."""
    named = [(each, rows[0]) for each in readings if (rows := _named_rows(each, options))]
    if named:
        # The earliest row counts: a later one is a value that happens to equal the name.
        first = min(each.rows[index].start for each, index in named)
        named = [(each, index) for each, index in named if each.rows[index].start == first]
        wide = [each for each, index in named if len(each.rows[index].cells) > 1]
        fallback = named[0][0]
    else:
        wide = [each for each in readings if each.shape[0] > 1]
        fallback = readings[0]
    if not wide:
        return fallback
    evenness = max(each.shape[1] for each in wide)
    best = [each for each in wide if each.shape[1] == evenness]
    if len(best) > 1 and best[0].delimiter != b"\t":
        marks = " and ".join(repr(each.delimiter.decode()) for each in best)
        raise FileFault(f"{marks} both cut it into columns; give --delimiter")
    return best[0]


def _header_index(reading: _Reading, options: ReadOptions) -> int:
    rows = reading.rows
    if options.header_line or options.no_header:
        return 0
    if named := _named_rows(reading, options):
        first, last = rows[named[0]], rows[named[-1]]
        # A title may read the same as a column's name.
        return named[-1] if first.cells[0] and first.filled == 1 < last.filled else named[0]
    if reading.shape[0] == 1:
        return next((i for i, row in enumerate(rows) if not row.is_comment), 0)
    fullest = max(rows[:20], key=lambda row: row.filled)
    return next(i for i, row in enumerate(rows) if row is fullest or not _is_sparse(row, fullest))


def _is_sparse(row: _Row, other: _Row) -> bool:
    return row.is_comment or row.filled * 2 <= other.filled


def _are_titles(above: list[_Row], header: _Row) -> bool:
    if all(row.is_comment or row.filled < header.filled for row in above):
        return True
    # Above a single column, only a blank line sets a title apart from the values.
    is_set_apart = above[-1].end < header.start or not above[-1].filled
    return header.filled == 1 and is_set_apart and len(above) <= _MAX_LONE_TITLES


def _positions(
    reading: _Reading, index: int, line: int, width: int, options: ReadOptions
) -> tuple[int, ...]:
    header = reading.rows[index]
    names = [""] * width if options.no_header else header.cells[:width]
    count = f"it has {width} {'column' if width == 1 else 'columns'}"
    if options.no_header:
        hint = f"{count}, numbered from 1"
    elif options.header_line and not options.column:
        # Nothing in a row proves it a header, so it is shown only to a user who asks.
        hint = listing(names)
    else:
        hint = (
            f"{count}, not shown as line {line} may be data (if not, --header-line {line} without "
            "--column lists them; if so, give --no-header and a column's number)"
        )
    if any("\ufffd" in name for name in names):
        hint += "; the header is not UTF-8, so give its --encoding, such as cp1252"
    by_number = options.no_header or options.header_line is not None
    try:
        return choose_columns(names, options, hint, by_number)
    except FileFault:
        if reading.fault and not _named_rows(reading, options):
            raise reading.fault from None
        raise
