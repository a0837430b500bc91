"""What the user asked of a stream, what its workers are given, and how often they poll."""

import time
from dataclasses import dataclass, field

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_text import GroupKey
from ldp_transforms.keys_and_windows.windows import Windows

from ..jobs.plans import Plans
from ..jobs.settings import ListSettings, RunnerSettings
from ..readers.options import ReadOptions
from .state.folder import OutputFolder
from .state.ledger import Offsets
from .state.window_store import WindowStore


class Backoff:
    """Polls of `paths` are `least` seconds apart.

    A store charges for each request, so there the pause doubles up to `most` while nothing comes.
    """

    def __init__(self, least: float, most: float, *paths: str) -> None:
        self._least = self._pause = least
        self._most = least if all(map(filesystem.is_local, paths)) else max(most, least)
        self._due = 0.0

    @property
    def left(self) -> float:
        """The seconds until the next poll is due."""
        return self._due - time.monotonic()

    def polled(self, *, found: bool) -> None:
        self._pause = self._least if found else min(max(2 * self._pause, 1), self._most)
        self.wait(self._pause)

    def wait(self, seconds: float) -> None:
        self._due = time.monotonic() + seconds


@dataclass(frozen=True)
class StreamSettings:
    """The command's options, under their names there.

    Attributes:
        holds: "raw", "reports", or None if the user did not say.
        min_reports: None keeps that of the output folder.
    """

    source: str
    plan: str
    output: str
    windows: Windows
    update_every: int = 10
    allowed_lateness: int = 86400
    reading: ReadOptions = field(default_factory=ReadOptions)
    holds: str | None = None
    kafka_config: str | None = None
    once: bool = False
    format: str = "jsonl"
    top_k: int | None = None
    min_count: int = 0
    min_reports: int | None = None
    skip: ListSettings = field(default_factory=lambda: ListSettings("skip"))
    runner: RunnerSettings = field(default_factory=RunnerSettings)


@dataclass(frozen=True)
class StreamJob:
    """One run of a stream.

    Attributes:
        may_be_raw: whether it can see raw values, which results must disclose.
        skip_list: the path that `store_skip_list` gave.
        until: if its plans are behind, the offsets up to which it reads the source again.
    """

    settings: StreamSettings
    plans: Plans
    folder: OutputFolder
    may_be_raw: bool = False
    min_reports: int = 0
    skip_list: str | None = None
    until: Offsets | None = None

    @property
    def store(self) -> WindowStore:
        names = self.settings.reading.key_columns
        names = names if "" in self.plans else ("plan", *names)
        return WindowStore(self.folder, names, self.min_reports)

    def backoff(self, least: float) -> Backoff:
        """For polling the source and the folder."""
        source = () if self.settings.source.startswith("kafka://") else (self.settings.source,)
        return Backoff(least, self.settings.update_every, self.folder.path, *source)

    def split_key(self, stored: GroupKey) -> tuple[str, GroupKey]:
        """The plan's name, and the key of the records."""
        return ("", stored) if "" in self.plans else (str(stored[0]), stored[1:])
