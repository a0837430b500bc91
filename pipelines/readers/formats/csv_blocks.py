"""The records of a CSV file whose layout is known."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ldp_transforms.protocol.errors import Message

from ..assembly import TOTAL_ROWS, Assembler
from ..columns.conversion import trim
from ..errors import LineError, RecordError
from ..input_file import CsvLayout
from .csv_comments import OTHER_HEADER, lines_beginning, without_comments
from .csv_guard import Guard, has_stray_returns
from .csv_syntax import LOOKAHEAD_BYTES, RowParser, next_row_start, regular_end
from .lines import LINE_END, MAX_LINE_BYTES, UNSPLIT_ADVICE, count_line_ends, line_chunks

# With a capital, as reports write it; "total" is as likely to be a value.
TOTALS_LABEL = re.compile(
    r"(?=[A-Z])(?i:(grand |sub-?)?total(s|e|t| g[eé]n[eé]ral)?|(gesamt)?summe?|sum|totaal"
    r"|gesamt(ergebnis)?)(\s*:)?"
)
_NUMBER = re.compile(rb"[^A-Za-z]*")
_MAX_PADDING = 8
_MAY_LEAK = ", so its key, time or id may be a piece of a value"
_HIVE_DELIMITER, _HIVE_NULL = b"\x01", b"\\N"


def read_csv(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the rows that belong to a range of bytes."""
    file, rest = assembler.file, b""
    guard = Guard(file) if file.guarded_cells else None
    chunks = chain(line_chunks(file, start, stop, next_row_start), [(-1, b"")])
    for (chunk_offset, chunk), (_, following) in pairwise(chunks):
        offset = chunk_offset - len(rest)
        data = without_comments(rest + chunk, file.csv, offset)
        ends_file = not following and not (file.splittable and offset + len(data) < file.size)
        if ends_file and (totals := _totals_start(data, file.csv)) is not None:
            assembler.count(TOTAL_ROWS)
            data = data[:totals]
        rows = _Rows(assembler, guard, data, offset, following, ends_file)
        regular = _parse_regular(data, file.csv)
        if regular is None or not rows.agree_with(*regular):
            regular = rows.columns()
        columns, used = regular
        _check_quotes_are_meant(data, file.csv, offset, len(columns[0]))
        try:
            yield _block(assembler, columns)
        except RecordError as error:
            offsets = rows.offsets or [at for at, _ in rows]
            raise LineError(offsets[error.index], error.message) from None
        rest = data[used:]


def join_csv(assembler: Assembler, texts: list[bytes]) -> pa.Table | None:
    """The rows of several whole files, if all are regular."""
    layout = assembler.file.csv
    for text in texts:
        if text.count(layout.quote) % 2 or _totals_start(text, layout) is not None:
            return None
    data = without_comments(b"".join(texts), layout, 0)
    regular, file = _parse_regular(data, layout), assembler.file
    if regular is None or (file.guarded_cells and not Guard(file).clears(data, 0, regular[0])):
        return None
    _check_quotes_are_meant(data, layout, 0, len(regular[0][0]))
    return _block(assembler, regular[0])


def _block(assembler: Assembler, columns: list[pa.Array]) -> pa.Table:
    if assembler.file.csv.delimiter == _HIVE_DELIMITER:
        columns = [pc.if_else(pc.equal(cells, _HIVE_NULL), None, cells) for cells in columns]
    return assembler.block(
        columns if assembler.file.options.keep_spaces else list(map(trim, columns))
    )


