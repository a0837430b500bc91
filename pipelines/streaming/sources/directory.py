"""A watched directory. Each file is counted once, by its records' times or else by its own."""

import contextlib
import math
import os
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.stored_files import stored_reports

from ...jobs.grouping import Grouping
from ...jobs.inputs.report_logs import inspect_logs, with_null_keys
from ...jobs.inputs.sources import Sources, sort_sources
from ...jobs.plans import Plans
from ...output.console import described
from ...readers.assembly import CUT_OFF
from ...readers.blocks import read_blocks
from ...readers.files.finding import NOT_DATA, is_side_file
from ...readers.inspection import inspect_inputs
from ...readers.options import ReadOptions
from ..settings import StreamSettings
from ..state.ledger import Offset, Offsets
from .base import Poll, Source
from .sketching import Block, Sketcher

_BUCKET_SHARDS = 4
_POLL_SECONDS = 2
_UNFINISHED = (".tmp", ".part", ".partial", ".inprogress", "~")


class _File(NamedTuple):
    """`inode` is 0 where the file system has none."""

    modified: float
    name: str
    inode: int

    def own_name(self, counted: bool) -> str:
        """That of an offset which tells the file from others that have had its name."""
        return f"/{self.inode}/{self.name}" + ("" if counted else "/skipped")

    def offsets(self, counted: bool) -> Offsets:
        names = [self.name, self.own_name(counted)] if self.inode else [self.name]
        return dict.fromkeys(names, Offset(counted, self.modified))


class _History:
    """What some offsets say of the files that are there now.

    A renamed file keeps its inode and its time. An inode alone may be a deleted file's.
    """

    def __init__(self, offsets: Offsets, files: list[_File]) -> None:
        self._offsets = offsets
        self._names: defaultdict[tuple[int, float], set[str]] = defaultdict(set)
        for name, offset in offsets.items():
            if name.startswith("/") and offset.counted:
                _, inode, own = name.split("/", 2)
                self.add(_File(offset.position, own, int(inode)))
        # As when logs are rotated: what was counted last under these names has another now.
        self._vacated = {
            name
            for file in files
            for name in self.names_of(file) - {file.name}
            if offsets.get(name) == (True, file.modified)
        }

    def add(self, counted: _File) -> None:
        if counted.inode:
            self._names[counted.inode, counted.modified].add(counted.name)

    def names_of(self, file: _File) -> set[str]:
        """Those under which this very file was counted."""
        return self._names.get((file.inode, file.modified), set())

    def is_counted(self, file: _File) -> bool:
        return bool(self.names_of(file) or self._offset_of(file).counted)

    def is_new(self, file: _File) -> bool:
        """Whether there is anything to read of it, or to say."""
        if names := self.names_of(file):
            return file.name not in names
        counted, modified = self._offset_of(file)
        return file.modified > modified if counted else file.modified != modified

    def _offset_of(self, file: _File) -> Offset:
        name = file.own_name(False) if file.name in self._vacated else file.name
        return self._offsets.get(name, Offset(False, math.nan))


