"""A progress bar, drawn only on a terminal and only when the work takes a while."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from ..readers.progress import ReadProgress

_QUIET_SECONDS = 0.7
_REDRAW_SECONDS = 0.2
_BAR_COLUMNS = 24


@contextlib.contextmanager
def progress_bar(
    label: str, done: ReadProgress | None = None, total: int = 0, *, wanted: bool = True
) -> Iterator[None]:
    """Shows `done` out of about `total` records, and clears its line at the end."""
    if not (wanted and sys.stderr.isatty()):
        yield
        return
    # A copy, since standard error itself is silenced while Beam runs.
    terminal = os.dup(sys.stderr.fileno())
    finished = threading.Event()

    def draw() -> None:
        began, width = time.monotonic(), 0
        pause = _QUIET_SECONDS
        while not finished.wait(pause):
            columns = (os.get_terminal_size(terminal).columns or 80) - 1
            line = progress_line(
                label, done.records if done else 0, total, time.monotonic() - began
            )
            os.write(terminal, f"\r{line:<{width}.{columns}}".encode())
            pause, width = _REDRAW_SECONDS, min(len(line), columns)
        if width:
            os.write(terminal, f"\r{' ' * width}\r".encode())

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        finished.set()
        drawer.join()
        os.close(terminal)


def progress_line(label: str, done: int, total: int, seconds: float) -> str:
    clock = f"{int(seconds) // 60}:{int(seconds) % 60:02}"
    if not done:
        return f"{label}  {clock}"
    if not total:
        return f"{label}  {done:,} records  {clock}"
    # The total is an estimate, so the bar stops short of claiming the end.
    part = min(done / total, 0.99)
    bar = "#" * round(part * _BAR_COLUMNS)
    return f"{label} [{bar:.<{_BAR_COLUMNS}}] {part:>3.0%}  {done:,} records  {clock}"