def _parse_regular(data: bytes, layout: CsvLayout) -> tuple[list[pa.Array], int] | None:
    """The wanted columns and the bytes used, or None if the text is not perfectly regular."""
    quote = b"" if layout.quotes is False else layout.quote
    used = regular_end(data, layout.delimiter, quote) if quote else len(data)
    if not used or layout.is_aligned or data.startswith(codecs.BOM_UTF8):
        return None
    if layout.comment and lines_beginning(layout.comment).search(data):
        return None
    positions = sorted({position or 0 for position in layout.positions})
    names = list(map(str, positions))
    parsing = arrow_csv.ParseOptions(
        delimiter=layout.delimiter.decode(),
        quote_char=quote.decode() or False,
        newlines_in_values=True,
        ignore_empty_lines=layout.least_width > 1,
    )
    types = dict.fromkeys(names, pa.binary())
    converting = arrow_csv.ConvertOptions(include_columns=names, column_types=types)
    for width in (it for it in {layout.width, layout.least_width} if it > positions[-1]):
        every = list(map(str, range(width)))
        reading = arrow_csv.ReadOptions(column_names=every, block_size=used + 1, use_threads=False)
        try:
            table = arrow_csv.read_csv(pa.py_buffer(data)[:used], reading, parsing, converting)
        except pa.ArrowInvalid:
            continue
        columns = [table[str(position or 0)].combine_chunks() for position in layout.positions]
        shortest = pc.min(pc.binary_length(columns[0])).as_py()
        # Arrow would take a line of bare separators for a row.
        empty_row = b"\n" + layout.delimiter * (width - 1) + b"\n"
        if shortest == 0 and width > 1 and empty_row in b"\n%s\n" % data.replace(b"\r", b"\n"):
            return None
        if layout.header and _may_hold_a_header(columns[0], data, layout.header):
            return None
        pairs = zip(layout.positions, columns, strict=True)
        return [pa.nulls(len(it), pa.binary()) if at is None else it for at, it in pairs], used
    return None


def _may_hold_a_header(cells: pa.Array, data: bytes, header: tuple[bytes, ...]) -> bool:
    """Files that were joined repeat their header. The cheapest test comes first."""
    longest = max(map(len, header)) + _MAX_PADDING
    names = [*header, *(codecs.BOM_UTF8 + name for name in header)]
    short = cells.filter(pc.less_equal(pc.binary_length(cells), longest))
    is_named = pc.any(pc.is_in(trim(short), pa.array(names, pa.binary()))).as_py()
    return bool(is_named) and all(name in data for name in header)


def _totals_start(data: bytes, layout: CsvLayout) -> int | None:
    """Where the last row begins, if it holds totals."""
    body = data.rstrip(b"\r\n " + layout.delimiter)
    start = max(body.rfind(b"\n"), body.rfind(b"\r")) + 1
    has_label = TOTALS_LABEL.search(body[start:].decode(errors="replace"))
    if has_label and layout.may_end_in_totals and layout.width > 1:
        rows = RowParser(body[start:], layout)
        cells = [cell for _, row in rows for cell in row if cell.strip()]
        # After a filled cell, the label is more likely to be a value.
        if _is_totals(cells) and not _NUMBER.fullmatch(cells[0]):
            return None if body.count(b'"', start) % 2 else start
    return None


def _is_totals(cells: list[bytes]) -> bool:
    """Whether a row has one label such as Total, and else only numbers."""
    words = [cell.decode(errors="replace") for cell in cells if not _NUMBER.fullmatch(cell)]
    has_number = any(re.search(rb"\d", cell) for cell in cells)
    return has_number and len(words) == 1 and bool(TOTALS_LABEL.fullmatch(words[0].strip()))


