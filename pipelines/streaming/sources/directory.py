"""A watched directory. Each file is counted once, by its records' times or else by its own."""

import os
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ldp_transforms import Plan, filesystem
from ldp_transforms.blocks import parse_lines, parse_stored, randomize_block
from ldp_transforms.kernels.arrays import Cells
from ldp_transforms.kernels.base64 import BLANK_LINE
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.grouping import Grouping, Part
from ...jobs.inputs.sources import sort_sources
from ...jobs.reader_notes import tally_notes
from ...output.text import counted
from ...readers.blocks import read_blocks
from ...readers.files.finding import NOT_DATA, is_side_file
from ...readers.inspection import inspect_inputs
from ...readers.metrics import CUT_OFF
from ...readers.options import ReadOptions
from ..state.known_keys import KnownKeys
from ..state.skip_list import SkipList
from .base import Mark, Marks, Place, Poll, Source, described, skipped_note

_SHARDS = 4
_POLL_SECONDS = 2
_BLOCK_CELLS = 2**18
_UNFINISHED = (".tmp", ".part", ".partial", ".inprogress", "~")


@dataclass
class Directory(Source):
    """`holds` is "raw", "reports", or None to tell for each file.

    A mark holds a file's time and not its size, which would depend on the values.

    The watermark follows the files' arrival and never the records' times, so no record can make
    another late.
    """

    path: str
    plan: Plan
    holds: str | None
    reading: ReadOptions
    grouping: Grouping = field(default_factory=Grouping)
    known_keys: KnownKeys | None = None
    skip_list: SkipList = field(default_factory=SkipList)

    # A file that changed more recently than this may still be being written.
    delay = 1.0

    @property
    def identity(self) -> str:
        column, role = self.reading.value_column, "one of" if self.reading.one_of else "column"
        return f"the directory {self.path}" + (f" ({role} {column.casefold()})" if column else "")

    @property
    def may_be_raw(self) -> bool:
        return self.holds != "reports"

    @property
    def paths(self) -> list[str]:
        return [self.path]

    def check(self, marks: Marks) -> Marks:
        if filesystem.is_local(self.path) and not os.path.isdir(self.path):
            raise BadInputError(f"{self.path} is not a directory; create it, or use `find`")
        try:
            self._times()
        except OSError as error:
            raise BadInputError(f"cannot list {self.path}: {filesystem.cause_of(error)}") from None
        return marks

    def shards(self, marks: Marks) -> dict[int, Marks]:
        shards: dict[int, Marks] = {shard: {} for shard in range(_SHARDS)}
        for name, mark in marks.items():
            shards[_shard_of(name)][name] = mark
        return shards

    def has_news(self, marks: Marks) -> bool:
        return bool(self._news(marks, time.time()))

    def poll(self, shard: int, marks: Marks, earliest: float) -> Poll:
        now, poll = time.time(), Poll()
        for modified, name in self._news(marks, now):
            if _shard_of(name) != shard:
                continue
            if time.time() > now + _POLL_SECONDS and poll.marks:
                # A backlog's records can be of any age, so the watermark waits for all of them.
                poll.watermark = None if self.grouping.windows else min(modified, now - self.delay)
                return poll
            is_counted = name in marks and marks[name].counted
            if is_counted:
                poll.notes.append(f"{name} changed after it was counted; the change is ignored.")
            elif modified < earliest and not self.grouping.windows:
                poll.notes.append(f"Skipped {name}: it is older than --allowed-lateness.")
            else:
                is_counted = self._count(name, modified, earliest, poll)
            poll.marks[name] = Mark(is_counted, modified)
        poll.watermark, poll.caught_up = now - self.delay, True
        return poll

    def _news(self, marks: Marks, now: float) -> list[tuple[float, str]]:
        """The settled files that are new or have changed, the oldest first."""
        return sorted(
            (modified, name)
            for name, modified in self._times().items()
            if abs(now - modified) >= self.delay and _has_changed(marks.get(name), modified)
        )

    def _times(self) -> dict[str, float]:
        top = filesystem.join(self.path, "")
        files = (entry for entry in filesystem.match("**", under=top) if entry.kind == "file")
        named = {file.path.removeprefix(top): file.modified for file in files}
        return {name: modified for name, modified in named.items() if _is_data(name)}

    def _count(self, name: str, modified: float, earliest: float, poll: Poll) -> bool:
        """Adds the whole file to `poll` or none of it, so that a mended one can be read again."""
        parts: dict[Part, list[Cells]] = defaultdict(list)
        rejected: Counter[str] = Counter()
        tally: Counter[str] = Counter()
        late = 0
        try:
            for block in self._read(filesystem.join(self.path, name), tally, rejected):
                for part, cells in block:
                    if part.window and part.window[0] < earliest:
                        late += len(cells)
                    elif len(cells):
                        parts[part].append(cells)
                self.grouping.check_count(parts)
            if tally[CUT_OFF] and not self.reading.skip_bad_records:
                # Its writer may only have paused.
                poll.notes.append(f"Skipped {name} until it changes: its last record is cut off.")
                return False
            if self.known_keys:
                self.known_keys.admit(part.key for part in parts)
        except ConnectionError:
            raise
        except (BadInputError, OSError) as error:
            poll.notes.append(f"Skipped {name}: {described(error)}")
            return False
        poll.notes += [f"{name}: {note}" for note in tally_notes(tally)]
        if late:
            records = counted(late, "record")
            poll.notes.append(f"{name}: Left out {records} older than --allowed-lateness.")
        del rejected[BLANK_LINE]
        if rejected:
            poll.notes.append(skipped_note(name, rejected))
        for (key, window), pieces in parts.items():
            place = Place(window[0] if window else modified, key)
            poll.blocks += [(place, cells) for cells in _joined(pieces)]
        # An empty file may be one whose writer has not begun.
        return bool(parts)

    def _read(
        self, path: str, tally: Counter[str], rejected: Counter[str]
    ) -> Iterator[list[tuple[Part, Cells]]]:
        """For each block of the file, the cells of each key and window."""
        plan, grouping, skipped = self.plan, self.grouping, self.skip_list.selection
        sources = sort_sources(inspect_inputs([path], self.reading), {"": plan}, self.holds)
        if sources.sketches:
            raise BadInputError("it is a sketch; merge sketches with `aggregate`")
        for file in [*sources.values, *sources.logs]:
            for read in read_blocks(
                file, "bytes" if sources.logs else plan.value_type, counters=tally
            ):
                block = grouping.in_windows(read, tally)
                if sources.logs:
                    parsed = parse_lines(plan, block["value"])
                    cells, is_usable = parsed.cells, np.ones(len(block), bool)
                    for reason, rows in parsed.rejected.items():
                        rejected[reason] += len(rows)
                        is_usable[rows] = False
                    block = block.filter(is_usable) if parsed.rejected else block
                else:
                    cells = randomize_block(plan, block["value"], skipped, file.has_lists)
                yield [(part, cells[rows]) for part, rows in grouping.split(block)]
        if sources.reports:
            part = grouping.part(grouping.rows_of_files([path])[path])
            for parsed in parse_stored(plan, path):
                rejected.update({reason: len(rows) for reason, rows in parsed.rejected.items()})
                yield [(part, parsed.cells)]


def _joined(pieces: list[Cells]) -> list[Cells]:
    """Blocks that are few, and each small enough to be one element of a pipeline."""
    cells = np.concatenate(pieces)
    pieces.clear()
    return [cells[start : start + _BLOCK_CELLS] for start in range(0, len(cells), _BLOCK_CELLS)]


def _shard_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="surrogateescape")) % _SHARDS


def _is_data(name: str) -> bool:
    parts = name.replace(os.sep, "/").split("/")
    is_hidden = any(part.startswith(NOT_DATA) for part in parts)
    return not (is_hidden or name.endswith(_UNFINISHED) or is_side_file(name))


def _has_changed(mark: Mark | None, modified: float) -> bool:
    return mark is None or (modified > mark.place if mark.counted else modified != mark.place)
