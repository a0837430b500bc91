"""Files of reports, read and written in blocks, with no object for each report."""

import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import Tuple

from .. import filesystem
from ..kernels.arrays import Cells
from ..protocol.errors import BadInputError
from ..protocol.plan import Plan, parameters_of
from ..storage.header import REPORTS, read_header
from ..storage.reports import read_packed, write_reports
from ..stored_files import StoredFile, inspect_files

# A file is written from memory, since its header states its count: this bounds both.
FILE_REPORTS = 2**22

_RANGE_BYTES = 2**25
_SHARD = re.compile(r"-[0-9]{5,}-of-[0-9]{5,}\.avro")


class ReadReportBlocks(beam.PTransform):
    """Gives (key, `bytes` that hold many unchecked reports, end to end); `keys` has one a file."""

    def __init__(
        self,
        files: Sequence[StoredFile],
        range_bytes: int = _RANGE_BYTES,
        keys: Sequence[Any] | None = None,
    ) -> None:
        super().__init__()
        self._ranges = [
            (key, file.path, file.sync, start, min(start + range_bytes, file.size))
            for key, file in zip(keys or [None] * len(files), files, strict=True)
            for start in range(0, file.size, range_bytes)
        ]

    def expand(self, begin: Any) -> Any:
        return (
            begin
            | "Ranges" >> beam.Create(self._ranges).with_output_types(Any)
            | "Read" >> beam.FlatMapTuple(_read_range).with_output_types(Tuple[Any, bytes])
        )


def _read_range(key: Any, path: str, sync: bytes, start: int, stop: int) -> Any:
    with filesystem.open_file(path) as file:
        header = read_header(file, path, REPORTS)
        if header.container.sync != sync or header.container.size < stop:
            raise BadInputError(f"{path} was replaced or cut off while the job ran")
        for packed in read_packed(file, path, header, start, stop):
            yield key, packed


class WriteCellBlocks(beam.PTransform):
    """Writes arrays of cells as PREFIX-00000-of-00002.avro and so on, and gives those names.

    The files are hidden drafts until all are whole. Then they replace those of an earlier run, and
    only the attempt at each bundle that the runner accepted is kept.
    """

    def __init__(self, prefix: str, plan: Plan, file_reports: int = FILE_REPORTS) -> None:
        super().__init__()
        if not os.path.basename(prefix):
            raise BadInputError(f"the prefix must end in a name, such as {prefix}reports")
        self._prefix, self._writer = prefix, _WriteDrafts(f"{prefix}-*", plan, file_reports)

    def expand(self, blocks: Any) -> Any:
        if not (blocks.is_bounded and blocks.windowing.is_default()):
            raise BadInputError(
                "files of reports keep no timestamps, so they need bounded input in the global "
                "window; apply WindowInto(GlobalWindows()) first, or store each window with "
                "BuildSketch and WriteSketches"
            )
        drafts = beam.pvalue.AsList(blocks | "Write" >> beam.ParDo(self._writer))
        once = blocks.pipeline | "Once" >> beam.Impulse()
        return once | "Publish" >> beam.FlatMap(self._publish, drafts)

    def discard_drafts(self, keep: Iterable[str] = ()) -> None:
        filesystem.discard_drafts(self._writer.target, tuple(map(os.path.basename, keep)))

    def _publish(self, _: bytes, written: Any) -> list[str]:
        drafts = dict(sorted(written) or [self._writer.write(np.empty(0, np.uint32))])
        names = [f"{self._prefix}-{n:05}-of-{len(drafts):05}.avro" for n in range(len(drafts))]
        moves = {}
        for name, (draft, sync) in zip(names, drafts.items(), strict=True):
            if filesystem.exists(draft):
                moves[name] = draft
            # A runner may try this step again after some files have moved.
            elif not filesystem.exists(name) or inspect_files([name])[0].sync != sync:
                raise BadInputError(f"another job has begun to write {self._prefix}")
        self.discard_drafts(keep=drafts)
        # Old files go first, so that a stop at any point never leaves two runs' files mixed. The
        # first move replaces its own, so a single file is never absent.
        kept = {names[0], *(name for name in names if name not in moves)}
        filesystem.delete(sorted(set(existing_shards(self._prefix)) - kept))
        for name, draft in moves.items():
            filesystem.move(draft, name)
        return names


def existing_shards(prefix: str) -> list[str]:
    """The files that writing to `prefix` would replace."""
    name, paths = os.path.basename(prefix), filesystem.list_files("-*-of-*.avro", under=prefix)
    endings = (os.path.basename(path).removeprefix(name) for path in paths)
    return [prefix + ending for ending in endings if _SHARD.fullmatch(ending)]


class _WriteDrafts(beam.DoFn):
    """Gives the path and the sync marker of each draft."""

    def __init__(self, target: str, plan: Plan, file_reports: int) -> None:
        self.target, self._plan, self._file_reports = target, plan, file_reports
        self._run = secrets.token_hex(8)
        self._unfinished: list[str] = []

    def setup(self) -> None:
        filesystem.discard_drafts(self.target, keep=(self._run,))

    def start_bundle(self) -> None:
        self._held: list[Cells] = []
        self._count = 0

    def process(self, cells: Any) -> Any:
        self._held.append(cells)
        self._count += len(cells)
        if self._count >= self._file_reports:
            yield self._flush()

    def finish_bundle(self) -> Iterator[Any]:
        if self._count:
            yield GlobalWindows.windowed_value(self._flush())
        self._unfinished = []

    def teardown(self) -> None:
        filesystem.delete(self._unfinished)  # Of a bundle that failed.

    def write(self, cells: Cells) -> tuple[str, bytes]:
        path = filesystem.new_draft(self.target, self._run)
        self._unfinished.append(path)
        filesystem.make_folder_of(path)
        with filesystem.create(path) as file:
            return path, write_reports(file, parameters_of(self._plan), cells)

    def _flush(self) -> tuple[str, bytes]:
        cells = np.concatenate(self._held)
        self.start_bundle()
        return self.write(cells)
