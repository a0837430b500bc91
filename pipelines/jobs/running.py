"""From a runner's settings to a job that can run. Beam is imported only once it is needed."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ..output.console import suppress_output
from ..readers.progress import ReadProgress
from ..runners.workers import usable_cores, worker_count
from .settings import JobSettings, RunnerSettings

if TYPE_CHECKING:
    from .run_pipeline import Job

# From these sizes on, the reading is worth several processes; or the searches of keys are.
_LARGE_BYTES, _LARGE_KEYED_BYTES = 16 << 20, 1 << 20
_QUIET_SECONDS = 0.7
_REDRAW_SECONDS = 0.2
_BAR_COLUMNS = 24


def warm_up(runner: RunnerSettings, inputs: Sequence[str], *, has_parts: bool = False) -> None:
    """If workers are likely to be needed, has them import their libraries while we import ours."""
    from ..runners.workers import preload

    is_chosen = runner.workers or runner.config != "direct" or usable_cores() == 1
    least = _LARGE_KEYED_BYTES if has_parts else _LARGE_BYTES
    if (runner.workers or 1) > 1 or (not is_chosen and any(n >= least for n in _sizes(inputs))):
        with suppress_output(runner.verbose):
            preload()


def _sizes(inputs: Sequence[str]) -> Iterator[int]:
    """A running total. What is wrong with an input is said when it is inspected."""
    size = 0
    with contextlib.suppress(OSError):
        for pattern in filter(filesystem.is_local, inputs):
            for entry in filesystem.match(pattern):
                for file in filesystem.walk(entry.path, ()) if entry.kind == "folder" else [entry]:
                    yield (size := size + file.size)


def beam_options(runner: RunnerSettings) -> Any:
    """The checked options, which Beam's file systems also get for their credentials."""
    from ..runners.configs import pipeline_options, runner_name

    flags = list(runner.beam_flags)
    if (runner.workers or 1) > 1:
        flags += [f"--direct_num_workers={runner.workers}"]
        flags += ["--direct_running_mode=multi_processing"]
    options = pipeline_options(runner.config, flags)
    if runner.workers and runner_name(options) != "FnApiRunner":
        raise BadInputError.of(
            "{workers} is for {runner_config:direct}; use your runner's own option"
        )
    filesystem.set_options(options)
    return options


class Runner:
    """Made before the input is looked at, since Beam's options may hold a bucket's credentials.

    Attributes:
        is_cluster: whether the pipeline runs on anything but Beam's runners in this process.
    """

    def __init__(self, settings: JobSettings) -> None:
        self._settings, runner = settings, settings.runner
        self.cores = runner.workers or usable_cores()
        self._options, self.is_cluster, is_parallel = None, False, (runner.workers or 1) > 1
        if runner.config != "direct" or runner.beam_flags:
            from ..runners.configs import is_in_process, runner_name

            self._options = beam_options(runner)
            self.is_cluster = not is_in_process(self._options)
            mode = self._options.get_all_options()["direct_running_mode"]
            is_parallel = runner_name(self._options) != "FnApiRunner" or mode == "multi_processing"
        if settings.is_piped and is_parallel:
            raise BadInputError.of(
                "only this process can read standard input; leave out {workers} and the runner"
            )

    @contextlib.contextmanager
    def job(self, records: int) -> Iterator["Job"]:
        """Hushes Beam, and shows how far the job has come with about `records` records.

        Unless the user has chosen, so many records also decide the number of local workers.
        """
        from ..runners.configs import default_workers
        from .run_pipeline import Job

        runner, is_piped = self._settings.runner, self._settings.is_piped
        options = beam_options(runner) if self._options is None else self._options
        if not runner.workers and not is_piped:
            default_workers(options, worker_count(records))
        ids = "user" if self._settings.reading.user_column else None
        with (
            ReadProgress() as done,
            progress_bar("Reading", done, 0 if is_piped else records, wanted=not runner.verbose),
            suppress_output(runner.verbose),
        ):
            yield Job(options, ids, done, may_spill=not is_piped)


@contextlib.contextmanager
def progress_bar(
    label: str, done: ReadProgress | None = None, total: int = 0, *, wanted: bool = True
) -> Iterator[None]:
    """On a terminal, shows `done` out of about `total` records once the work takes a while."""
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
