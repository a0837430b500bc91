"""All that the commands use of Beam beyond its public interface, each with its reason.

If Beam changes, a job only loses that convenience. tests/pipelines/runners/test_beam_internals.py
then says which.
"""

import contextlib
import logging
import threading
import urllib.request
from collections.abc import Callable, Iterator
from importlib import import_module
from types import SimpleNamespace
from typing import Any

_HANDLERS = "apache_beam.runners.portability.fn_api_runner.worker_handlers"
SDK_WORKER = "apache_beam.runners.worker.sdk_worker"
_SERVING_MODULES = (
    _HANDLERS,
    "apache_beam.runners.portability.abstract_job_service",
    "apache_beam.runners.worker.worker_pool_main",
)
_TIMEOUT_SECONDS = 30


@contextlib.contextmanager
def _optional(convenience: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, LookupError, TypeError) as error:
        logging.getLogger(__name__).warning("Not with this Beam: %s (%r)", convenience, error)


def given_flags(options: Any) -> list[str]:
    """Beam's public view cannot tell an option that was set to its default from one left out."""
    with _optional("flags that repeat a default"):
        return list(options._flags or ())
    return [f"--{name}" for name in options.get_all_options(drop_default=True)]


def cancel(result: Any) -> None:
    """Does what it can: there may be no job yet, or one that has ended by itself."""
    with contextlib.suppress(Exception):
        result.cancel()
        return
    # For a job that went to Flink as one jar, Beam asks at an address that Flink does not have.
    with contextlib.suppress(Exception):
        job = result._job_service._jobs[result._job_id]
        address = f"{job._master_url}/v1/jobs/{job._flink_job_id}?mode=cancel"
        request = urllib.request.Request(address, method="PATCH")
        urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS).close()
        job.delete_jar()


@contextlib.contextmanager
def serving_on_loopback() -> Iterator[None]:
    """Beam serves its local workers on every address, with no login, and has no option for that.

    Only three of Beam's modules see the change. Any other gRPC server of the process is as ever.
    """
    import grpc

    def loopback_server(*arguments: Any, **settings: Any) -> Any:
        server = grpc.server(*arguments, **settings)
        listen = server.add_insecure_port
        server.add_insecure_port = lambda address: listen(address.replace("[::]", "localhost"))
        return server

    with contextlib.ExitStack() as stack:
        for name in _SERVING_MODULES:
            with _optional("servers on loopback alone"):
                module: Any = import_module(name)
                stack.callback(setattr, module, "grpc", module.grpc)
                module.grpc = SimpleNamespace(**vars(grpc) | {"server": loopback_server})
        yield


@contextlib.contextmanager
def worker_processes(start: Callable[[Any, dict[str, str]], Any]) -> Iterator[None]:
    """Has `start(worker_class, arguments)` make each process of the mode `multi_processing`.

    Beam's own each import Beam anew, and leave the job waiting for ever if one is killed.
    """
    with contextlib.ExitStack() as stack:
        with _optional("quick workers whose death is noticed"):
            handlers, harness = import_module(_HANDLERS), import_module(SDK_WORKER).SdkHarness
            fail = handlers.ControlConnection.abort

            class Handler(handlers.GrpcWorkerHandler):  # type: ignore[name-defined]
                def __init__(self, _: bytes, *arguments: Any, **settings: Any) -> None:
                    super().__init__(*arguments, **settings)

                def start_worker(self) -> None:
                    own = {"control_address": self.control_address, "worker_id": self.worker_id}
                    self._process = start(harness, own)
                    self._watcher = threading.Thread(target=self._watch, daemon=True)
                    self._watcher.start()

                def stop_worker(self) -> None:
                    self._watcher.join()

                def _watch(self) -> None:
                    self._process.join()
                    if status := self._process.exitcode:
                        cause = f"a worker process ended with status {status}"
                        fail(self.control_conn, ChildProcessError(cause))

            urn = handlers.python_urns.SUBPROCESS_SDK
            register = handlers.WorkerHandler.register_environment(urn, bytes)
            stack.callback(register, handlers.SubprocessSdkWorkerHandler)
            register(Handler)
        yield
