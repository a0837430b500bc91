"""Worker processes for Beam's in-process runner, in place of those that Beam would start."""

import contextlib
import multiprocessing
import sys
from collections.abc import Iterator
from multiprocessing import forkserver
from typing import Any

from ldp_transforms import filesystem

from .beam_internals import SDK_WORKER, serving_on_loopback, worker_processes

WITHOUT_PANDAS = "ldp_pipelines.runners.without_pandas"
_PRELOADED = [WITHOUT_PANDAS, SDK_WORKER, "ldp_pipelines.jobs.batch.sketching"]
_is_preloaded = False


def context() -> Any:
    """The quickest way to start a process."""
    return multiprocessing.get_context("forkserver" if _is_preloaded else "spawn")


def preload() -> None:
    """Starts the process that workers are forked from, if it can. It imports Beam while we do."""
    global _is_preloaded
    if sys.platform == "linux":
        # Its socket cannot be made if the name of the temporary folder is long.
        with contextlib.suppress(OSError):
            forkserver.set_forkserver_preload(_PRELOADED)
            forkserver.ensure_running()
            _is_preloaded = True


@contextlib.contextmanager
def own_workers(options: Any) -> Iterator[None]:
    """For the pipelines that start inside: our workers for `multi_processing`, and on any runner,
    loopback for Beam's servers in this process.
    """

    def start(harness: Any, arguments: dict[str, str]) -> Any:
        preload()
        process = context().Process(target=_work, args=(harness, arguments, options), daemon=True)
        process.start()
        return process

    with serving_on_loopback(), worker_processes(start):
        yield


def _work(harness: Any, arguments: dict[str, str], options: Any) -> None:
    filesystem.set_options(options)
    harness(**arguments).run()
