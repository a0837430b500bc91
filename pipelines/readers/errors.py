"""Errors met while reading, and the one place where they become messages."""

import lzma
from collections.abc import Callable
from typing import TypeVar

import pyarrow as pa

from ldp_transforms.protocol.errors import BadInputError, Message, Option

T = TypeVar("T")

SKIP_ADVICE = Message.of(
    'mend it or, if such records are few, give {} to count them as "no value"',
    Option("skip_bad_records", True),
)


class FileError(BadInputError):
    """Something wrong with a file. The message follows the file's name and quotes no value."""


class RecordError(FileError):
    """Something wrong with the record at `index` of a block; the reader knows where that is."""

    def __init__(self, index: int, *parts: str | Option | Message) -> None:
        super().__init__(*parts)
        self.index = index


class LineError(FileError):
    """Something wrong with the line at `offset` of a file's UTF-8 text."""

    def __init__(self, offset: int, *parts: str | Option | Message) -> None:
        super().__init__(*parts)
        self.offset = offset


# What is raised for a file that cannot be read.
DAMAGE = (FileError, OSError, EOFError, UnicodeError, lzma.LZMAError, pa.ArrowException)


def naming_file(path: str, action: Callable[[], T]) -> T:
    """Runs `action`, and turns what is wrong with the file into a BadInputError."""
    try:
        return action()
    except BadInputError as error:
        reason = error.message
    except (MemoryError, ConnectionError):  # These say nothing of the file.
        raise
    except DAMAGE as error:
        # Only the operating system's wording is safe: decoders quote the data that they met.
        cause = getattr(error, "strerror", None) or "it is cut off, damaged or out of reach"
        reason = Message(f"cannot be read: {cause}")
    # Raised out here, so that no exception that quotes data is chained to it.
    raise BadInputError(f"{printable(path)}: ", reason)


def printable(text: str) -> str:
    """`text` with control characters escaped, so that it stays on one line of a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