@dataclass
class Directory(Source):
    """An offset holds a file's time and not its size, which would depend on the values."""

    path: str
    settings: StreamSettings
    plans: Plans

    # A file that changed more recently than this may still be being written.
    delay = 1.0

    @property
    def identity(self) -> str:
        return f"the directory {self.path}"

    def check(self, offsets: Offsets) -> Offsets:
        if filesystem.is_local(self.path) and not os.path.isdir(self.path):
            raise BadInputError(f"{self.path} is not a directory; create it, or use `find`")
        try:
            files = self._files()
        except OSError as error:
            raise BadInputError(f"cannot list {self.path}: {filesystem.cause_of(error)}") from None
        # Earlier releases kept no inodes, and a copy of the directory has others.
        same = (file for file in files if offsets.get(file.name) == (True, file.modified))
        return offsets | {name: own for file in same for name, own in file.offsets(True).items()}

    def shards(self, offsets: Offsets) -> dict[int, Offsets]:
        shards: dict[int, Offsets] = {shard: {} for shard in range(self._shard_count)}
        for name, offset in offsets.items():
            shards[self._shard_of(name)][name] = offset
        return shards

    def has_new_data(self, offsets: Offsets) -> bool:
        history = _History(offsets, files := self._files())
        return any(history.is_new(file) and self._is_settled(file) for file in files)

    def poll(self, shard: int, offsets: Offsets, sketcher: Sketcher) -> Poll:
        history = _History(offsets, files := self._files())
        until = sketcher.job.until
        moved: Offsets = {}
        is_due = self._is_settled if until is None else _History(until, files).is_counted
        files = [file for file in files if self._shard_of(file.name) == shard and is_due(file)]
        files = list(filter(history.is_new, files))
        deadline, notes = time.monotonic() + _POLL_SECONDS, sketcher.health.notes
        for done, file in enumerate(files):
            if done and time.monotonic() > deadline:
                return Poll(moved, len(files) - done, file.modified)
            if names := history.names_of(file):
                notes.append(f"{file.name} was counted as {min(names)}, and is not counted again.")
            elif history.is_counted(file):
                notes.append(f"{file.name} changed after it was counted; the change is ignored.")
            if is_counted := history.is_counted(file) or self._count(file, sketcher):
                history.add(file)
            moved |= file.offsets(is_counted)
        return Poll(moved)

    @property
    def _shard_count(self) -> int:
        """Where files can be renamed, one reader must know them all."""
        return 1 if filesystem.is_local(self.path) else _BUCKET_SHARDS

    def _shard_of(self, name: str) -> int:
        return zlib.crc32(name.encode(errors="surrogateescape")) % self._shard_count

    def _is_settled(self, file: _File) -> bool:
        return abs(time.time() - file.modified) >= self.delay

    def _files(self) -> list[_File]:
        """The oldest first."""
        top = filesystem.join(self.path, "")
        entries = (entry for entry in filesystem.match("**", under=top) if entry.kind == "file")
        files = (_File(each.modified, each.path.removeprefix(top), each.inode) for each in entries)
        return sorted(file for file in files if _is_data(file.name))

    def _count(self, file: _File, sketcher: Sketcher) -> bool:
        """An empty file is not counted either, since its writer may not have begun."""
        tally: Counter[str] = Counter()
        try:
            return sketcher.add(file.name, self._blocks(file, tally), tally)
        except ConnectionError:
            raise
        except (BadInputError, OSError) as error:
            sketcher.health.notes.append(f"Skipped {file.name}: {described(error)}")
            sketcher.health.record("files_skipped_total", 1)
            return False

    def _inspect(self, path: str) -> Sources:
        reading, holds = self.settings.reading, self.settings.holds
        try:
            inspect = inspect_inputs if holds == "raw" else inspect_logs
            return sort_sources(inspect([path], reading), self.plans, holds)
        except BadInputError:
            if reading.key_columns and reading.column in (None, "report"):
                # The collector writes bare lines until it is told to keep keys.
                with contextlib.suppress(BadInputError):
                    (bare,) = inspect_inputs([path], ReadOptions())
                    sources = sort_sources([with_null_keys(bare, reading)], self.plans, holds)
                    if bare.format == "text" and sources.logs:
                        return sources
            raise

    def _blocks(self, file: _File, tally: Counter[str]) -> Iterator[Block]:
        path, reading = filesystem.join(self.path, file.name), self.settings.reading
        plan = self.plans.get("")
        sources = self._inspect(path)
        if sources.sketches:
            raise BadInputError("it is a sketch; merge sketches with `aggregate`")
        for each in [*sources.values, *sources.logs]:
            value_type = plan.value_type if plan and sources.values else "bytes"
            for table in read_blocks(each, value_type, counters=tally):
                if sources.logs:  # As text, a line of 12 letters is no binary report.
                    table = table.set_column(0, "value", table[0].cast(pa.string(), safe=False))
                yield Block(table, bool(sources.values), file.modified)
        if sources.reports or sources.of_other_plans:
            windows = self.settings.windows if reading.time_column else None
            grouping = Grouping(reading.key_columns, windows, reading.time_column)
            key, window = grouping.part(grouping.rows_of_files([path])[path])
            for reports in stored_reports(path):
                texts = (pa.repeat(pa.scalar(text, pa.string()), len(reports)) for text in key)
                table = pa.table({"value": reports} | {f"key{i}": t for i, t in enumerate(texts)})
                yield Block(table, False, window[0] if window else file.modified)
        if tally[CUT_OFF] and not reading.skip_bad_records:
            raise BadInputError("its last record is cut off, so it waits until it changes")


def _is_data(name: str) -> bool:
    parts = name.replace(os.sep, "/").split("/")
    is_hidden = any(part.startswith(NOT_DATA) for part in parts)
    return not (is_hidden or name.endswith(_UNFINISHED) or is_side_file(name))
