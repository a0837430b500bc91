"""Worker processes on this machine: how many are worth it, and ours in place of Beam's."""

import contextlib
import math
import multiprocessing
import os
import sys
from collections.abc import Iterator
from multiprocessing import forkserver
from pathlib import Path
from typing import Any

from ldp_transforms import filesystem

from .beam_internals import SDK_WORKER, serving_on_loopback, worker_processes

OWN_PROCESS = "ldp_pipelines.runners.own_process"
_PRELOADED = [OWN_PROCESS, SDK_WORKER, "ldp_pipelines.jobs.batch.sketching"]
_is_preloaded = False
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# A worker's share must take longer than starting it and gathering its sketch.
_RECORDS_A_WORKER = 4_000_000
_BYTES_A_WORKER = 500_000_000


def usable_cores() -> int:
    """The machine's cores, within this process's CPU affinity and its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [
        math.ceil(numbers[0] / numbers[1])
        for numbers in _limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    ]
    return max(1, min([allowed or 1, *quotas]))


def worker_count(records: int) -> int:
    """As many as the cores, the memory and about so many records have room for."""
    sizes = [size for size, *_ in _limits("memory", ["memory.max"], ["memory.limit_in_bytes"])]
    with contextlib.suppress(AttributeError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    # The command's own process takes as much as a worker.
    fitting = (size // _BYTES_A_WORKER - 1 for size in sizes)
    return max(1, min(usable_cores(), records // _RECORDS_A_WORKER, *fitting))


def _limits(controller: str, unified: list[str], older: list[str]) -> Iterator[list[int]]:
    """The numbers in those files, for each control group around this process that sets a limit."""
    try:
        groups = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in groups:
        if controllers and controller not in controllers.split(","):
            continue
        top, names = (_GROUPS / controller, older) if controllers else (_GROUPS, unified)
        own = Path(name.lstrip("/"))
        for folder in (own, *own.parents):
            # No limit is written "max" or -1.
            with contextlib.suppress(OSError, ValueError):
                texts = [(top / folder / each).read_text() for each in names]
                if min(numbers := list(map(int, " ".join(texts).split()))) > 0:
                    yield numbers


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
