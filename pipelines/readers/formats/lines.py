"""Cutting text at line ends (LF, CRLF or CR), for all the formats that are made of lines."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa

from ldp_transforms.kernels.arrays import Array

from ..errors import FileError, LineError
from ..files.compression import open_stored, utf8_pieces
from ..input_file import InputFile
from .spans import cells_between

MAX_LINE_BYTES = 16 << 20
LINE_END = re.compile(rb"\r\n|\n|\r")
UNSPLIT_ADVICE = "gzip the file to have it read in one piece"

_TOO_LONG = f"is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
_SEARCH_BYTES = 1 << 16
_PART_BYTES = 1 << 16
_SHORT_LINE_BYTES = 10
# Counting lines means reading from the top again, which must not hold up the error for long.
_MAX_COUNTED_BYTES = 1 << 30


def next_line_start(file: InputFile, offset: int) -> int:
    """The first offset from `offset` on at which a line begins, or the file's size."""
    with open_stored(file) as stored:
        for position in range(offset - 1, file.size, _SEARCH_BYTES):
            if position - offset > MAX_LINE_BYTES:
                raise LineError(offset, _TOO_LONG)
            stored.seek(position)
            # One byte more shows whether a CR at the end has its LF.
            end = LINE_END.search(stored.read(_SEARCH_BYTES + 1))
            if end and end.start() < _SEARCH_BYTES:
                return min(position + end.end(), file.size)
    return file.size


def line_chunks(
    file: InputFile,
    start: int,
    stop: int,
    next_start: Callable[[InputFile, int], int] = next_line_start,
) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines with their offsets, between two cuts that `next_start` places.

    Neighbouring ranges place their common cut alike, so each line is read exactly once. A file
    that cannot be split belongs to the range that holds offset 0.
    """

    def cut(offset: int) -> int:
        if offset <= file.data_start:
            return file.data_start
        return file.size if offset >= file.size else next_start(file, offset)

    if file.splittable:
        first, last = cut(start), cut(stop)
        if first > last:
            raise LineError(last, f"is in a cell that cannot be read in parts; {UNSPLIT_ADVICE}")
        yield from _whole_lines(utf8_pieces(file, first, last), first)
    elif start == 0 < stop:
        yield from _whole_lines(utf8_pieces(file, file.data_start), file.data_start)


def _whole_lines(pieces: Iterator[bytes], offset: int) -> Iterator[tuple[int, bytes]]:
    rest = b""
    for piece in pieces:
        room = MAX_LINE_BYTES - len(rest)
        if len(piece) > room and not LINE_END.search(rest[-1:] + piece[: room + 1]):
            raise LineError(offset, _TOO_LONG)
        # A CR at the very end waits for the LF that may follow it.
        end = piece.rfind(b"\n") + 1
        end = max(end, piece.rfind(b"\r", end, -1) + 1)
        if end or (piece and rest.endswith(b"\r")):
            yield offset, rest + memoryview(piece)[:end]
            offset, rest = offset + len(rest) + end, b""
        rest += piece[end:]
    if rest:
        yield offset, rest


def line_spans(chunk: bytes) -> tuple[Array, Array]:
    """Where the lines of `chunk` begin, and where their ends do."""
    codes = np.frombuffer(chunk, np.uint8)
    is_end = codes == ord("\n")
    if b"\r" in chunk:
        is_return = codes == ord("\r")
        is_pair = np.append(is_return[:-1] & is_end[1:], False)
        ends = np.flatnonzero((is_end | is_return) & ~np.roll(is_pair, 1))
        starts = np.append(0, ends + 1 + is_pair.take(ends))
    else:
        ends = np.flatnonzero(is_end)
        starts = np.append(0, ends + 1)
    return (
        (starts[:-1], ends) if starts[-1] == len(chunk) else (starts, np.append(ends, len(chunk)))
    )


def split_lines(chunk: bytes) -> pa.Array:
    """The lines of `chunk` without their ends, as a binary array."""
    codes = np.frombuffer(chunk, np.uint8)
    starts, ends = line_spans(chunk)
    if not 0 < len(chunk) < _SHORT_LINE_BYTES * len(starts) or b"\r" in chunk:
        return cells_between(codes, starts, ends)
    # Short lines are quicker to move up, each by the line ends before it.
    offsets = np.arange(-1, len(ends), dtype=np.int32)
    offsets[0] = 0
    np.subtract(ends, offsets[1:], out=offsets[1:], casting="unsafe")
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(_without(codes, codes == ord("\n")))]
    return pa.Array.from_buffers(pa.binary(), len(ends), buffers)


def _without(codes: Array, dropped: Array) -> Array:
    # In parts, since `compress` makes an index eight times the size of its input.
    parts = (slice(start, start + _PART_BYTES) for start in range(0, len(codes), _PART_BYTES))
    return np.concatenate([codes[part].compress(~dropped[part]) for part in parts])


def line_offset(chunk: bytes, index: int) -> int:
    """Where line `index` of `chunk` begins."""
    return sum(map(len, chunk.splitlines(keepends=True)[:index]))


def count_line_ends(text: bytes) -> int:
    """How many line ends of any kind `text` has."""
    returns = text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0
    return text.count(b"\n") + returns


@contextmanager
def numbering_lines(file: InputFile) -> Iterator[None]:
    """Gives a error that is known by its offset the number of its line."""
    try:
        yield
    except LineError as error:
        raise FileError(
            f"{line_place(file, error.offset, _MAX_COUNTED_BYTES)} ", error.message
        ) from None


def line_place(file: InputFile, offset: int, max_counted_bytes: int) -> str:
    """The line's number, or else its offset."""
    if offset <= max_counted_bytes:
        with suppress(io.UnsupportedOperation):  # Standard input has moved on.
            return f"line {_line_number(file, offset):,}"
    is_as_stored = file.compression is None and file.encoding == "utf-8"
    return f"the line at byte {offset:,}" + ("" if is_as_stored else " of its UTF-8 text")


def _line_number(file: InputFile, offset: int) -> int:
    line, last = 1, b""
    pieces = utf8_pieces(file)
    while offset > 0 and (piece := next(pieces, b"")[:offset]):
        line += count_line_ends(piece) - (last + piece[:1] == b"\r\n")
        offset, last = offset - len(piece), piece[-1:]
    return line
