"""The records of a CSV file whose layout is known."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ldp_transforms.protocol.errors import Message, Option

from ..assembly import Assembler
from ..columns.conversion import trim
from ..errors import LineError, RecordError
from ..input_file import CsvLayout
from ..metrics import TOTAL_ROWS, TOTALS_LABEL
from ..options import NO_QUOTES
from .csv_comments import OTHER_HEADER, without_comments
from .csv_syntax import LOOKAHEAD_BYTES, RowParser, next_row_start, regular_end
from .lines import LINE_END, MAX_LINE_BYTES, UNSPLIT_ADVICE, count_line_ends, line_chunks

_NUMBER = re.compile(rb"[^A-Za-z]*")
_MAX_PADDING = 8
_HIVE_DELIMITER, _HIVE_NULL = b"\x01", b"\\N"


def read_csv(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the rows that belong to a range of bytes."""
    file, layout = assembler.file, assembler.file.csv
    rest = b""
    chunks = chain(line_chunks(file, start, stop, next_row_start), [(-1, b"")])
    for (chunk_offset, chunk), (_, following) in pairwise(chunks):
        offset = chunk_offset - len(rest)
        data = without_comments(rest + chunk, layout, offset)
        is_split_here = not following and file.splittable and offset + len(data) < file.size
        ends_file = not following and not is_split_here
        if ends_file:
            data = _without_totals(assembler, data)
        rows = _Rows(assembler, data, offset, not following, ends_file)
        regular = _parse_regular(data, layout)
        if regular is None or (regular[1] < len(data) and rows.ends_open_quotes):
            regular = rows.columns()
        columns, used = regular
        may_be_unquoted = layout.quotes is None and layout.delimiter == b"\t" and b'"' in data
        if may_be_unquoted and count_line_ends(data.rstrip(b"\r\n")) >= len(columns[0]):
            _check_quotes_are_meant(data, layout, offset)
        try:
            yield assembler.block([_cleaned(assembler, column) for column in columns])
        except RecordError as error:
            raise LineError(next(islice(rows, error.index, None))[0], error.message) from None
        rest = data[used:]


def _cleaned(assembler: Assembler, cells: pa.Array) -> pa.Array:
    if assembler.file.csv.delimiter == _HIVE_DELIMITER:
        cells = pc.if_else(pc.equal(cells, _HIVE_NULL), None, cells)
    return cells if assembler.file.keep_spaces else trim(cells)


def _parse_regular(data: bytes, layout: CsvLayout) -> tuple[list[pa.Array], int] | None:
    """The wanted columns and the bytes used, or None if the text is not perfectly regular."""
    quote = b"" if layout.quotes is False else layout.quote
    used = regular_end(data, layout.delimiter, quote) if quote else len(data)
    if not used or layout.is_aligned or data.startswith(codecs.BOM_UTF8):
        return None
    positions = sorted({position or 0 for position in layout.positions})
    names = list(map(str, positions))
    for width in dict.fromkeys((layout.width, layout.least_width)):
        if width <= max(positions):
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
                    quote_char=quote.decode() or False,
                    newlines_in_values=True,
                    ignore_empty_lines=layout.least_width > 1,
                ),
                arrow_csv.ConvertOptions(
                    include_columns=names, column_types=dict.fromkeys(names, pa.binary())
                ),
            )
        except pa.ArrowInvalid:
            continue
        columns = [table[str(position or 0)].combine_chunks() for position in layout.positions]
        shortest = pc.min(pc.binary_length(columns[0])).as_py()
        if shortest == 0 and width > 1 and _has_empty_row(data, layout.delimiter, width):
            return None
        if _may_hold_a_header(columns[0], shortest or 0, data, layout.header):
            return None
        return [
            pa.nulls(len(column), pa.binary()) if position is None else column
            for position, column in zip(layout.positions, columns, strict=True)
        ], used
    return None


def _has_empty_row(data: bytes, delimiter: bytes, width: int) -> bool:
    """Whether a line is made of bare separators, which Arrow would take for a row."""
    lines = b"\n" + data.replace(b"\r", b"\n") + b"\n"
    return b"\n" + delimiter * (width - 1) + b"\n" in lines


def _may_hold_a_header(
    cells: pa.Array, shortest: int, data: bytes, header: tuple[bytes, ...]
) -> bool:
    """Files that were joined repeat their header. The cheapest test comes first."""
    if not header or shortest > (longest := max(map(len, header)) + _MAX_PADDING):
        return False
    names = [*header, *(codecs.BOM_UTF8 + name for name in header)]
    short = cells.filter(pc.less_equal(pc.binary_length(cells), longest))
    is_named = pc.any(pc.is_in(trim(short), pa.array(names, pa.binary()))).as_py()
    return bool(is_named) and all(name in data for name in header)


def _without_totals(assembler: Assembler, data: bytes) -> bytes:
    layout = assembler.file.csv
    body = data.rstrip(b"\r\n " + layout.delimiter)
    start = max(body.rfind(b"\n"), body.rfind(b"\r")) + 1
    if layout.may_end_in_totals and layout.width > 1 and body.count(b'"', start) % 2 == 0:
        rows = RowParser(body[start:], layout, on_error=lambda *_: None)
        cells = [cell for _, row in rows for cell in row if cell.strip()]
        # After a filled cell, the label is more likely to be a value.
        if _is_totals(cells) and not _NUMBER.fullmatch(cells[0]):
            assembler.count(TOTAL_ROWS)
            return data[:start]
    return data


