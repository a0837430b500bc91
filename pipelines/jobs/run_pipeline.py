"""Running a batch pipeline on any runner, and telling bad input from other failures."""

import contextlib
import json
import os
import re
import secrets
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import DebugOptions, GoogleCloudOptions

from ldp_transforms import filesystem
from ldp_transforms.beam.records.one_per_id import SPILL_EXPERIMENT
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
_FILE_SIZE = {"min_batch_size": 2**24, "max_batch_size": 2**24}  # In bytes.

# A name that no other element of its PCollection has, facts that are fit for JSON, and bytes.
Record = tuple[str, Any, bytes]
_temporary_folder = partial(tempfile.TemporaryDirectory, prefix="ldp-", ignore_cleanup_errors=True)


class JobFailedError(OSError):
    """A pipeline failed for another reason than its input."""


@dataclass(frozen=True)
class Job:
    """How to run one pipeline.

    Attributes:
        id_column: the column of the readers' blocks with ids that each count once, if any.
        progress: where workers on this machine count what they have read.
        may_spill: whether the in-process runner may keep the shuffle by id in temporary files.
    """

    options: Any
    id_column: str | None = None
    progress: ReadProgress | None = None
    may_spill: bool = True

    def run_and_return(
        self, build: Callable[[Any], Mapping[str, Any]]
    ) -> tuple[list[Record], Counter[str]]:
        """`build` gives PCollections of records by label. This gives all those, and the counters.

        They come back through files, since the workers may be elsewhere.
        """

        def save(pipeline: Any) -> None:
            for label, records in build(pipeline).items():
                batch = beam.BatchElements(**_FILE_SIZE, element_size_fn=lambda it: 1 + len(it[2]))
                _ = records | f"Save{label}" >> (batch | beam.Map(_save, prefix, label))

        with contextlib.ExitStack() as stack:
            if workers_are_local(self.options):
                prefix = os.path.join(stack.enter_context(_temporary_folder()), "made")
            elif folder := self.options.view_as(GoogleCloudOptions).temp_location:
                prefix = self.worker_path(filesystem.join(folder, f"ldp-{secrets.token_hex(8)}"))
            else:
                raise BadInputError(
                    "the workers run elsewhere, so give Beam's --temp_location FOLDER, which they "
                    "and this machine can both reach, for the results to come back through"
                )
            saved = partial(filesystem.list_files, "-*", under=prefix)
            try:
                counters = self.run(save)
                # A bundle that was tried twice leaves the same records twice.
                made = dict(pair for path in saved() for pair in _load(path))
            finally:
                with contextlib.suppress(OSError):
                    filesystem.delete(saved())
        return list(made.values()), counters

    def run(self, build: Callable[[Any], object]) -> Counter[str]:
        """Runs the pipeline that `build` fills in, and returns our own Beam counters by name."""
        with contextlib.ExitStack() as stack:
            if self.id_column and self.may_spill and runner_name(self.options) == "FnApiRunner":
                folder = stack.enter_context(_temporary_folder())
                self.options.view_as(DebugOptions).add_experiment(f"{SPILL_EXPERIMENT}={folder}")
            build(pipeline := beam.Pipeline(options=self.options))
            pa.default_memory_pool().release_unused()  # What the threads of the inspection left.
            result = None
            try:
                with own_workers(self.options):
                    result = pipeline.run()
                state = result.wait_until_finish()
            except KeyboardInterrupt:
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


def _save(records: Any, prefix: str, label: str) -> None:
    """A file has a line of JSON that lists its records, and then their bytes."""
    listed = [(label, name, facts, len(data)) for name, facts, data in records]
    with filesystem.create_atomically(f"{prefix}-{secrets.token_hex(8)}") as file:
        file.write(json.dumps(listed).encode() + b"\n")
        for _, _, data in records:
            file.write(data)


def _load(path: str) -> Iterator[tuple[str, Record]]:
    with filesystem.open_file(path) as file:
        listed, _, data = file.read().partition(b"\n")
    start = 0
    for label, name, facts, size in json.loads(listed):
        yield repr((label, name)), (name, facts, data[start : start + size])
        start += size
