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
from ..output.console import say, suppress_output
from .driver import Driver
from .settings import Backoff, StreamJob
from .sources.base import Source, waiting_for

_TICK_SECONDS = 0.2
_CANCEL_SECONDS = 5
_STOPPING = "Stopping after what has arrived; Ctrl-C again leaves it for next time."


def supervise(
    source: Source, job: StreamJob, options: Any, is_outdated: Callable[[], bool]
) -> bool:
    """Runs the job until SIGINT or SIGTERM, or until it is outdated. Says whether a signal came.

    Either way all that had arrived is written. A second signal abandons the run, which the next
    command then does again.
    """
    verbose, every = job.settings.runner.verbose, job.settings.update_every
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_drive, args=(theirs, source, job, options))
    last_note = None
    backoff, plans_backoff = Backoff(0, every, job.folder.path), Backoff(every, every)

    def show_notes() -> None:
        nonlocal last_note
        try:
            notes = job.folder.take_notes()
        except ConnectionError as error:
            notes = waiting_for(error).notes
        backoff.polled(found=bool(set(notes) - {last_note}))
        for note in notes:
            if note != last_note:
                say(last_note := note)

    signals: list[int] = []
    with _handling(lambda number, _: signals.append(number), signal.SIGINT, signal.SIGTERM):
        try:
            # The child inherits this, which protects it until it has left our process group.
            with suppress_output(verbose), _handling(signal.SIG_IGN, signal.SIGINT):
                child.start()
            theirs.close()
            stopping = False
            while not ours.poll(_TICK_SECONDS):
                if len(signals) > 1:
                    raise KeyboardInterrupt
                must_stop = bool(signals)
                if plans_backoff.left <= 0 and not (stopping or must_stop):
                    must_stop = is_outdated()
                    plans_backoff.polled(found=False)
                if must_stop and not stopping:
                    stopping = True
                    say(_STOPPING if signals else "The plans have changed; starting again.")
                    job.folder.ask_to_stop()
                    with contextlib.suppress(BrokenPipeError):
                        ours.send(None)
                if backoff.left <= 0:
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
    return bool(signals)


@contextlib.contextmanager
def _handling(handler: Any, *numbers: int) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _drive(parent: Connection, source: Source, job: StreamJob, options: Any) -> None:
    os.setsid()
    if job.settings.runner.verbose:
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
