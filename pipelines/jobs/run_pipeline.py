"""Running a batch pipeline on any runner, and telling bad input from other failures."""

import contextlib
import os
import re
import secrets
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import DebugOptions, GoogleCloudOptions

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Option, as_flag
from ldp_transforms.stored_files import StoredFile

from ..readers.input_file import InputFile
from ..readers.progress import ReadProgress
from ..runners.beam_internals import cancel
from ..runners.configs import runner_name, send_package, workers_are_local
from ..runners.workers import own_workers

_File = TypeVar("_File", InputFile, StoredFile)

# Runners pass a worker's exception on as text, inside their own.
_BAD_INPUT = re.compile(r"\bBadInputError: (.+?)(?: \[while running .*|\\n.*)?$", re.MULTILINE)
_ANY_ERROR = re.compile(r"^[\w.]*(?:Error|Exception)\b.*", re.MULTILINE)
_MAX_CAUSE_LETTERS = 300
# The library's `Spill` looks for it.
_SPILL_EXPERIMENT = "ldp_spill_folder"


class JobFailedError(OSError):
    """A pipeline failed for another reason than its input."""


@dataclass(frozen=True)
class Job:
    """How to run one pipeline.

    Attributes:
        options: Beam's PipelineOptions.
        id_column: the column of the readers' blocks with ids that each count once, if any.
        progress: where workers on this machine count what they have read.
        may_spill: whether the in-process runner may keep the shuffle by id in temporary files.
    """

    options: Any
    id_column: str | None = None
    progress: ReadProgress | None = None
    may_spill: bool = True

    def run(self, build: Callable[[Any], object]) -> Counter[str]:
        """Runs the pipeline that `build` fills in, and returns our own Beam counters by name."""
        if not (self.id_column and self.may_spill and runner_name(self.options) == "FnApiRunner"):
            return self._run(build)
        with tempfile.TemporaryDirectory(prefix="ldp-", ignore_cleanup_errors=True) as folder:
            self.options.view_as(DebugOptions).add_experiment(f"{_SPILL_EXPERIMENT}={folder}")
            return self._run(build)

    def _run(self, build: Callable[[Any], object]) -> Counter[str]:
        pipeline = beam.Pipeline(options=self.options)
        build(pipeline)
        pa.default_memory_pool().release_unused()  # What the threads of the inspection left.
        result = None
        try:
            with own_workers(self.options):
                result = pipeline.run()
            state = result.wait_until_finish()
        except KeyboardInterrupt:
            if result is not None:
                cancel(result)
            raise
        except Exception as error:
            raise explained(error) from None
        if state != "DONE":
            raise JobFailedError(f"the job ended in the state {state}")
        counters: Counter[str] = Counter()
        ours = MetricsFilter().with_namespace("ldp_transforms")
        for counter in result.metrics().query(ours)["counters"]:
            counters[counter.key.metric.name] += counter.result
        return counters

    def worker_path(self, path: str) -> str:
        """The name under which workers find a file. They are sent the client that it needs."""
        return self._worker_paths([path])[0]

    def worker_files(self, files: Sequence[_File]) -> list[_File]:
        paths = self._worker_paths([file.path for file in files])
        return [replace(file, path=path) for file, path in zip(files, paths, strict=True)]

    def _worker_paths(self, paths: list[str]) -> list[str]:
        if workers_are_local(self.options):
            return paths
        local = next(filter(filesystem.is_local, paths), None)
        if local is not None and "Dataflow" in runner_name(self.options):
            raise BadInputError(f"Dataflow's workers cannot reach {local}; use a gs:// path")
        send_package(self.options, paths=paths)
        here = os.getcwd()
        return [os.path.join(here, path) if filesystem.is_local(path) else path for path in paths]

    @contextlib.contextmanager
    def scratch_prefix(self) -> Iterator[str]:
        """For the names of files that both the workers and this process can reach."""
        if workers_are_local(self.options):
            with tempfile.TemporaryDirectory(prefix="ldp-", ignore_cleanup_errors=True) as folder:
                yield os.path.join(folder, "made")
            return
        folder = self.options.view_as(GoogleCloudOptions).temp_location
        if not folder:
            raise BadInputError(
                "the workers run elsewhere, so give Beam's --temp_location FOLDER, which they and "
                "this machine can both reach, for the results to come back through"
            )
        yield self.worker_path(filesystem.join(folder, f"ldp-{secrets.token_hex(8)}"))


def explained(error: BaseException) -> BaseException:
    """What a runner's failure stems from: bad input, Ctrl-C, or else a cause in one line."""
    text = f"{type(error).__name__}: {error}"
    if causes := _BAD_INPUT.findall(text):
        return BadInputError(causes[0])
    if "KeyboardInterrupt" in text:  # Ctrl-C came while a step of the job was running.
        return KeyboardInterrupt()
    cause = (_ANY_ERROR.findall(text) or text.splitlines())[-1][:_MAX_CAUSE_LETTERS]
    verbose = as_flag(Option("verbose"))
    return JobFailedError(f"the job failed ({cause}); {verbose} shows Beam's log")
