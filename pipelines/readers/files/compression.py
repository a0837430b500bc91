"""A file's bytes: opened on any file system, unpacked, and converted to UTF-8."""

import codecs
import io
import lzma
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, cast

import pyarrow as pa

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import Message

from ..errors import FileError, LineError
from ..input_file import InputFile
from .standard_input import StandardInput

PIECE_BYTES = 1 << 20


@contextmanager
def open_stored(file: InputFile) -> Iterator[IO[bytes]]:
    """The bytes as they are stored."""
    if file.is_piped:
        yield io.BufferedReader(StandardInput())
        return
    with filesystem.open_file(file.path) as stored:
        stored.seek(0, os.SEEK_END)
        if stored.tell() < file.size:
            raise FileError("has become shorter since the job began")
        stored.seek(0)
        yield stored


def unpack(stored: IO[bytes], compression: str | None) -> IO[bytes]:
    """A stream of the unpacked bytes. Unlike Beam's, it fails where the file is cut off."""
    if compression is None:
        return stored
    if compression == "xz":
        return cast(IO[bytes], lzma.LZMAFile(stored))
    return cast(IO[bytes], pa.CompressedInputStream(pa.PythonFile(stored, "r"), compression))


def utf8_pieces(file: InputFile, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    """The file's text from offset `start`, in pieces. Only a splittable file has a `stop`."""
    with open_stored(file) as stored:
        if file.splittable:
            stored.seek(start)
            left = (file.size if stop is None else stop) - start
            while left > 0 and (piece := stored.read(min(left, PIECE_BYTES))):
                left -= len(piece)
                yield piece
            return
        stream = unpack(stored, file.compression)
        pieces: Iterator[bytes] = iter(lambda: stream.read(PIECE_BYTES), b"")
        if file.encoding != "utf-8":
            pieces = _transcode(pieces, file.encoding)
        for piece in pieces:
            if start < len(piece):
                yield piece[start:]
            start = max(0, start - len(piece))


def _transcode(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    reason = Message.of("is not {} text; give the file's {encoding}", encoding)
    offset = 0
    for piece in chain(pieces, [b""]):
        try:
            text = decoder.decode(piece, final=not piece).encode()
        except UnicodeDecodeError as error:
            # The text before the error is passed on, so that its lines can be counted.
            text = error.object[: error.start].decode(encoding, "ignore").encode(errors="ignore")
            yield text
            raise LineError(offset + len(text), reason) from None
        except UnicodeError:
            raise LineError(offset, reason) from None
        offset += len(text)
        yield text
