"""What S3 and Cloud Storage share: flat names, whole writes, and reads by range.

Beam's own file systems for them are not used. They make a new client for each call, retry a refusal
for minutes in silence, shift times under daylight saving, and cannot write an empty file to S3.
"""

import contextlib
import errno
import io
import os
import time
from abc import abstractmethod
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

from .store import Store

# One request holds all of a small file. Reading straight on asks for more each time.
_FIRST_BYTES, _MOST_BYTES = 2**18, 2**22
_MOST_CACHED_BYTES = 2**28
_PAUSES = (0, 0.1, 0.5, 2, 0)  # Seconds after each try of a read.

_ERRNO_BY_STATUS = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 412: errno.ESTALE}

# The first pieces of objects, while someone asks for that.
_cache = SimpleNamespace(pieces={}, room=0)


class Piece(NamedTuple):
    """Some bytes of an object, its whole size, and a version that no replacement of it has."""

    data: bytes
    size: int
    version: Any


class CutResponseError(Exception):
    """A response ended early. The stores' clients mostly try again only if it failed to begin."""


def split(path: str) -> tuple[str, str]:
    """The bucket and the key."""
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key


def explain_status(status: int | None, cause: str) -> tuple[int, str]:
    """`status` is None where no answer came."""
    if status is None or status in (408, 429) or status >= 500:
        return errno.ECONNREFUSED, cause
    number = _ERRNO_BY_STATUS.get(status, errno.EIO)
    return number, "it was replaced while it was read" if number == errno.ESTALE else cause


@contextlib.contextmanager
def caching_reads() -> Iterator[None]:
    """For looking into many files several times: their beginnings are fetched only once."""
    _cache.room = _MOST_CACHED_BYTES
    try:
        yield
    finally:
        _cache.pieces, _cache.room = {}, 0


def would_cache(size: int) -> bool:
    """Whether all of such a file stays in memory once it is opened."""
    return bool(size <= _FIRST_BYTES and size < _cache.room)


class Buckets(Store):
    @abstractmethod
    def read(self, path: str, start: int, stop: int, first: Piece | None) -> Piece:
        """Fails unless the object still is the one that `first` came from."""

    def fetch(self, path: str, start: int, stop: int, first: Piece | None) -> Piece:
        for pause in _PAUSES:
            with contextlib.suppress(CutResponseError):
                piece = self.read(path, start, stop, first)
                if len(piece.data) >= min(stop, piece.size) - start:
                    return piece
            time.sleep(pause)
        raise OSError(errno.ECONNRESET, f"{len(_PAUSES)} responses in a row were cut off", path)

    def open(self, path: str) -> IO[bytes]:
        first = _cache.pieces.get(path)
        if first is None:
            first = self.fetch(path, 0, _FIRST_BYTES, None)
            if len(first.data) < _cache.room:
                _cache.pieces[path] = first
                _cache.room -= len(first.data)
        return io.BufferedReader(_Reader(self, path, first))


class _Reader(io.RawIOBase):
    def __init__(self, store: Buckets, path: str, first: Piece) -> None:
        self._store, self._path, self._first = store, path, first
        self._place, self._start, self._held = 0, 0, first.data
        self._lost: ConnectionError | None = None

    def close(self) -> None:
        """Raises a lost connection again, which a library such as ORC's reports as damage."""
        lost, self._lost = self._lost, None
        super().close()
        if lost:
            raise lost from None

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._place, os.SEEK_END: self._first.size}[whence]
        if origin + offset < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL), self._path)
        self._place = origin + offset
        return self._place

    def readinto(self, buffer: Any) -> int:
        if self._place >= self._first.size:
            return 0
        if not 0 <= self._place - self._start < len(self._held):
            self._held, self._start = self._fetch(len(buffer)), self._place
        data = memoryview(self._held)[self._place - self._start :][: len(buffer)]
        memoryview(buffer).cast("B")[: len(data)] = data
        self._place += len(data)
        return len(data)

    def _fetch(self, wanted: int) -> bytes:
        if self._place < len(self._first.data):
            return self._first.data[self._place :]
        goes_on = self._place == self._start + len(self._held)
        count = max(wanted, _FIRST_BYTES, goes_on * min(2 * len(self._held), _MOST_BYTES))
        stop = min(self._place + count, self._first.size)
        try:
            with self._store.failing_as_os(self._path):
                return self._store.fetch(self._path, self._place, stop, self._first).data
        except ConnectionError as error:
            self._lost = error
            raise
