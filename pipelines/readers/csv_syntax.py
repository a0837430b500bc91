"""Where CSV cells and rows begin and end.

Arrow's parser is fast but forgiving: after one unclosed quote it silently takes many rows for one
cell. So it is only given text whose quoting `regular_end` has checked. All else goes through
`RowParser`, which also knows the offset of each row.
"""

import re
from collections.abc import Iterator

import numpy as np

from .faults import LineFault
from .input_file import InputFile
from .lines import MAX_LINE_BYTES, next_line_start
from .unpacking import open_stored

QUOTE_ADVICE = "mend it, or give --no-quotes if quotes are ordinary characters in this file"
LOOKAHEAD_BYTES = 1 << 20

_LINE = re.compile(rb'([^"\r\n]*)(\r\n|\n|\r|\Z)?')
_UNQUOTED_LINE = re.compile(rb"([^\r\n]*)(\r\n|\n|\r|\Z)")


class RowParser:
    """Iterates over (offset, cells), and stops before a row that ends inside quotes.

    `end` is then the number of bytes used. Spaces may stand around a quoted cell, and a quote
    in the middle of an unquoted cell is an ordinary character. A line of bare separators, which
    is how spreadsheets save an empty row, reads as a blank line.
    """

    def __init__(self, data: bytes, delimiter: bytes, quotes: bool, offset: int = 0) -> None:
        self.end = 0
        self._data, self._delimiter, self._offset = data, delimiter, offset
        self._line = _LINE if quotes else _UNQUOTED_LINE
        mark, padding = re.escape(delimiter), b"" if delimiter == b" " else b" *"
        self._opening = re.compile(padding + b'"')
        self._after_quotes = re.compile(rb"()%s(%s|\r\n|\n|\r|\Z)" % (padding, mark))
        self._bare = re.compile(rb"([^%s\r\n]*)(%s|\r\n|\n|\r|\Z)" % (mark, mark))

    def __iter__(self) -> Iterator[tuple[int, list[bytes]]]:
        while (start := self.end) < len(self._data):
            line = self._line.match(self._data, start)
            if line and line[2] is not None:
                cells, self.end = line[1].split(self._delimiter), line.end()
                if not any(cells):
                    cells = [b""]
            elif row := self._row_with_quotes(start):
                cells, self.end = row
            else:
                return
            yield self._offset + start, cells

    def _row_with_quotes(self, position: int) -> tuple[list[bytes], int] | None:
        data, cells = self._data, []
        while True:
            if opening := self._opening.match(data, position):
                closing = _closing_quote(data, opening.end())
                if closing is None:
                    return None
                cell = data[opening.end() : closing].replace(b'""', b'"')
                ending = self._after_quotes.match(data, closing + 1)
            else:
                cell, ending = b"", self._bare.match(data, position)
            if ending is None:
                reason = f"opens a quote that does not close at the end of a cell; {QUOTE_ADVICE}"
                raise LineFault(self._offset + position, reason)
            cells.append(cell + ending[1])
            position = ending.end()
            if ending[2] != self._delimiter:
                return cells, position


def _closing_quote(data: bytes, position: int) -> int | None:
    while (position := data.find(b'"', position)) >= 0:
        if data[position + 1 : position + 2] != b'"':
            return position
        position += 2
    return None


def regular_end(data: bytes, delimiter: bytes) -> int | None:
    """The length of the whole rows in `data`, or None unless its quoting follows RFC 4180."""
    if b'"' not in data:
        return len(data)
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    # Quotes open and close in turn; a doubled quote closes and at once opens again.
    neighbours = codes.take(quotes[::2] - 1).tobytes() + codes[1:].take(quotes[1::2]).tobytes()
    if neighbours.translate(None, delimiter + b'"\r\n'):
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
    if file.csv.quotes is False:
        return start
    with open_stored(file) as stored:
        stored.seek(start)
        window = stored.read(LOOKAHEAD_BYTES)
        if (foothold := _foothold(window, file.csv.delimiter)) is None:
            return start
        start += foothold
        window = window[foothold:] if foothold >= 0 else b'"' + window
        while len(window) <= MAX_LINE_BYTES + LOOKAHEAD_BYTES:
            more = stored.read(LOOKAHEAD_BYTES)
            window += more
            parser = RowParser(window, file.csv.delimiter, True, start)
            if next(iter(parser), None) and (parser.end < len(window) or not more):
                return min(start + parser.end, file.size)
            if not more:
                break
    raise LineFault(start, f"has a quote that is not closed; {QUOTE_ADVICE}")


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
