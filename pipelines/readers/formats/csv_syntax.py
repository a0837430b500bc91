"""Where CSV cells and rows begin and end.

Arrow's parser is fast but forgiving: after one unclosed quote it silently takes many rows for one
cell. So it is only given text whose quoting `regular_end` has checked. All else goes through
`RowParser`, which also knows the offset of each row.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ldp_transforms.protocol.errors import Message

from ..files.compression import utf8_pieces
from ..input_file import CsvLayout, InputFile
from .lines import LINE, MAX_LINE_BYTES, next_line_start

LOOKAHEAD_BYTES = 1 << 20
NO_QUOTES_ADVICE = Message.of("if quotes are ordinary characters in this file, give {no_quotes}")

# Hears of a row's offset, what is wrong with its quotes, and whether one is just left open.
OnError = Callable[[int, Message, bool], None]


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
        on_error: OnError = lambda *_: None,
        is_final: bool = False,
    ) -> None:
        self.end = 0
        self._data, self._layout, self._offset = data, layout, offset
        self._on_error, self._is_final = on_error, is_final
        self._cell = _cell_pattern(layout.delimiter, layout.quote)

    def __iter__(self) -> Iterator[tuple[int, list[bytes]]]:
        layout = self._layout
        has_quotes = layout.quotes is not False
        while (start := self.end) < len(self._data):
            line = LINE.match(self._data, start)
            assert line
            if layout.comment and line[1].startswith(layout.comment):
                self.end = line.end()
                continue
            if has_quotes and layout.quote in line[1]:
                cells, end = self._row_with_quotes(self._data, start)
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

    def _row_with_quotes(self, data: bytes, start: int) -> tuple[list[bytes] | None, int]:
        """None if a quote stays open, and no cells if one closes inside a cell."""
        quote, cells = self._layout.quote, []
        while (cell := self._cell.match(data, start)) and cell[3] is not None:
            cells.append(cell[2] if cell[1] is None else cell[1].replace(quote * 2, quote))
            start = cell.end()
            if cell[3] != self._layout.delimiter:
                return cells, start
        return [] if cell else None, start

    def _unescaped(self, line: bytes) -> list[bytes] | None:
        """A backslash escapes a quote, or if need be a separator too. Any other one is text."""
        layout = self._layout
        for marks in (layout.quote, layout.quote + layout.delimiter) if b"\\" in line else ():
            escape = re.compile(rb"(\\\\)|\\([%s])" % re.escape(marks))
            masked, cells, place = escape.sub(b"xx", line) + layout.delimiter, [], 0
            while place < len(masked) and (cell := self._cell.match(masked, place)) and cell[3]:
                text = line[slice(*cell.span(2 if cell[1] is None else 1))]
                cells.append(escape.sub(rb"\1\2", text))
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


@cache
def _cell_pattern(delimiter: bytes, quote: bytes) -> re.Pattern[bytes]:
    """Captures a quoted or a bare cell, and what ends it. Fails only where a quote stays open."""
    marks = {b"d": re.escape(delimiter), b"q": quote, b"pad": b"" if delimiter == b" " else b" *"}
    quoted = rb"%(pad)s%(q)s([^%(q)s]*(?:%(q)s%(q)s[^%(q)s]*)*)%(q)s(?!%(q)s)%(pad)s"
    bare = rb"(?!%(pad)s%(q)s)([^%(d)s\r\n]*)"
    return re.compile((rb"(?:" + quoted + b"|" + bare + rb")(%(d)s|\r\n|\n|\r|\Z)?") % marks)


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
    window = b"".join(utf8_pieces(file, start, start + 2 * LOOKAHEAD_BYTES))
    if (foothold := _foothold(window[:LOOKAHEAD_BYTES], file.csv.delimiter)) is None:
        return start
    rest = window[foothold:] if foothold >= 0 else b'"' + window
    parser = RowParser(rest, replace(file.csv, width=0, comment=b""))
    _, cells = next(iter(parser), (0, []))
    is_whole = parser.end < len(rest) or len(window) < 2 * LOOKAHEAD_BYTES
    return min(start + foothold + parser.end, file.size) if cells and is_whole else start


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
