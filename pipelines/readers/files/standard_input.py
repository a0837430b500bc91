"""Standard input as a file whose beginning can be read again. It is held in memory only."""

import io
import os
import sys
from functools import lru_cache
from typing import IO, Any

from ..errors import FileError


class _Recording:
    """What the inspection has taken from a stream. The last pass adds nothing to it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._head = bytearray()
        self._taken = 0
        self.is_last_pass = False

    def read(self, place: int, count: int) -> bytes:
        if place < len(self._head):
            return bytes(self._head[place : place + count])
        if place != self._taken:
            raise io.UnsupportedOperation
        data: bytes = self._stream.read(count)
        self._taken += len(data)
        if not self.is_last_pass:
            self._head += data
        return data


class _Reader(io.RawIOBase):
    def __init__(self, recording: _Recording) -> None:
        self._recording, self._place = recording, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            raise io.UnsupportedOperation
        self._place = offset + (self._place if whence == os.SEEK_CUR else 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        data = self._recording.read(self._place, len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._place += len(data)
        return len(data)


@lru_cache(maxsize=1)
def _recording_of(stream: Any) -> _Recording:
    if stream is None or stream.isatty():
        raise FileError("nothing is piped in; put a command and | before this one")
    return _Recording(stream.buffer)


def open_standard_input() -> IO[bytes]:
    """The bytes from the first one on."""
    return io.BufferedReader(_Reader(_recording_of(sys.stdin)))


def begin_last_pass() -> None:
    recording = _recording_of(sys.stdin)
    if recording.is_last_pass:
        raise FileError("standard input can be read only once")
    recording.is_last_pass = True
