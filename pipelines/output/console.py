"""Standard output and standard error, and keeping what Beam logs and prints out of them."""

import codecs
import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import TextIO

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Message, as_flag

from .text import escape_unsafe

_STDOUT, _STDERR = 1, 2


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


@contextlib.contextmanager
def library_logs(verbose: bool) -> Iterator[None]:
    """Shows or drops what Beam logs and warns of in this process, from its import on."""
    root = logging.getLogger()
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    try:
        with warnings.catch_warnings():
            if verbose:
                logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")
                root.setLevel(logging.INFO)
            else:
                warnings.simplefilter("ignore")
                logging.disable()
            yield
    finally:
        logging.disable(disabled)
        root.setLevel(level)
        root.handlers[:] = handlers


@contextlib.contextmanager
def suppress_output(verbose: bool) -> Iterator[None]:
    """Drops what Beam and the processes that it starts print, or sends it to standard error.

    Worker processes inherit our descriptors and log to them, so those are what is redirected.
    """
    with contextlib.ExitStack() as stack:
        sink = os.dup(_STDERR) if verbose else os.open(os.devnull, os.O_WRONLY)
        stack.callback(os.close, sink)
        for stream, descriptor in ((sys.stdout, _STDOUT), (sys.stderr, _STDERR)):
            stream.flush()
            stack.callback(os.close, saved := os.dup(descriptor))
            stack.callback(os.dup2, saved, descriptor)
            stack.callback(stream.flush)
            os.dup2(sink, descriptor)
        yield
