"""Keeps a stream's pipelines in a process of their own, out of reach of Ctrl-C.

A terminal signals a whole process group, which would end Beam's job server and workers before
they had written what they hold. So the command only passes the request on, and shows notes.
"""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

from ldp_transforms import filesystem

from ..jobs.run_pipeline import JobFailedError, explained
from ..runners.suppress_output import hushed
from .backoff import Pace
from .run import Driver
from .settings import Job
from .sources.base import Source, waiting_note

_TICK_SECONDS = 0.2
_CANCEL_SECONDS = 5


def supervise(
    source: Source, job: Job, options: Any, say: Callable[[str], None], *, verbose: bool
) -> None:
    """Runs the stream until SIGINT or SIGTERM, and until all that had arrived is written.

    A second signal abandons the run, which the next command then does again.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_drive, args=(theirs, source, job, options, verbose))
    last_note = None
    pace = Pace(0, job.update_seconds, job.folder.path)

    def show_notes() -> None:
        nonlocal last_note
        try:
            notes = job.folder.take_notes()
        except ConnectionError as error:
            notes = [waiting_note(error)]
        pace.looked(found=bool(set(notes) - {last_note}))
        for note in notes:
            if note != last_note:
                say(last_note := note)

    with _counting_signals() as signals:
        try:
            with hushed(verbose), _ignoring_sigint():
                child.start()
            theirs.close()
            stopping = False
            while not ours.poll(_TICK_SECONDS):
                if len(signals) > 1:
                    raise KeyboardInterrupt
                if signals and not stopping:
                    stopping = True
                    say("Stopping after what has arrived; Ctrl-C again leaves it for next time.")
                    job.folder.ask_to_stop()
                    with contextlib.suppress(BrokenPipeError):
                        ours.send(None)
                if pace.left <= 0:
                    show_notes()
            failure = ours.recv()
        except (EOFError, ConnectionResetError):
            failure = JobFailedError("the job's process was killed; start it again to go on")
        finally:
            ours.close()
            if child.pid:
                child.join()
    show_notes()
    if failure:
        raise failure
    failure = job.folder.failure()
    job.folder.tidy()
    if failure:
        raise failure


@contextlib.contextmanager
def _counting_signals() -> Iterator[list[int]]:
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _ignoring_sigint() -> Iterator[None]:
    """A child inherits this, which protects it until it has left our process group."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _drive(parent: Connection, source: Source, job: Job, options: Any, verbose: bool) -> None:
    os.setsid()
    if verbose:
        logging.getLogger().setLevel(logging.INFO)
    filesystem.set_options(options)
    driver, finished = Driver(source, job, options), threading.Event()
    threading.Thread(target=_end_with, args=(parent, driver, finished), daemon=True).start()
    failure = None
    try:
        driver.run()
    except Exception as error:
        logging.exception("The stream failed.")
        failure = explained(error)
    finished.set()
    parent.send(failure)


def _end_with(parent: Connection, driver: Driver, finished: threading.Event) -> None:
    """However the command ends, nothing that it started lives on."""
    with contextlib.suppress(EOFError, ConnectionResetError):
        while True:
            parent.recv()
            driver.wake()
    deadline = threading.Timer(_CANCEL_SECONDS, os.killpg, (0, signal.SIGKILL))
    deadline.daemon = True
    deadline.start()
    if not finished.is_set():
        driver.cancel()
        os.killpg(0, signal.SIGKILL)
