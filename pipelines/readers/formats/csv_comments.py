"""Headers inside comment lines, as web servers, network monitors and scientific tools write."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import LineError
from ..input_file import CsvLayout
from .lines import LINE

# The W3C's extended log format (IIS, CloudFront) and Zeek's say which line has the names.
DIRECTIVE = re.compile(rb"#(?: ?(?:fields|columns): *|fields\t)", re.IGNORECASE)
OTHER_HEADER = "is a header with other columns than the first one; split the file there"

_REMARK = re.compile(rb"(#+|//|%+|;+|--)(?:( ?\w+:)[ \t]*|[ \t]+)")
_MAX_TRIED = 200


class Comment(NamedTuple):
    """A comment's place, its text, and how the file's comments begin if it is the header."""

    start: int
    text: bytes
    mark: bytes

    @property
    def is_directive(self) -> bool:
        return self.mark == b"#"

    def names(self, delimiter: bytes) -> list[bytes]:
        """Names may be set apart by spaces where cells are not."""
        cells = self.text.strip().split(delimiter)
        if len(cells) == 1 or delimiter == b" ":
            cells = list(filter(None, self.text.strip().split(b" ")))
        return [cell.strip(b' "') for cell in cells]


def _comment(line: bytes, start: int) -> Comment | None:
    if directive := DIRECTIVE.match(line):
        return Comment(start, line[directive.end() :], b"#")
    if not (remark := _REMARK.match(line)):
        return None
    # A bare # may begin a value, such as a hashtag.
    lead = line[: remark.end(1) + 1]
    return Comment(start, line[remark.end() :], lead if lead[-1:].isspace() else remark[0])


def leading_comments(head: bytes) -> tuple[list[Comment], int]:
    """The comments above the first row that may be a header, likeliest first, and their end."""
    remarks: list[Comment] = []
    directive, end, is_unbroken = None, 0, True
    for line in LINE.finditer(head):
        comment = _comment(line[1], line.start())
        if not comment and line[1].strip():
            if not line[1].startswith(b"#"):
                break
            is_unbroken = False  # It may be a row, unless a directive says otherwise.
        elif comment and comment.is_directive:
            directive = comment
        elif comment and is_unbroken:
            remarks.append(comment)
        if directive or is_unbroken:
            end = line.end()
    return [directive] if directive else remarks[::-1][:_MAX_TRIED], end


def without_comments(data: bytes, layout: CsvLayout, offset: int) -> bytes:
    """Refuses a comment that changes the columns. Blanks the rest, unless one may be in a cell."""
    if not layout.comment or layout.comment not in data:
        return data
    for line in lines_beginning(layout.comment).finditer(data):
        if comment := _comment(line[0], line.start()):
            names = tuple(comment.names(layout.delimiter))
            if names != layout.header and (comment.is_directive or {*names} >= {*layout.header}):
                raise LineError(offset + line.start(), OTHER_HEADER)
    has_quotes = layout.quotes is not False and layout.quote in data
    return data if has_quotes else blanked(data, [layout.comment])


def blanked(data: bytes, marks: Iterable[bytes]) -> bytes:
    """`data` with blank lines in place of its comments, so that every row keeps its offset."""
    for mark in marks:
        data = lines_beginning(mark).sub(lambda line: b"\n" * len(line[0]), data)
    return data


def lines_beginning(mark: bytes) -> re.Pattern[bytes]:
    # With the mark first, the search is as quick as one for plain text.
    return re.compile(rb"%s(?<![^\r\n]%s)[^\r\n]*" % (re.escape(mark), re.escape(mark)))
