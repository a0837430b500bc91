"""Working out a CSV file's separator, title rows, header and columns from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from ldp_transforms.protocol.errors import Message, Option

from ..columns.names import choose_columns, listing, matching
from ..errors import FileError, LineError
from ..input_file import CsvLayout, InputFile, Survey
from ..options import NO_HEADER, ReadOptions
from .csv_comments import Comment, blanked, leading_comments
from .csv_syntax import NO_QUOTES_ADVICE, RowParser
from .lines import count_line_ends

_SAMPLE_ROWS, _MAX_CELLS = 200, 1 << 17
_MAX_BLANK_BYTES = 1 << 16
_MAX_LONE_TITLES = 5
# In a longer file the inspection costs little beside the reading.
_MAX_SHARING_BYTES = 1 << 19
# Hive's, and ASCII's own. No value holds them, so nothing is quoted.
_CONTROL_MARKS = [b"\x01", b"\x1f"]
_EXCEL_HINT = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?(\r\n|\n|\r)', re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    start: int
    end: int
    cells: list[str]
    raw: list[bytes]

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
    """The first rows as one separator cuts them. `named` ones hold a name that the user gave."""

    layout: CsvLayout
    rows: list[_Row]
    error: LineError | None
    named: list[int]

    @cached_property
    def shape(self) -> tuple[int, float]:
        """The commonest number of cells, and the share of rows that have it."""
        widths = Counter(len(row.cells) for row in self.rows) or {1: 0}
        width = max(widths, key=lambda width: (widths[width], width))
        return width, widths[width] / max(1, len(self.rows))


def inspect_csv(file: InputFile, head: bytes, is_tsv: bool, is_named: bool) -> InputFile:
    """Adds the layout. `head` begins at `file.data_start`. `is_named` if it is known to be CSV."""
    delimiters = [b"\t", b",", b";", b"|"] if is_tsv else [b",", b"\t", b";", b"|"]
    delimiters += [mark for mark in _CONTROL_MARKS if mark in head]
    options, top = file.options, 0
    if hint := _EXCEL_HINT.match(head):
        delimiters, top = [hint[1]], hint.end()
    if options.delimiter is not None:
        delimiters = [options.delimiter.encode()]
    if options.header_line is not None:
        lines = head.splitlines(keepends=True)
        top = sum(map(len, lines[: options.header_line - 1]))
        if options.header_line > len(lines) or not lines[options.header_line - 1].strip():
            stated = Option("header_line", options.header_line)
            raise FileError(stated, " is blank or past the first lines")
    comments, end = leading_comments(head[top:])
    comments = [each for each in comments if each.is_directive or not options.no_header]
    if comments := [each for each in comments if not (options.header_line and each.start)]:
        start = file.data_start + top + end
        marks = delimiters if options.delimiter else [*delimiters, b" "]
        body = blanked(head[top + end :], {each.mark for each in comments})
        readings = [_read(body, start, mark, options) for mark in marks]
        headers = ((it.rows[: it.named[0]], it.rows[it.named[0]]) for it in readings if it.named)
        if not options.header_line and any(_are_titles(*each) for each in headers):
            top += end
        elif found := _comment_header(comments, readings, options):
            return replace(file, csv=found[0], survey=found[1], data_start=start)
        elif comments[0].is_directive and len(comments[0].text.split()) > 1:
            offset = file.data_start + top + comments[0].start
            raise LineError(offset, "names more or fewer fields than the rows below it have")
    readings = [_read(head[top:], file.data_start + top, mark, options) for mark in delimiters]
    if not options.delimiter and not any(each.named for each in readings):
        # Spaces are common in values, so they are the last resort, and only for an even table.
        spaced = _read(head[top:], file.data_start + top, b" ", options)
        is_even = len({len(row.cells) for row in spaced.rows}) == 1 < len(spaced.rows)
        readings += [spaced] * (is_even and spaced.named[:1] == [0])
    reading = _best(readings, options)
    if not reading.rows:
        if reading.error:
            raise reading.error
        if len(head) > _MAX_BLANK_BYTES:
            raise FileError("begins with too many blank lines to find its header")
        return replace(file, format="text", data_start=file.data_start + len(head))

    index = _header_index(reading, options)
    header = reading.rows[index]
    line = count_line_ends(head[: header.start - file.data_start]) + 1
    if not _are_titles(reading.rows[:index], header):
        raise FileError(
            f"line {line} looks like the header, but the lines above it look like rows; ",
            Message("give ", Option("header_line", line), " if it is, or else ", NO_HEADER),
        )
    width = len(header.cells)
    if not options.no_header and _is_marked(header, reading.rows[index + 1 :], reading.layout):
        raise FileError(f"line {line} seems to have a mark before its names; take the mark out")
    named = width if options.no_header else max(1, header.used)
    used = max((row.used for row in reading.rows[index + 1 :]), default=named)
    positions, survey = _positions(reading, index, line, named, options)
    is_stated = bool(options.header_line or options.no_header)
    has_names = bool(options.header_line or reading.named)
    layout = replace(
        reading.layout,
        width=width,
        least_width=min(named, max(2, used)),
        positions=positions,
        # In a single column, nothing tells a header that is repeated from a value.
        header=tuple(map(bytes.strip, header.raw[:named])) if has_names and named > 1 else (),
    )
    survey = survey._replace(may_lack_header=not (is_named or is_stated or has_names))
    data_start = file.data_start + top if options.no_header else header.end
    file = replace(file, csv=layout, data_start=data_start, survey=survey)
    return _with_one_width(file, reading.rows[index + (not options.no_header) :])


def is_plain_table(text: bytes, start: int, layout: CsvLayout) -> bool:
    """Whether the rows from `start` on are even, and give no reason to seek another layout."""
    rows, delimiter = text[start:], layout.delimiter
    is_usual = not layout.is_aligned and layout.quote == b'"' and len(rows) <= _MAX_SHARING_BYTES
    opening = rb"(^|[\r\n%s])\s*'" % re.escape(delimiter)
    if not is_usual or leading_comments(rows)[0] or (b"'" in rows and re.search(opening, rows)):
        return False
    # Without a header, other separators could fit as well.
    marks = delimiter + b'"\r\n' + (b"" if start else b",;|\t\x01\x1f")
    skeleton = rows.translate(None, bytes(range(256)).translate(None, marks))
    return {*re.sub(rb'"[^"]*"', b"", skeleton).splitlines()} == {delimiter * (layout.width - 1)}


def _with_one_width(file: InputFile, rows: list[_Row]) -> InputFile:
    """Where rows leave out cells, a longer one may be a short one whose value holds a separator.

    So with a key, time or id, the shortest width that is usual is the only one to trust. Only the
    first cell keeps its place in a longer row.
    """
    if not file.guarded_cells:
        return file
    widths = Counter(len(row.cells) for row in rows if row.used <= file.csv.width)
    enough = min(max(widths.values(), default=0), max(3, len(rows) // 20))
    usual = min((width for width in widths if widths[width] >= enough), default=file.csv.width)
    if usual > file.csv.width and 2 * widths[usual] <= len(rows):
        usual = file.csv.width
    most = usual if any(file.guarded_cells.values()) else max(usual, file.csv.width)
    return replace(file, csv=replace(file.csv, width=most, least_width=usual))


def _comment_header(
    comments: list[Comment], readings: list[_Reading], options: ReadOptions
) -> tuple[CsvLayout, Survey] | None:
    """The layout, if one of the comments is the header of the rows below them."""

    def fits(comment: Comment, reading: _Reading) -> bool:
        names = _decoded(comment.names(reading.layout.delimiter))
        if len(names) < 2 or (reading.rows and len(names) != reading.shape[0]):
            return False
        is_stated = comment.is_directive or options.header_line is not None
        return is_stated or any(matching(names, each) for each in options.names)

    pairs = [(each, reading) for each in comments for reading in readings if fits(each, reading)]
    if not pairs:
        return None
    comment, reading = max(pairs, key=lambda pair: pair[1].shape[1])
    header = comment.names(reading.layout.delimiter)
    names = _decoded(header)
    is_shown = comment.is_directive or not options.value_column
    hint = listing(names) if is_shown else "its header, a comment, is not shown as it may be data"
    by_number = bool(options.header_line or options.no_header)
    positions, survey = choose_columns(names, options, hint, by_number)
    layout = replace(
        reading.layout,
        width=len(names),
        least_width=len(names),
        positions=positions,
        header=tuple(header),
        comment=comment.mark,
    )
    if comment.is_directive and layout.delimiter == b"\t":
        layout = replace(layout, quotes=bool(options.quotes))
    return layout, survey


def _decoded(cells: list[bytes]) -> list[str]:
    return [cell.decode(errors="replace").strip() for cell in cells]


def _read(text: bytes, offset: int, delimiter: bytes, options: ReadOptions) -> _Reading:
    """With single quotes if they enclose a cell in every line; or whatever evens out the rows."""
    quotes = bool(options.quotes) if delimiter in _CONTROL_MARKS else options.quotes
    layout = CsvLayout(delimiter, quotes, width=0)
    usual = _read_as(text, offset, layout, options)
    cells = [row.cells for row in usual.rows]
    # One row with a gap may lack its key, which a word of its value would then become.
    least_gaps = len(cells) // 2 if options.wanted[1:] else 0
    if delimiter == b" " and sum(not all(row) for row in cells) > least_gaps:
        aligned = _read_as(text, offset, replace(layout, is_aligned=True), options)
        has_gaps = usual.shape[1] < 1 or not (options.no_header or all(cells[0]))
        if has_gaps and aligned.shape[1] == 1:
            return aligned
    if quotes is False or not any(cell.startswith("'") for row in cells for cell in row):
        return usual
    single = _read_as(text, offset, replace(layout, quote=b"'"), options)
    width, evenness = single.shape
    is_everywhere = len(cells) > 2 and all(
        any(len(cell) > 1 and cell[0] == cell[-1] == "'" for cell in row) for row in cells[1:]
    )
    is_better = evenness > usual.shape[1] or (is_everywhere and evenness == usual.shape[1])
    has_double = any(cell.startswith('"') for row in single.rows for cell in row.cells)
    return single if is_better and width > 1 and not (single.error or has_double) else usual


def _read_as(text: bytes, offset: int, layout: CsvLayout, options: ReadOptions) -> _Reading:
    errors: list[LineError] = []
    parser = RowParser(text, layout, offset, lambda at, why, _: errors.append(LineError(at, why)))
    rows: list[_Row] = []
    filled = ((at, cells) for at, cells in parser if len(cells) != 1 or cells[0].strip())
    for start, cells in islice(filled, _SAMPLE_ROWS):
        if len(cells) > _MAX_CELLS:  # Other separators may fit, so this is not raised here.
            errors, rows = [LineError(start, f"has over the limit of {_MAX_CELLS:,} cells")], []
            break
        if errors and not options.skip_bad_records:
            break
        rows += [_Row(start, offset + parser.end, _decoded(cells), cells)] if cells else []
    if not rows and not errors and parser.end < len(text):
        reason = Message("has a quote that is not closed; ", NO_QUOTES_ADVICE)
        errors = [LineError(offset + parser.end, reason)]
    tried = [] if options.no_header else rows[: 1 if options.header_line else None]
    holders = (
        (i for i, row in enumerate(tried) if matching(row.cells, it)) for it in options.names
    )
    named = next(filter(None, (list(islice(each, 2)) for each in holders)), [])
    return _Reading(layout, rows, errors[0] if errors else None, named)


def _best(readings: list[_Reading], options: ReadOptions) -> _Reading:
    """The reading that finds the named column in a header, else the most even one."""
    named = [(each, each.named[0]) for each in readings if each.named]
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
    # With no header to tell, one odd value must not decide where the keys are.
    slack = 0.5 if options.wanted[1:] and not options.columns and not named else 0
    best = [each for each in wide if each.shape[1] >= evenness - slack]
    best = [each for each in best if each.layout.delimiter in _CONTROL_MARKS] or best
    if len(best) > 1 and best[0].layout.delimiter != b"\t":
        marks = " and ".join(repr(each.layout.delimiter.decode()) for each in best)
        raise FileError(f"{marks} both cut it into columns; give ", Option("delimiter"))
    return best[0]


def _header_index(reading: _Reading, options: ReadOptions) -> int:
    rows = reading.rows
    if options.header_line or options.no_header:
        return 0
    if named := reading.named:
        first, last = rows[named[0]], rows[named[-1]]
        # A title may read the same as a column's name.
        return named[-1] if first.cells[0] and first.filled == 1 < last.filled else named[0]
    if reading.shape[0] == 1:
        return next((i for i, row in enumerate(rows) if not row.is_comment), 0)
    fullest = max(rows[:20], key=lambda row: row.filled)
    dense = (not row.is_comment and 2 * row.filled > fullest.filled for row in rows)
    return next(i for i, is_dense in enumerate(dense) if is_dense or rows[i] is fullest)


def _is_marked(header: _Row, below: list[_Row], layout: CsvLayout) -> bool:
    """Whether the header's first cell is the mark of a comment, and not a column's name."""
    if not (below and header.cells[-1] and re.fullmatch(r"\W+|.*:", header.cells[0])):
        return False
    if all(len(row.cells) == len(header.cells) - 1 for row in below):
        return True
    is_numbering = all(row.cells[0].isdecimal() for row in below)
    return layout.delimiter == b" " and header.cells[0] == "#" and not is_numbering


def _are_titles(above: list[_Row], header: _Row) -> bool:
    if all(row.is_comment or row.filled < header.filled for row in above):
        return True
    # Above a single column, only a blank line sets a title apart from the values.
    is_set_apart = above[-1].end < header.start or not above[-1].filled
    return header.filled == 1 and is_set_apart and len(above) <= _MAX_LONE_TITLES


def _positions(
    reading: _Reading, index: int, line: int, width: int, options: ReadOptions
) -> tuple[tuple[int | None, ...], Survey]:
    header = reading.rows[index]
    names = [""] * width if options.no_header else header.cells[:width]
    count = f"it has {width} {'column' if width == 1 else 'columns'}"
    hint: str | Message = f"{count}, numbered from 1"
    if options.header_line and not options.value_column:
        # Nothing in a row proves it a header, so it is shown only to a user who asks.
        hint = listing(names)
    elif not options.no_header:
        asking = Message.of("if not, {} without {column} lists them; ", Option("header_line", line))
        unsure = f"{count}, not shown as line {line} may be data ("
        advice = Message.of("if so, give {no_header} and a column's number)")
        hint = Message(unsure, "" if options.columns else asking, advice)
    if any("\ufffd" in name for name in names):
        advice = Message.of("; the header is not UTF-8, so give its {encoding}, such as cp1252")
        hint = Message(hint, advice)
    by_number = options.no_header or options.header_line is not None
    if reading.error and not by_number and options.names and not reading.named:
        raise reading.error
    return choose_columns(names, options, hint, by_number)
