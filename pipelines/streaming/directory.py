"""A watched directory. Each file is counted once, in the window of its modification time."""

import os
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ldp_transforms import Plan
from ldp_transforms.internal import BadInputError, filesystem
from ldp_transforms.internal.bulk import (
    BLANK_LINE,
    Cells,
    ParsedReports,
    parse_lines,
    parse_stored,
    randomize_block,
)

from ..jobs.sources import sort_sources
from ..jobs.tally_notes import tally_notes
from ..readers.blocks import read_blocks
from ..readers.inspection import inspect_inputs
from ..readers.options import ReadOptions
from ..readers.paths import NOT_DATA, is_side_file
from ..readers.tally import CUT_OFF
from .source import Mark, Marks, Poll, Source, described, skipped_note

_SHARDS = 4
_POLL_SECONDS = 2
_UNFINISHED = (".tmp", ".part", ".partial", ".inprogress", "~")


@dataclass
class Directory(Source):
    """`holds` is "raw", "reports", or None to tell for each file.

    A mark holds a file's time and not its size, which would depend on the values.
    """

    path: str
    plan: Plan
    holds: str | None
    reading: ReadOptions

    # A file that changed more recently than this may still be being written.
    delay = 1.0

    @property
    def identity(self) -> str:
        column = self.reading.column
        return f"the directory {self.path}" + (f" (column {column.casefold()})" if column else "")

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
                poll.watermark = min(modified, now - self.delay)
                return poll
            counted = name in marks and marks[name].counted
            if counted:
                poll.notes.append(f"{name} changed after it was counted; the change is ignored.")
            elif modified < earliest:
                poll.notes.append(f"Skipped {name}: it is older than --allowed-lateness.")
            else:
                counted = self._count(name, modified, poll)
            poll.marks[name] = Mark(counted, modified)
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

    def _count(self, name: str, modified: float, poll: Poll) -> bool:
        """Adds the whole file to `poll` or none of it, so that a mended one can be read again."""
        blocks: list[Cells] = []
        rejected: Counter[str] = Counter()
        tally: Counter[str] = Counter()
        try:
            for parsed in self._read(filesystem.join(self.path, name), tally):
                blocks.append(parsed.cells)
                rejected.update({reason: len(rows) for reason, rows in parsed.rejected.items()})
        except ConnectionError:
            raise
        except (BadInputError, OSError) as error:
            poll.notes.append(f"Skipped {name}: {described(error)}")
            return False
        if tally[CUT_OFF] and not self.reading.skip_bad_records:
            # Its writer may only have paused.
            poll.notes.append(f"Skipped {name} until it changes: its last record is cut off.")
            return False
        poll.notes += [f"{name}: {note}" for note in tally_notes(tally)]
        del rejected[BLANK_LINE]
        if rejected:
            poll.notes.append(skipped_note(name, rejected))
        poll.blocks += [(modified, cells) for cells in blocks]
        # An empty file may be one whose writer has not begun.
        return any(map(len, blocks))

    def _read(self, path: str, tally: Counter[str]) -> Iterator[ParsedReports]:
        sources = sort_sources(inspect_inputs([path], self.reading), self.plan, self.holds)
        if sources.sketches:
            raise BadInputError("it is a sketch; merge sketches with `aggregate`")
        for file in sources.values:
            for block in read_blocks(file, self.plan.value_type, tally=tally):
                yield ParsedReports(randomize_block(self.plan, block["value"]), {})
        for file in sources.logs:
            for block in read_blocks(file, "bytes", tally=tally):
                yield parse_lines(self.plan, block["value"])
        if sources.reports:
            yield from parse_stored(self.plan, path)


def _shard_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="surrogateescape")) % _SHARDS


def _is_data(name: str) -> bool:
    parts = name.replace(os.sep, "/").split("/")
    is_hidden = any(part.startswith(NOT_DATA) for part in parts)
    return not (is_hidden or name.endswith(_UNFINISHED) or is_side_file(name))


def _has_changed(mark: Mark | None, modified: float) -> bool:
    return mark is None or (modified > mark.place if mark.counted else modified != mark.place)
