"""Keeping what Beam and its workers log and print out of the way."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator

_STDOUT, _STDERR = 1, 2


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