@dataclass
class _Rows:
    """The offsets and cells of the records in a text of any kind. A broken one has no cells."""

    assembler: Assembler
    guard: Guard | None
    data: bytes
    offset: int
    following: bytes
    ends_file: bool

    def __post_init__(self) -> None:
        self.offsets: list[int] = []
        self._layout, self._used, self._is_open = self.assembler.file.csv, 0, False

    def agree_with(self, columns: list[pa.Array], used: int) -> bool:
        """Whether a regular reading stands. A quote that it left open may close further on."""
        may_close = bool(self.following) and len(self.data) <= MAX_LINE_BYTES
        is_whole = used == len(self.data) or (may_close and b'\\"' not in self.data)
        return is_whole and (not self.guard or self.guard.clears(self.data, self.offset, columns))

    def columns(self) -> tuple[list[pa.Array], int]:
        """The wanted columns and the bytes used."""
        columns: list[list[bytes | None]] = [[] for _ in self._layout.positions]
        for offset, row in self:
            self.offsets.append(offset)
            for column, i in zip(columns, self._layout.positions, strict=True):
                column.append(None if i is None or not row else row[i] if i < len(row) else b"")
        return [pa.array(column, pa.binary()) for column in columns], self._used

    def __iter__(self) -> Iterator[tuple[int, list[bytes]]]:
        layout, guard = self._layout, self.guard
        parser = RowParser(self.data, layout, self.offset, self._broken, not self.following)
        longest_name = max(layout.header, key=len, default=None)
        may_hold_header = longest_name is not None and longest_name in self.data
        text, has_returns = memoryview(self.data + self.following), has_stray_returns(self.data)
        for offset, cells in parser:
            # In a table of one column a blank line is an empty cell; in a wider one it is no row.
            if len(cells) == 1 < layout.least_width and not cells[0].strip():
                continue
            if may_hold_header and _is_header(cells, layout.header, offset):
                continue
            if len(cells) > layout.width > 1 and _is_totals(cells) and any(cells[layout.width :]):
                self.assembler.count(TOTAL_ROWS)
                continue
            is_doubted = False
            if guard:
                row = self.data[offset - self.offset : parser.end]
                if not cells or (b'\\"' in row and re.sub(rb"\\.", b"", row).count(b'"') % 2):
                    is_cut_off = not cells and self._is_open and self.ends_file
                    guard.follow_quote(offset + len(row), text[parser.end :], is_cut_off)
                is_unfinished = has_returns and row.endswith(b"\r")
                is_doubted = bool(cells) and guard.doubts(offset, row, cells, is_unfinished)
            if cells and len(cells) != layout.width and not self._may_be_uneven(cells):
                cells = self._uneven(offset, len(cells))
            if cells and is_doubted:
                self.assembler.broken(offset, f"could be split in two ways{_MAY_LEAK}")
            yield offset, [] if is_doubted else cells
        self._used = parser.end

    def _may_be_uneven(self, cells: list[bytes]) -> bool:
        layout, file = self._layout, self.assembler.file
        is_short = len(cells) < layout.least_width and any(map(bytes.strip, cells))
        if self.guard and (is_short or any(file.guarded_cells.values())):
            return False
        is_long = any(map(bytes.strip, cells[layout.width :]))
        return file.options.ragged_rows or not (is_short or is_long)

    def _uneven(self, offset: int, count: int) -> list[bytes]:
        width = self._layout.width
        if count < width and self._is_cut_off(offset):
            self.assembler.cut_off(offset)
            return []
        table = f"other rows have {width}{_MAY_LEAK}" if self.guard else f"the table has {width}"
        reason = Message(f"has {count} {'cell' if count == 1 else 'cells'} where {table}")
        # In a row that is too long nothing says which cells have moved, and one cell is a title.
        if not self.guard and count < width and (count > 1 or self._layout.positions[0] == 0):
            reason = Message.of(
                "{} (if it leaves out only its last cells, give {ragged_rows})", reason
            )
        self.assembler.broken(offset, reason)
        return []

    def _broken(self, offset: int, reason: Message, is_open: bool) -> None:
        self._is_open = is_open
        if is_open and self._is_cut_off(offset):
            return self.assembler.cut_off(offset)
        if is_open and not self.following and not self.ends_file:
            advice = f" (if the cell is over {LOOKAHEAD_BYTES >> 20} MiB, {UNSPLIT_ADVICE})"
            reason = Message(reason, advice)
        return self.assembler.broken(offset, reason)

    def _is_cut_off(self, offset: int) -> bool:
        return self.ends_file and not LINE_END.search(self.data, offset - self.offset)


def _is_header(cells: list[bytes], header: tuple[bytes, ...], offset: int) -> bool:
    names = [cell.removeprefix(codecs.BOM_UTF8).strip(b' \t"') for cell in cells]
    if tuple(names[: len(header)]) == header and not any(names[len(header) :]):
        return True
    if {*names} >= {*header} and len({*header} - {b""}) > 1:
        raise LineError(offset, OTHER_HEADER)
    return False


def _check_quotes_are_meant(data: bytes, layout: CsvLayout, offset: int, rows: int) -> None:
    """Tab-separated files often have no quoting; two stray quotes would swallow rows."""
    may_be_unquoted = layout.quotes is None and layout.delimiter == b"\t" and b'"' in data
    if not may_be_unquoted or count_line_ends(data.rstrip(b"\r\n")) < rows:
        return
    tabs = layout.width - 1
    if any(line.count(b"\t") != tabs for line in data.splitlines() if b'"' in line):
        return
    for row_offset, cells in RowParser(data, layout, offset):
        if any(b"\t" in cell and len((cell + b" ").splitlines()) > 1 for cell in cells):
            reason = (
                "has a quote that may begin a cell of several lines or be an ordinary character"
            )
            raise LineError(row_offset, reason, Message.of("; give {quotes} or {no_quotes}"))
