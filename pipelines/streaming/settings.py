"""The settings of a stream."""

from dataclasses import dataclass, field

from ldp_transforms import Plan

from .state.folder import Folder
from .state.skip_list import SkipList
from .state.window_store import Shelf


@dataclass(frozen=True)
class Job:
    """`may_be_raw` says whether the job can see raw values, which results must disclose."""

    plan: Plan
    folder: Folder
    window_seconds: int
    update_seconds: int
    lateness_seconds: int
    may_be_raw: bool
    format: str = "jsonl"
    top_k: int | None = None
    min_count: int = 0
    key_names: tuple[str, ...] = ()
    min_reports: int = 0
    is_votes: bool = False
    skip_list: SkipList = field(default_factory=SkipList)

    @property
    def shelf(self) -> Shelf:
        return Shelf(self.folder, self.key_names, self.min_reports)
