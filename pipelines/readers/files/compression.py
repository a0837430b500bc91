"""A file's bytes: opened on any file system or piped in, unpacked, and converted to UTF-8."""

import codecs
import io
import lzma
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
from typing import IO, Any, cast

import pyarrow as pa

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import Message

from ..errors import FileError, LineError
from ..input_file import InputFile

PIECE_BYTES = 1 << 20


@contextmanager
def open_stored(file: InputFile) -> Iterator[IO[bytes]]:
    """The bytes as they are stored."""
    if file.is_piped:
        yield io.BufferedReader(_StandardInput())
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
        except UnicodeError as error:
            # The text before the error is passed on, so that its lines can be counted.
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            text = before.decode(encoding, "ignore").encode(errors="ignore")
            yield text
            raise LineError(offset + len(text), reason) from None
        offset += len(text)
        yield text


class _Recording:
    """What the inspection has taken from a stream. The last pass adds nothing to it."""

    def __init__(self, stream: Any) -> None:
        if stream is None or stream.isatty():
            raise FileError("nothing is piped in; put a command and | before this one")
        self.stream, self.head, self.taken, self.is_last_pass = stream.buffer, bytearray(), 0, False


_recording_of = lru_cache(maxsize=1)(_Recording)


class _StandardInput(io.RawIOBase):
    """Standard input as a file whose beginning can be read again. It is held in memory only."""

    def __init__(self) -> None:
        self._recording, self._place = _recording_of(sys.stdin), 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (self._place if whence == os.SEEK_CUR else 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        recording = self._recording
        if not (data := recording.head[self._place : self._place + len(buffer)]):
            if self._place != recording.taken:
                raise io.UnsupportedOperation
            data = recording.stream.read(len(buffer))
            recording.taken += len(data)
            recording.head += b"" if recording.is_last_pass else data
        memoryview(buffer).cast("B")[: len(data)] = data
        self._place += len(data)
        return len(data)


def begin_last_pass() -> None:
    if (recording := _recording_of(sys.stdin)).is_last_pass:
        raise FileError("standard input can be read only once")
    recording.is_last_pass = True
