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
_started: list[bool] = []


def start_method() -> str:
    """The quickest for a process that does not need Beam."""
    return "forkserver" if _started else "spawn"


def preload() -> bool:
    """Starts the process that workers are forked from, if it can. It imports Beam while we do."""
    if sys.platform == "linux":
        # Its socket cannot be made if the name of the temporary folder is long.
        with contextlib.suppress(OSError):
            forkserver.set_forkserver_preload(_PRELOADED)
            forkserver.ensure_running()
            _started.append(True)
            return True
    return False


@contextlib.contextmanager
def own_workers(options: Any) -> Iterator[None]:
    """For the pipelines that start inside: our workers for `multi_processing`, and on any runner,
    loopback for Beam's servers in this process.
    """

    def start(worker_class: Any, arguments: dict[str, str]) -> Any:
        context: Any = multiprocessing.get_context("forkserver" if preload() else "spawn")
        process = context.Process(
            target=_work, args=(worker_class, arguments, options), daemon=True
        )
        process.start()
        return process

    with serving_on_loopback(), worker_processes(start):
        yield


def _work(worker_class: Any, arguments: dict[str, str], options: Any) -> None:
    filesystem.set_options(options)
    worker_class(**arguments).run()
