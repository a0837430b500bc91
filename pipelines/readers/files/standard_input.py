"""Standard input as a file whose beginning can be read again. It is held in memory only."""

import io
import os
import sys
from functools import lru_cache
from typing import Any

from ..errors import FileError


class _Recording:
    """What the inspection has taken from a stream. The last pass adds nothing to it."""

    def __init__(self, stream: Any) -> None:
        if stream is None or stream.isatty():
            raise FileError("nothing is piped in; put a command and | before this one")
        self.stream, self.head, self.taken, self.is_last_pass = stream.buffer, bytearray(), 0, False


_recording_of = lru_cache(maxsize=1)(_Recording)


class StandardInput(io.RawIOBase):
    """The bytes from the first one on."""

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
