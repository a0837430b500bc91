"""Where CSV cells and rows begin and end.

Arrow's parser is fast but forgiving: after one unclosed quote it silently takes many rows for one
cell. So it is only given text whose quoting `regular_end` has checked. All else goes through
`RowParser`, which also knows the offset of each row.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ldp_transforms.protocol.errors import Message

from ..errors import LineError
from ..files.compression import open_stored
from ..input_file import CsvLayout, InputFile
from ..options import NO_QUOTES
from .lines import MAX_LINE_BYTES, next_line_start

LOOKAHEAD_BYTES = 1 << 20
NO_QUOTES_ADVICE = Message("if quotes are ordinary characters in this file, give ", NO_QUOTES)

_LINE = re.compile(rb"([^\r\n]*)(\r\n|\n|\r|\Z)")

# Hears of a row's offset, what is wrong with its quotes, and whether one is just left open.
OnError = Callable[[int, Message, bool], None]


def _refuse(offset: int, reason: Message, _: bool) -> None:
    raise LineError(offset, reason)


class RowParser:
    """Iterates over (offset, cells). Unless `is_final`, it stops before a row that ends in quotes.

    `end` is then the number of bytes used. Spaces may stand around a quoted cell, and a quote
    in the middle of an unquoted cell is an ordinary character. A line of bare separators, which
    is how spreadsheets save an empty row, reads as a blank line. A line that makes no row of the
    table otherwise may use backslashes as escapes. If `on_error` returns, the line has no cells.
    A layout's width is 0 while it is not known.
    """

    def __init__(
        self,
        data: bytes,
        layout: CsvLayout,
        offset: int = 0,
        on_error: OnError = _refuse,
        is_final: bool = False,
    ) -> None:
        self.end = 0
        self._data, self._layout, self._offset = data, layout, offset
        self._on_error, self._is_final = on_error, is_final
        mark, padding = re.escape(layout.delimiter), b"" if layout.delimiter == b" " else b" *"
        self._opening = re.compile(padding + layout.quote)
        self._after_quotes = re.compile(rb"()%s(%s|\r\n|\n|\r|\Z)" % (padding, mark))
        self._bare = re.compile(rb"([^%s\r\n]*)(%s|\r\n|\n|\r|\Z)" % (mark, mark))
        self._unescaped_cell = re.compile(
            rb"(?:%(q)s([^%(q)s]*)%(q)s|(?!%(q)s)([^%(d)s]*))%(d)s"
            % {b"q": layout.quote, b"d": mark}
        )

    def __iter__(self) -> Iterator[tuple[int, list[bytes]]]:
        layout = self._layout
        has_quotes = layout.quotes is not False
        while (start := self.end) < len(self._data):
            line = _LINE.match(self._data, start)
            assert line
            if layout.comment and line[1].startswith(layout.comment):
                self.end = line.end()
                continue
            if has_quotes and layout.quote in line[1]:
                cells, end = self._row_with_quotes(start)
            else:
                cells, end = line[1].split(layout.delimiter), line.end()
                cells = cells if any(cells) else [b""]
            if cells and layout.is_aligned:
                cells = list(filter(None, cells)) or [b""]
            is_uneven = not cells or len(cells) != layout.width > 0
            if is_uneven and has_quotes and (escaped := self._unescaped(line[1])):
                cells, end = escaped, line.end()
            if not cells:
                is_open, left = cells is None, len(self._data) - start
                if is_open and not self._is_final and left <= MAX_LINE_BYTES:
                    return
                self._on_error(self._offset + start, self._reason(line[1], is_open, left), is_open)
                cells, end = [], line.end()
            self.end = end
            yield self._offset + start, cells

    def _row_with_quotes(self, position: int) -> tuple[list[bytes] | None, int]:
        """None if a quote stays open, and no cells if one closes inside a cell."""
        data, quote, cells = self._data, self._layout.quote, []
        while True:
            if opening := self._opening.match(data, position):
                closing = _closing_quote(data, opening.end(), quote)
                if closing is None:
                    return None, position
                cell = data[opening.end() : closing].replace(quote * 2, quote)
                ending = self._after_quotes.match(data, closing + 1)
            else:
                cell, ending = b"", self._bare.match(data, position)
            if ending is None:
                return [], position
            cells.append(cell + ending[1])
            position = ending.end()
            if ending[2] != self._layout.delimiter:
                return cells, position

    def _unescaped(self, line: bytes) -> list[bytes] | None:
        """A backslash escapes a quote, or if need be a separator too. Any other one is text."""
        layout = self._layout
        for marks in (layout.quote, layout.quote + layout.delimiter) if b"\\" in line else ():
            escape = re.compile(rb"(\\\\)|\\([%s])" % re.escape(marks))
            masked, cells, place = escape.sub(b"xx", line) + layout.delimiter, [], 0
            while cell := self._unescaped_cell.match(masked, place):
                cells.append(escape.sub(rb"\1\2", line[slice(*cell.span(cell.lastindex or 0))]))
                place = cell.end()
            if place == len(masked) and layout.width in (0, len(cells)):
                return cells
        return None

    def _reason(self, line: bytes, is_open: bool, left: int) -> Message:
        reason = "opens a quote that does not close at the end of a cell"
        if is_open:
            limit = f" in the limit of {MAX_LINE_BYTES >> 20} MiB" if left > MAX_LINE_BYTES else ""
            reason = f"has a quote that is not closed{limit}"
        if self._layout.width in (0, line.count(self._layout.delimiter) + 1):
            return Message(reason, " (", NO_QUOTES_ADVICE, ")")
        return Message(reason)


def _closing_quote(data: bytes, position: int, quote: bytes) -> int | None:
    while (position := data.find(quote, position)) >= 0:
        if data[position + 1 : position + 2] != quote:
            return position
        position += 2
    return None


def regular_end(data: bytes, delimiter: bytes, quote: bytes = b'"') -> int | None:
    """The length of the whole rows in `data`, or None unless its quoting follows RFC 4180."""
    if quote not in data:
        return len(data)
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord(quote))
    # Quotes open and close in turn; a doubled quote closes and at once opens again.
    neighbours = codes.take(quotes[::2] - 1).tobytes() + codes[1:].take(quotes[1::2]).tobytes()
    if neighbours.translate(None, delimiter + quote + b"\r\n"):
        return None
    if len(quotes) % 2 == 0:
        return len(data)
    ends = np.flatnonzero((codes == ord("\n")) | (codes == ord("\r")))
    return int(ends[np.searchsorted(quotes, ends) % 2 == 0][-1])


def next_row_start(file: InputFile, offset: int) -> int:
    """An offset from `offset` on at which a row begins, found without reading from the top.

    If no quote nearby tells more, a line is taken to begin a row. The reader of the range before
    checks that, as it would end inside quotes, so a wrong cut cannot go unnoticed.
    """
    start = next_line_start(file, offset)
    if file.csv.quotes is False or file.csv.quote != b'"':
        return start
    with open_stored(file) as stored:
        stored.seek(start)
        window = stored.read(LOOKAHEAD_BYTES)
        if (foothold := _foothold(window, file.csv.delimiter)) is None:
            return start
        window = window[foothold:] if foothold >= 0 else b'"' + window
        while len(window) <= MAX_LINE_BYTES + LOOKAHEAD_BYTES:
            more = stored.read(LOOKAHEAD_BYTES)
            window += more
            parser = RowParser(window, replace(file.csv, width=0), on_error=lambda *_: None)
            if row := next(iter(parser), None):
                if not row[1]:
                    break
                if parser.end < len(window) or not more:
                    return min(start + foothold + parser.end, file.size)
            if not more:
                break
    return start


def _foothold(window: bytes, delimiter: bytes) -> int | None:
    """A place from which the rest of a row parses as a row; -1 stands for an opening quote."""
    if b'"' not in window:
        return None
    mark = re.escape(delimiter)
    ordinary = rb'[^"%s\r\n ]' % mark
    padding = b"" if delimiter == b" " else b" {0,8}"
    # Whatever came before, a lone quote after an ordinary character leaves us outside quotes,
    # and one between a cell's start and an ordinary character can only open them.
    closes = ordinary + padding + b'"[^"]'
    opens = rb'(?<![^%s\r\n])%s"%s%s' % (mark, padding, padding, ordinary)
    if telling := re.search(closes + b"|" + opens, window):
        return telling.start()
    lines = window[: max(window.rfind(b"\n"), window.rfind(b"\r")) + 1]
    if len(window) < LOOKAHEAD_BYTES:
        lines = window
    fits_outside = regular_end(lines, delimiter) == len(lines)
    return -1 if not fits_outside and regular_end(b'"' + lines, delimiter) else None
