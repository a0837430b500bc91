"""Standard output and standard error."""

import codecs
import sys
from collections.abc import Callable
from typing import TextIO

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Message, as_flag

from .text import escape_unsafe


def say(*lines: str | Message, about: str = "") -> None:
    """Writes to standard error. File names and columns may hold anything, so all is escaped."""
    for line in lines:
        text = str(Message(about and f"{about}: ", line).spelled(as_flag))
        print(escape_unsafe(text, encoding_of(sys.stderr)), file=sys.stderr, flush=True)


def show(text_in: Callable[[str], str], *, for_people: bool) -> None:
    """Writes `text_in(encoding)` to standard output.

    Data for programs is UTF-8 in any locale, but never on a terminal of another encoding, which
    would take some of its bytes for commands.
    """
    stream = sys.stdout
    encoding = encoding_of(stream) if for_people or stream.isatty() else "utf-8"
    text = text_in(encoding)
    if hasattr(stream, "buffer"):
        stream.flush()
        data = memoryview(text.encode(encoding))
        while data:  # With PYTHONUNBUFFERED a write may take only a part.
            data = data[stream.buffer.write(data) :]
    else:
        stream.write(text)
    stream.flush()


def encoding_of(stream: TextIO) -> str:
    return codecs.lookup(stream.encoding or "utf-8").name


def described(error: Exception) -> str:
    """A failure as one line."""
    if isinstance(error, BadInputError):
        return str(error.message.spelled(as_flag))
    if place := getattr(error, "filename", None):
        return f"{place}: {filesystem.cause_of(error)}"
    return str(getattr(error, "strerror", None) or error)
