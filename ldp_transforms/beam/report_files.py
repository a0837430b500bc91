"""Files of reports, read and written in blocks, with no object for each report."""

import os
import re
import secrets
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows

from .. import filesystem
from ..kernels.arrays import Cells
from ..protocol.errors import BadInputError
from ..protocol.plan import Plan, parameters_of
from ..storage.header import REPORTS, read_header
from ..storage.reports import read_packed, write_reports
from ..stored_files import StoredFile

# A file is written from memory, since its header states its count: this bounds both.
FILE_REPORTS = 2**22

_RANGE_BYTES = 2**25
_SHARD = re.compile(r"-[0-9]{5,}-of-[0-9]{5,}\.avro")


class ReadReportBlocks(beam.PTransform):
    """Gives `bytes` that each hold many unchecked reports, end to end."""

    def __init__(self, files: Sequence[StoredFile], range_bytes: int = _RANGE_BYTES) -> None:
        super().__init__()
        self._ranges = [
            (file.path, file.sync, start, min(start + range_bytes, file.size))
            for file in files
            for start in range(0, file.size, range_bytes)
        ]

    def expand(self, begin: Any) -> Any:
        return (
            begin
            | "Ranges" >> beam.Create(self._ranges)
            | "Read" >> beam.FlatMapTuple(_read_range).with_output_types(bytes)
        )


def _read_range(path: str, sync: bytes, start: int, stop: int) -> Iterator[bytes]:
    with filesystem.open_file(path) as file:
        header = read_header(file, path, REPORTS)
        if header.container.sync != sync or header.container.size < stop:
            raise BadInputError(f"{path} was replaced or cut off while the job ran")
        yield from read_packed(file, path, header, start, stop)


class WriteCellBlocks(beam.PTransform):
    """Writes arrays of cells as PREFIX-00000-of-00002.avro and so on, and gives those names.

    The files keep hidden names until all are whole. Then they replace those of an earlier run.
    """

    def __init__(self, prefix: str, plan: Plan, file_reports: int = FILE_REPORTS) -> None:
        super().__init__()
        if not os.path.basename(prefix):
            raise BadInputError(f"the prefix must end in a name, such as {prefix}reports")
        self._prefix, self._plan, self._file_reports = prefix, plan, file_reports
        self._drafts = filesystem.beside(prefix, f".{secrets.token_hex(8)}-")

    def expand(self, blocks: Any) -> Any:
        check_storable(blocks)
        drafts = blocks | "Write" >> beam.ParDo(
            _WriteDrafts(self._drafts, self._plan, self._file_reports)
        )
        return (
            blocks.pipeline
            | "Once" >> beam.Impulse()
            | "Publish" >> beam.FlatMap(self._publish, beam.pvalue.AsList(drafts))
        )

    def discard_drafts(self) -> None:
        """Removes what a failed job, or a failed attempt at a bundle, left behind."""
        filesystem.delete(filesystem.list_files("*", under=self._drafts))

    def _publish(self, _: bytes, drafts: list[str]) -> list[str]:
        drafts = sorted(drafts) or [_write_draft(self._drafts, self._plan, np.empty(0, np.uint32))]
        names = [f"{self._prefix}-{n:05}-of-{len(drafts):05}.avro" for n in range(len(drafts))]
        # A runner may try this step again after some files have moved.
        moves = {
            name: draft
            for name, draft in zip(names, drafts, strict=True)
            if filesystem.exists(draft) or not filesystem.exists(name)
        }
        # Old files go first, so that a stop at any point never leaves two runs' files mixed. The
        # first move replaces its own, so a single file is never absent.
        kept = {names[0], *(name for name in names if name not in moves)}
        filesystem.delete(sorted(set(existing_shards(self._prefix)) - kept))
        for name, draft in moves.items():
            filesystem.move(draft, name)
        self.discard_drafts()
        return names


def check_storable(reports: Any) -> None:
    if not (reports.is_bounded and reports.windowing.is_default()):
        raise BadInputError(
            "files of reports keep no timestamps, so they need bounded input in the global "
            "window; apply WindowInto(GlobalWindows()) first, or store each window with "
            "BuildSketch and WriteSketches"
        )


def existing_shards(prefix: str) -> list[str]:
    """The files that writing to `prefix` would replace."""
    name, paths = os.path.basename(prefix), filesystem.list_files("-*-of-*.avro", under=prefix)
    endings = (os.path.basename(path).removeprefix(name) for path in paths)
    return [prefix + ending for ending in endings if _SHARD.fullmatch(ending)]


class _WriteDrafts(beam.DoFn):
    def __init__(self, drafts: str, plan: Plan, file_reports: int) -> None:
        self._drafts, self._plan, self._file_reports = drafts, plan, file_reports

    def start_bundle(self) -> None:
        self._held: list[Cells] = []
        self._count = 0

    def process(self, cells: Any) -> Iterator[str]:
        self._held.append(cells)
        self._count += len(cells)
        if self._count >= self._file_reports:
            yield self._flush()

    def finish_bundle(self) -> Iterator[Any]:
        if self._count:
            yield GlobalWindows.windowed_value(self._flush())

    def _flush(self) -> str:
        cells = np.concatenate(self._held)
        self.start_bundle()
        return _write_draft(self._drafts, self._plan, cells)


def _write_draft(drafts: str, plan: Plan, cells: Cells) -> str:
    path = f"{drafts}{secrets.token_hex(8)}.part"
    with filesystem.create_file(path) as file:
        write_reports(file, parameters_of(plan), cells)
    return path
