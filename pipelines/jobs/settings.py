"""What a user has chosen for a job. Imports neither Beam nor Arrow, to keep the help quick."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from ldp_transforms.protocol.errors import renamed, spelling_options

from ..readers.input_file import STANDARD_INPUT, InputFile
from ..readers.options import ReadOptions

if TYPE_CHECKING:
    from .grouping import Grouping


@dataclass(frozen=True)
class PlanSettings:
    """A plan's file or a folder of them, and the arguments of `Plan.create` that were given."""

    path: str | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    paper_options: Mapping[str, Any] = field(default_factory=dict)

    def without_users(self) -> "PlanSettings":
        kept = {name: value for name, value in self.arguments.items() if name != "expected_users"}
        return replace(self, arguments=kept)


@dataclass(frozen=True)
class ListSettings:
    """A list of values, such as the hints. `name` is that of its option."""

    name: str
    path: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)


def with_prefix(prefix: str) -> contextlib.AbstractContextManager[None]:
    """Has errors name a list's own options for reading, such as `hints_column`."""
    names = [*(each.name for each in fields(ReadOptions)), "no_quotes"]
    return spelling_options(renamed({name: prefix + name for name in names}))


@dataclass(frozen=True)
class RunnerSettings:
    config: str = "direct"
    workers: int | None = None
    verbose: bool = False
    beam_flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class JobSettings:
    """What a batch job reads, and how it runs.

    Attributes:
        holds: "raw" or "reports" if the user said what the files that are not ours hold.
        has_report_ids: whether the ids in `reading.user_column` are those of reports.
    """

    inputs: tuple[str, ...]
    reading: ReadOptions
    holds: str | None
    plan: PlanSettings
    skip: ListSettings
    grouping: "Grouping"
    min_reports: int = 0
    runner: RunnerSettings = RunnerSettings()
    has_report_ids: bool = False

    @property
    def is_piped(self) -> bool:
        return STANDARD_INPUT in self.inputs

    def paths(self, *read: Iterable[InputFile]) -> list[str]:
        """What no output may replace: the files that are `read`, the plan and the config."""
        paths = [file.path for files in read for file in files]
        return [*paths, *filter(None, (self.plan.path, self.runner.config))]
