"""Bringing what a job made back to the command, through files: its workers may be elsewhere."""

import contextlib
import json
import secrets
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import apache_beam as beam

from ldp_transforms import filesystem

from ..run_pipeline import Job

_FILE_BYTES = 2**24

# A name that no other element of its PCollection has, facts that are fit for JSON, and bytes.
Record = tuple[str, Any, bytes]


def run_and_return(
    job: Job, build: Callable[[Any], Mapping[str, Any]]
) -> tuple[list[Record], Counter[str]]:
    """`build` gives PCollections of records by label. This gives all those, and the counters."""
    with job.scratch_prefix() as prefix:

        def save(pipeline: Any) -> None:
            for label, records in build(pipeline).items():
                _ = records | f"Save{label}" >> beam.ParDo(_Save(prefix, label))

        try:
            counters = job.run(save)
            # A bundle that was tried twice leaves the same records twice.
            made = dict(pair for path in _saved_files(prefix) for pair in _load(path))
        finally:
            with contextlib.suppress(OSError):
                filesystem.delete(_saved_files(prefix))
    return list(made.values()), counters


def _saved_files(prefix: str) -> list[str]:
    return filesystem.list_files("-*", under=prefix)


class _Save(beam.DoFn):
    """A file has a line of JSON that lists its records, and then their bytes."""

    def __init__(self, prefix: str, label: str) -> None:
        self._prefix, self._label = prefix, label

    def start_bundle(self) -> None:
        self._held: list[Record] = []
        self._bytes = 0

    def process(self, record: Any) -> None:
        self._held.append(record)
        self._bytes += len(record[2])
        if self._bytes >= _FILE_BYTES:
            self.finish_bundle()

    def finish_bundle(self) -> None:
        if self._held:
            listed = [(self._label, name, facts, len(data)) for name, facts, data in self._held]
            with filesystem.create_atomically(f"{self._prefix}-{secrets.token_hex(8)}") as file:
                file.write(json.dumps(listed).encode() + b"\n")
                for _, _, data in self._held:
                    file.write(data)
        self.start_bundle()


def _load(path: str) -> Iterator[tuple[str, Record]]:
    with filesystem.open_file(path) as file:
        listed, _, data = file.read().partition(b"\n")
    start = 0
    for label, name, facts, size in json.loads(listed):
        yield repr((label, name)), (name, facts, data[start : start + size])
        start += size
