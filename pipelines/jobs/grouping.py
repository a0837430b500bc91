"""Which key and window each record, and each stored file, belongs to."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timezone
from typing import Any, NamedTuple

import pyarrow as pa

from ldp_transforms import Plan, filesystem
from ldp_transforms.kernels.arrays import Indices
from ldp_transforms.kernels.grouping import distinct_rows, rows_of_each
from ldp_transforms.keys_and_windows.key_folders import (
    Keys,
    keys_of,
    keys_of_all,
    sketch_path,
    split_key_folders,
    window_of,
)
from ldp_transforms.keys_and_windows.key_text import GroupKey, key_texts
from ldp_transforms.keys_and_windows.windows import DAY, Window, Windows
from ldp_transforms.protocol.errors import BadInputError

from ..output.result import Answer, Result, Withheld
from ..readers.blocks import TRIED_FILES, first_block
from ..readers.columns.times import Times, read_times
from ..readers.input_file import InputFile
from .reader_notes import CLOCKS_WITHOUT_ZONE, NO_TIME

MAX_KEYS = 10_000
MAX_PARTS = 100_000


class Part(NamedTuple):
    """What has a sketch and a result of its own."""

    key: GroupKey = ()
    window: Window | None = None

    @property
    def end(self) -> float:
        return self.window[1] if self.window else math.inf

    def order(self) -> Any:
        return [(text is None, text or "") for text in self.key], self.window


@dataclass(frozen=True)
class Grouping:
    """The user's choice of keys and windows. With neither, all is one part.

    Attributes:
        lenient: whether a job starts although none of its first records has a readable time.
    """

    key_names: tuple[str, ...] = ()
    windows: Windows | None = None
    time_name: str | None = None
    lenient: bool = False

    def __bool__(self) -> bool:
        return bool(self.key_names or self.windows)

    def check_files(self, files: Iterable[InputFile]) -> None:
        """Tries the times of the first records, so that a mistake shows before the job starts."""
        plain = [file for file in files if self.windows and not file.ldp_metadata]
        if plain and not self.time_name:
            raise BadInputError.of(
                "{window} needs {time_column}, the column with each record's time"
            )
        blocks = {file.path: first_block(file, "bytes") for file in plain[:TRIED_FILES]}
        samples = {path: read_times(block["time"]) for path, block in blocks.items() if block}
        if any(self._usable(times).any() for times in samples.values()):
            return
        for path, times in samples.items():
            if times.is_known.any():
                raise BadInputError.of(
                    "{}: {time_column} holds dates, so {window} must be whole days", path
                )
            if times.problem and not self.lenient:
                raise BadInputError(f"{path}: ", times.problem)

    def in_windows(self, block: pa.Table, tally: Counter[str]) -> pa.Table:
        """The records of a reader's block that have a time, with their window's start for it."""
        if self.windows is None:
            return block
        times = read_times(block["time"])
        if self.windows.zone != timezone.utc:
            any_clock = (times.is_local & times.is_known & ~times.is_date).any()
            tally[CLOCKS_WITHOUT_ZONE] += int(any_clock)
        starts = self._starts(times)
        block = block.set_column(block.column_names.index("time"), "time", starts)
        if starts.null_count:
            tally[NO_TIME] += starts.null_count
            return block.filter(starts.is_valid())
        return block

    def _starts(self, times: Times) -> Any:
        """The start of each time's window, as an Arrow array that is null for an unknown time."""
        assert self.windows
        if (usable := self._usable(times)).all():
            return pa.array(self.windows.starts(times.seconds, times.is_local))
        return pa.array(self.windows.starts(times.seconds * usable, times.is_local), mask=~usable)

    def _usable(self, times: Times) -> Any:
        """A date is in no window that is shorter than a day."""
        assert self.windows
        return times.is_known & ~times.is_date if self.windows.seconds % DAY else times.is_known

    def columns(self, block: pa.Table) -> tuple[Any, ...]:
        """Those that say, after `in_windows`, which part each record is in."""
        keys = tuple(key_texts(block[f"key{place}"]) for place in range(len(self.key_names)))
        return (*keys, block["time"]) if self.windows else keys

    def part(self, row: tuple[Any, ...]) -> Part:
        """That of one row of `columns`."""
        return Part(row[:-1], self.windows.around(row[-1])) if self.windows else Part(row)

    def split(self, block: pa.Table) -> Iterator[tuple[Part, Indices | slice]]:
        """The rows of each part in a block, after `in_windows`."""
        if not self:
            yield Part(), slice(None)
        elif len(block):
            rows, places = distinct_rows(self.columns(block))
            yield from zip(map(self.part, rows), rows_of_each(places, len(rows)), strict=True)

    def rows_of_files(self, paths: Iterable[str]) -> dict[str, tuple[Any, ...]]:
        """As rows of `columns`, what their folders and names say of stored files."""
        if not self:
            return dict.fromkeys(paths, ())
        return {path: self._row_of(path, keys) for path, keys in keys_of_all(paths).items()}

    def _row_of(self, path: str, folders: Keys) -> tuple[Any, ...]:
        folders = {name.casefold(): text for name, text in folders.items()} | folders
        names = [*self.key_names, self.time_name or ""]
        *key, time = (folders.get(name, folders.get(name.casefold())) for name in names)
        for name in self.key_names:
            if name.casefold() not in folders:
                raise BadInputError.of(
                    "{} holds no keys, and is in no folder such as {}=a/; "
                    "give {key_column} when the reports are added up",
                    path,
                    name,
                )
        return (*key, self._start_of(path, time)) if self.windows else tuple(key)

    def _start_of(self, path: str, folder_time: str | None) -> int:
        assert self.windows
        if own := window_of(path):
            start, end = self.windows.around(own[0])
            if own[1] > end:
                raise BadInputError.of(
                    "{} does not lie within one {window}; give the {window} and {time_zone} "
                    "that it was made with, or a multiple of that window",
                    path,
                )
            return int(start)
        times = read_times(pa.array([folder_time], pa.string()))
        if not (start := self._starts(times)[0]).is_valid:
            if times.is_known[0]:
                raise BadInputError.of("{} has only a date, so {window} must be whole days", path)
            raise BadInputError.of(
                "{} holds no times, and its name has no window; "
                "give {time_column} and {window} when the reports are added up",
                path,
            )
        return int(start.as_py())

    def files_in(self, folder: str) -> dict[str, str]:
        """The sketches that earlier runs left there, each with the path that replaces it.

        The two differ for a key in another Unicode spelling. Another layout would count twice.
        """
        top, files = filesystem.join(folder, ""), {}
        for path in filesystem.list_files("**", under=top):
            above, names = split_key_folders(path.removeprefix(top))
            if above or not path.endswith(".avro"):
                continue
            own = window_of(path)
            window = self.windows.around(own[0] if own else 0) if self.windows else None
            if (tuple(names), own) != (self.key_names, window):
                raise BadInputError.of(
                    "{} is of other keys or windows, and `find` would add it to the new "
                    "sketches; give another {output}",
                    path,
                )
            keys = keys_of(path)
            files[path] = sketch_path(folder, names, tuple(keys[name] for name in names), own)
        return files

    def labels(self, part: Part) -> tuple[str, str] | None:
        return self.windows.labels(part.window) if self.windows and part.window else None

    def answer(
        self, plan: Plan, results: Sequence[Result], min_reports: int, withheld: Sequence[Part]
    ) -> Answer:
        hidden = [Withheld(part.key, self.labels(part)) for part in withheld]
        has_windows = self.windows is not None
        return Answer(plan, results, self.key_names, has_windows, False, min_reports, hidden)

    def check_count(self, parts: Collection[Part]) -> None:
        if len(parts) > MAX_KEYS and len({part.key for part in parts}) > MAX_KEYS:
            raise BadInputError.of(
                "{key_column} gives more than {:,} keys, which is the limit. Each key "
                "needs many users to show anything, so group by something coarser",
                MAX_KEYS,
            )
        if len(parts) > MAX_PARTS:
            raise BadInputError.of(
                "there would be more than {:,} results, which is the limit; "
                "give {}a longer {window}",
                MAX_PARTS,
                "fewer keys, or " if self.key_names else "",
            )
