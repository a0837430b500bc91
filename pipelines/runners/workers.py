"""Worker processes for Beam's in-process runner, in place of those that Beam would start.

Beam's own each import Beam anew, are served on every address, and leave the job waiting for ever
if one is killed.
"""

import contextlib
import multiprocessing
import sys
import threading
from collections.abc import Iterator
from multiprocessing import forkserver
from typing import Any

from ldp_transforms import filesystem

_PRELOADED = ["apache_beam.runners.worker.sdk_worker", "ldp_pipelines.jobs.batch.sketching"]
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
    loopback for the gRPC servers of this process.
    """
    import grpc
    from apache_beam.portability.python_urns import SUBPROCESS_SDK
    from apache_beam.runners.portability.fn_api_runner import worker_handlers

    class Handler(worker_handlers.GrpcWorkerHandler):
        def __init__(self, _: bytes, *arguments: Any) -> None:
            super().__init__(*arguments)

        def start_worker(self) -> None:
            context: Any = multiprocessing.get_context("forkserver" if preload() else "spawn")
            arguments = (self.control_address, self.worker_id, options)
            process = context.Process(target=_work, args=arguments, daemon=True)
            process.start()
            self._watcher = threading.Thread(target=self._watch, args=(process,), daemon=True)
            self._watcher.start()

        def stop_worker(self) -> None:
            self._watcher.join()

        def _watch(self, process: Any) -> None:
            process.join()
            if process.exitcode:
                cause = f"a worker process ended with status {process.exitcode}"
                self.control_conn.abort(ChildProcessError(cause))

    def loopback_server(*arguments: Any, **settings: Any) -> Any:
        server = any_server(*arguments, **settings)
        listen = server.add_insecure_port
        server.add_insecure_port = lambda address: listen(address.replace("[::]", "localhost"))
        return server

    handlers = worker_handlers.WorkerHandler._registered_environments
    any_server, beams_handler = grpc.server, handlers[SUBPROCESS_SDK]
    grpc.server, handlers[SUBPROCESS_SDK] = loopback_server, (Handler, bytes)
    try:
        yield
    finally:
        grpc.server, handlers[SUBPROCESS_SDK] = any_server, beams_handler


def _work(control_address: str, worker_id: str, options: Any) -> None:
    from apache_beam.runners.worker.sdk_worker import SdkHarness

    filesystem.set_options(options)
    SdkHarness(control_address, worker_id=worker_id).run()
