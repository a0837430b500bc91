"""Cutting text at line ends (LF, CRLF or CR), for all the formats that are made of lines."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import FileError, LineError
from ..files.compression import utf8_pieces
from ..input_file import InputFile

MAX_LINE_BYTES = 16 << 20
LINE_END = re.compile(rb"\r\n|\n|\r")
LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\n|\r|\Z)")
UNSPLIT_ADVICE = "gzip the file to have it read in one piece"

_TOO_LONG = f"is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
_SEARCH_BYTES = 1 << 16
# Counting records means reading from the top again, which must not hold up the error for long.
MAX_COUNTED_BYTES = 1 << 30

# Runs of whole lines, with their offsets.
Chunks = Iterator[tuple[int, bytes]]


def next_line_start(file: InputFile, offset: int) -> int:
    """The first offset from `offset` on at which a line begins, or the file's size."""
    for position in range(offset - 1, file.size, _SEARCH_BYTES):
        if position - offset > MAX_LINE_BYTES:
            raise LineError(offset, _TOO_LONG)
        # One byte more shows whether a CR at the end has its LF.
        end = LINE_END.search(b"".join(utf8_pieces(file, position, position + _SEARCH_BYTES + 1)))
        if end and end.start() < _SEARCH_BYTES:
            return min(position + end.end(), file.size)
    return file.size


def line_chunks(
    file: InputFile,
    start: int,
    stop: int,
    next_start: Callable[[InputFile, int], int] = next_line_start,
) -> Chunks:
    """The lines between two cuts that `next_start` places.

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


def _whole_lines(pieces: Iterator[bytes], offset: int) -> Chunks:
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


def split_lines(chunk: bytes) -> pa.Array:
    """The lines of `chunk` without their ends, as a binary array."""
    chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk
    chunk += b"" if chunk.endswith(b"\n") else b"\n"
    ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
    offsets = np.append(0, ends + 1).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(chunk)]
    return pc.binary_slice(pa.Array.from_buffers(pa.binary(), len(ends), buffers), 0, -1)


def count_line_ends(text: bytes) -> int:
    """How many line ends of any kind `text` has."""
    returns = text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))) + returns


def numbered(file: InputFile, error: LineError) -> FileError:
    return FileError(f"{line_place(file, error.offset, MAX_COUNTED_BYTES)} ", error.message)


def line_place(file: InputFile, offset: int, max_counted_bytes: int) -> str:
    """The line's number, or else its offset."""
    if offset <= max_counted_bytes:
        with suppress(io.UnsupportedOperation):  # Standard input has moved on.
            line, last, left, pieces = 1, b"", offset, utf8_pieces(file)
            while left > 0 and (piece := next(pieces, b"")[:left]):
                line += count_line_ends(piece) - (last + piece[:1] == b"\r\n")
                left, last = left - len(piece), piece[-1:]
            return f"line {line:,}"
    is_as_stored = file.compression is None and file.encoding == "utf-8"
    return f"the line at byte {offset:,}" + ("" if is_as_stored else " of its UTF-8 text")