def _is_totals(cells: list[bytes]) -> bool:
    """Whether a row has one label such as Total, and else only numbers."""
    words = [cell.decode(errors="replace") for cell in cells if not _NUMBER.fullmatch(cell)]
    has_number = any(re.search(rb"\d", cell) for cell in cells)
    return has_number and len(words) == 1 and bool(TOTALS_LABEL.fullmatch(words[0]))


class _Rows:
    """The offsets and cells of the records in a text of any kind. A broken one has no cells."""

    def __init__(
        self, assembler: Assembler, data: bytes, offset: int, ends_range: bool, ends_file: bool
    ) -> None:
        self._assembler, self._layout = assembler, assembler.file.csv
        self._data, self._offset, self._used = data, offset, 0
        self._ends_file, self._is_split_here = ends_file, ends_range and not ends_file
        self._is_final = ends_range
        # Where cells have moved, a piece of a value could be published as a key.
        roles = zip(assembler.file.roles, self._layout.positions, strict=False)
        self._has_public = any(r.startswith(("key", "time")) and at is not None for r, at in roles)

    @property
    def ends_open_quotes(self) -> bool:
        """Else a quote that is open at the end may close in the next chunk."""
        return self._is_final or len(self._data) > MAX_LINE_BYTES or b'\\"' in self._data

    def columns(self) -> tuple[list[pa.Array], int]:
        """The wanted columns and the bytes used."""
        rows = [cells for _, cells in self]
        columns = [
            [None if i is None or not row else row[i] if i < len(row) else b"" for row in rows]
            for i in self._layout.positions
        ]
        return [pa.array(column, pa.binary()) for column in columns], self._used

    def __iter__(self) -> Iterator[tuple[int, list[bytes]]]:
        layout = self._layout
        parser = RowParser(self._data, layout, self._offset, self._broken, self._is_final)
        longest_name = max(layout.header, key=len, default=None)
        may_hold_header = longest_name is not None and longest_name in self._data
        for offset, cells in parser:
            # In a table of one column a blank line is an empty cell; in a wider one it is no row.
            if len(cells) == 1 < layout.least_width and not cells[0].strip():
                continue
            if may_hold_header and _is_header(cells, layout.header, offset):
                continue
            if cells and len(cells) != layout.width:
                is_short = len(cells) < layout.least_width and any(map(bytes.strip, cells))
                extra = cells[layout.width :]
                if is_short or any(map(bytes.strip, extra)) or (extra and self._has_public):
                    if not is_short and layout.width > 1 and _is_totals(cells):
                        self._assembler.count(TOTAL_ROWS)
                        continue
                    if self._has_public or not layout.ragged_rows:
                        cells = self._uneven(offset, len(cells))
            yield offset, cells
        self._used = parser.end

    def _uneven(self, offset: int, count: int) -> list[bytes]:
        width = self._layout.width
        if count < width and self._is_cut_off(offset):
            self._assembler.cut_off(offset)
            return []
        reason = f"has {count} {'cell' if count == 1 else 'cells'} where the table has {width}"
        # In a row that is too long nothing says which cells have moved, and one cell is a title.
        advice: str | Message = ""
        if self._has_public:
            advice = ", so its key or time may be a piece of a value"
        elif count < width and (count > 1 or self._layout.positions[0] == 0):
            advice = Message(
                " (if it leaves out only its last cells, give ", Option("ragged_rows", True), ")"
            )
        self._assembler.broken(offset, Message(reason, advice))
        return []

    def _broken(self, offset: int, reason: Message, is_open: bool) -> None:
        if is_open and self._is_cut_off(offset):
            return self._assembler.cut_off(offset)
        if is_open and self._is_split_here:
            reason = Message(
                reason, f" (if the cell is over {LOOKAHEAD_BYTES >> 20} MiB, {UNSPLIT_ADVICE})"
            )
        return self._assembler.broken(offset, reason)

    def _is_cut_off(self, offset: int) -> bool:
        return self._ends_file and not LINE_END.search(self._data, offset - self._offset)


def _is_header(cells: list[bytes], header: tuple[bytes, ...], offset: int) -> bool:
    names = [cell.removeprefix(codecs.BOM_UTF8).strip(b' \t"') for cell in cells]
    if tuple(names[: len(header)]) == header and not any(names[len(header) :]):
        return True
    if {*names} >= {*header} and len({*header} - {b""}) > 1:
        raise LineError(offset, OTHER_HEADER)
    return False


def _check_quotes_are_meant(data: bytes, layout: CsvLayout, offset: int) -> None:
    """Tab-separated files often have no quoting; two stray quotes would swallow rows."""
    tabs = layout.width - 1
    if any(line.count(b"\t") != tabs for line in data.splitlines() if b'"' in line):
        return
    for row_offset, cells in RowParser(data, layout, offset, lambda *_: None):
        if any(b"\t" in cell and len((cell + b" ").splitlines()) > 1 for cell in cells):
            raise LineError(
                row_offset,
                "has a quote that may begin a cell of several lines or be an ordinary character; ",
                Message("give ", Option("quotes"), " or ", NO_QUOTES),
            )
