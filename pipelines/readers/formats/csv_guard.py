"""Rows of CSV that could be split in two ways, so that a key, time or id may be part of a value."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..input_file import InputFile

# How far after a broken quote the end of its cell is sought, at least.
_DOUBT_BYTES = 1 << 16


class Guard:
    """Follows the rows of one range in order. Rows of a wrong width are the caller's to refuse."""

    def __init__(self, file: InputFile) -> None:
        self._layout = layout = file.csv
        self._cells = {i: at for i, at in file.guarded_cells.items() if "more0" not in file.roles}
        self._held_cells, self._doubt_ends, self._searched = 0, 0, 0
        marks = {b"q": layout.quote, b"d": re.escape(layout.delimiter)}
        # A piece of a value that has escapes, or a cell whose stray quote has swallowed rows.
        self._piece = re.compile(rb"(?s)\\$|[\r\n].*%(d)s|%(d)s.*[\r\n]" % marks)
        # Matches whole cells, with either kind of escape, and captures a quote that ends none.
        self._stray = re.compile(
            rb"(?s)(?:(?<![^%(d)s\r\n]) *%(q)s(?:(?:[^%(q)s\\]|\\[^\n])*|(?:[^%(q)s]|%(q)s%(q)s)*)"
            rb"%(q)s|(%(q)s))(?= *(?![^%(d)s\r\n]))" % marks
        )

    def clears(self, data: bytes, offset: int, columns: list[pa.Array]) -> bool:
        """Whether regular text needs no look at each row."""
        if self._held_cells or offset < self._doubt_ends or has_stray_returns(data):
            return False
        texts = ((columns[i], bytes(columns[i].buffers()[2] or b"")) for i in self._cells)
        odd = (it for it, text in texts if b"\\" in text or b"\n" in text or b"\r" in text)
        pattern = self._piece.pattern.decode()
        return not any(pc.any(pc.match_substring_regex(it, pattern)).as_py() for it in odd)

    def follow_quote(self, offset: int, after: memoryview, is_cut_off: bool) -> None:
        """Doubts the lines from `offset` on into which the quoted cell before them may go on."""
        if is_cut_off and len(after) <= _DOUBT_BYTES:
            self._doubt_ends = offset + len(after)
        elif offset + _DOUBT_BYTES > self._searched:
            self._searched = offset + 2 * _DOUBT_BYTES
            strays = self._stray.finditer(after, 0, 2 * _DOUBT_BYTES)
            ends = (offset + stray.end() for stray in strays if stray[1])
            self._doubt_ends = max([self._doubt_ends, *ends])

    def doubts(self, offset: int, row: bytes, cells: list[bytes], is_unfinished: bool) -> bool:
        layout = self._layout
        if offset < self._doubt_ends:
            return True
        # A value with a line end and no quotes leaves a short row, which the next ones complete.
        if self._held_cells or is_unfinished or len(cells) < layout.least_width:
            held = self._held_cells + len(cells) - bool(self._held_cells)
            self._held_cells = held if is_unfinished or held < layout.least_width else 0
            return True
        is_escaped = b"\\" + layout.delimiter in row
        own = (cells[position] for position in self._cells.values() if position < len(cells))
        return any(self._piece.search(it) or (is_escaped and layout.delimiter in it) for it in own)


def has_stray_returns(data: bytes) -> bool:
    """Whether there is a lone CR in text whose lines end otherwise."""
    codes = np.frombuffer(data + b" " if b"\r" in data else b" ", np.uint8)
    returns = np.count_nonzero((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n")))
    return bool(returns and returns < data.count(b"\n"))
