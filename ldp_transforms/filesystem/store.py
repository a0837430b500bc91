"""What a file system behind an address must do."""

import contextlib
import errno
from collections.abc import Iterator, Sequence
from typing import IO, Literal, NamedTuple, Protocol


class Entry(NamedTuple):
    """What a listing shows. "other" is a pipe or the like."""

    path: str
    size: int
    modified: float
    kind: Literal["file", "folder", "other"] = "file"
    inode: int = 0  # Only on a local disk.


class AddressError(OSError, ValueError):
    """There is no file system for an address, or it is malformed."""


def cause_of(error: Exception) -> str:
    """Why a file could not be used, in one line."""
    causes = (getattr(error, "exception_details", None) or {}).values()
    text = getattr(error, "strerror", None) or "; ".join(map(cause_of, causes)) or str(error)
    return " ".join(text.split())


class Store(Protocol):
    """Its methods may raise anything; `explain` makes an OSError of that."""

    def entries(self, prefix: str) -> Iterator[Entry]:
        """All files whose address begins so."""

    def entry(self, path: str) -> Entry | None: ...

    def open(self, path: str) -> IO[bytes]: ...

    def put(self, path: str, content: IO[bytes]) -> None:
        """Writes a file, whole or not at all."""

    def move(self, source: str, target: str) -> None: ...

    def delete(self, paths: Sequence[str]) -> None: ...

    def explain(self, error: Exception) -> tuple[int, str]:
        """An errno and a line. ECONNREFUSED says that a later try may work."""

    @contextlib.contextmanager
    def failing_as_os(self, path: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, MemoryError) or getattr(error, "filename", None) == path:
                raise
            number, cause = self.explain(error)
            kind = AddressError if number == errno.EINVAL else OSError
            raise kind(number, cause, path) from None
