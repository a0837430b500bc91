"""A job's input files, checked and sorted into raw values, logs, stored reports and sketches."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ldp_transforms import Plan, filesystem
from ldp_transforms.keys_and_windows.key_folders import keys_of
from ldp_transforms.protocol.errors import BadInputError, Message, Option, renamed, spelling_options
from ldp_transforms.storage.header import REPORTS, SKETCH
from ldp_transforms.stored_files import StoredFile, inspect_files

from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ..plans import Plans, check_fit, load_plans, plan_for_values
from ..running import Runner
from ..settings import JobSettings, ListSettings
from .report_logs import Content, content_of, inspect_logs
from .value_lists import ValueList

COLUMN_ADVICE = Message.of(
    "give the reports' {column} (for lines like `TIME REPORT`: "
    "{column:2} {delimiter:space} {no_header})"
)

_THREADS = 8
# Of more files, an even sample is looked at. A stray log among values only adds strings that no two
# users share, and stray values among logs are skipped as bad reports, with a note.
_MOST_SAMPLED_FILES = 500


@dataclass(frozen=True)
class Sources:
    """Raw values never stand beside the other kinds.

    Attributes:
        plans: empty if nothing names one.
        of_other_plans: how many reports lie in stored files that a folder of plans does not know.
    """

    plans: Plans
    values: Sequence[InputFile] = ()
    logs: Sequence[InputFile] = ()
    reports: Sequence[StoredFile] = ()
    sketches: Sequence[StoredFile] = ()
    of_other_plans: int = 0

    @property
    def estimated_records(self) -> int:
        """How many records a pipeline will read."""
        stored = sum(file.report_count or 0 for file in self.reports)
        return stored + sum(file.estimated_records for file in [*self.values, *self.logs])

    def of_plan(self, name: str) -> "Sources":
        """Without the stored files of the other plans."""
        reports = [file for file in self.reports if file.plan == self.plans[name]]
        sketches = [file for file in self.sketches if file.plan == self.plans[name]]
        return replace(self, reports=reports, sketches=sketches)


def sort_sources(
    files: Sequence[InputFile], plans: Plans, holds: str | None, *, expects_reports: bool = False
) -> Sources:
    """Checks that the files can be counted together.

    `plans` and `holds` are what the user gave, if anything. With `expects_reports`, a file that
    shows no report is a bad log, not raw values.
    """
    paths = [file.path for file in files if file.ldp_metadata]
    others = [file for file in files if not file.ldp_metadata]
    is_folder = bool(plans) and "" not in plans
    stored = inspect_files(paths, plan=plans.get(""), mixed="" not in plans)
    if not plans and len(found := {file.plan for file in stored}) > 1:
        # Several plans are told apart if each lies in a `plan=NAME` folder of its own.
        pairs = {(keys_of(file.path).get("plan") or "", file.plan) for file in stored}
        if "" in (named := dict(pairs)) or not len(named) == len(pairs) == len(found):
            inspect_files(paths)  # Refuses them by name.
        plans = dict(sorted(named.items()))
    elif not plans and stored:
        plans = {"": stored[0].plan}
    if holds is None:
        holds = "reports" if is_folder else _detect(others, plans, paths, expects_reports)
    if holds == "raw":
        if stored:
            raise BadInputError.of("{} holds no raw values; leave out {raw}", paths[0])
        if is_folder:
            raise BadInputError.of("raw values need one plan, so {plan} must name a file")
        return Sources(plans, values=others)
    if not plans:
        raise BadInputError.of("base64 reports do not carry their plan; give it with {plan}")
    known = set(plans.values())
    return Sources(
        plans,
        logs=others,
        reports=[file for file in stored if file.kind == REPORTS and file.plan in known],
        sketches=[file for file in stored if file.kind == SKETCH and file.plan in known],
        of_other_plans=sum(file.report_count or 0 for file in stored if file.plan not in known),
    )


def check_raw(files: Sequence[InputFile], plan: Plan | None, *, trusted: bool) -> None:
    """For commands that take only raw values. `trusted` skips the look for base64 reports."""
    for file in files:
        if file.ldp_metadata:
            raise BadInputError(f"{file.path} holds reports or a sketch, not raw values")
    doubted = [] if trusted or files[0].options.one_of else files
    for path, content in _contents(doubted, [plan] if plan else []).items():
        if content not in (Content.BLANK, Content.VALUES):
            raise BadInputError.of(
                "{} seems to hold base64 reports, not raw values; give {raw} if it does not", path
            )


def _detect(
    files: Sequence[InputFile], plans: Plans, stored: list[str], expects_reports: bool
) -> str:
    contents = _contents(files, list(plans.values()))

    def first(wanted: Content) -> str | None:
        return next((path for path, content in contents.items() if content is wanted), None)

    if (path := first(Content.OTHER_PLAN)) and not plans:
        raise BadInputError.of(
            "{} seems to hold base64 reports; give their {plan}, or {raw} if they are values", path
        )
    if path:
        raise BadInputError.of(
            "{} holds reports of another plan than {} (wrong_plan); "
            "give their {plan}, or {reports} to skip them, or {raw} if they are values",
            path,
            " and ".join(plan.fingerprint for plan in plans.values()),
        )
    if expects_reports:
        return "reports"
    if path := first(Content.UNCLEAR):
        raise BadInputError.of(
            "{} holds this plan's reports among other text; {}, or "
            "{reports} to skip lines that are not just one base64 report, or {raw} for values",
            path,
            COLUMN_ADVICE,
        )
    private = first(Content.REPORTS) or next(iter(stored), None)
    if private and (path := first(Content.VALUES)):
        advice = Message.of("randomize it first, or give {reports} if it is a log")
        raise BadInputError(f"{path} seems to hold raw values, and {private} does not; ", advice)
    return "reports" if private else "raw"


def _contents(files: Sequence[InputFile], plans: list[Plan]) -> dict[str, Content]:
    filled = [file for file in files if file.size]
    sample = filled[:: max(1, -(-len(filled) // _MOST_SAMPLED_FILES))]
    with ThreadPoolExecutor(_THREADS) as pool:
        contents = dict(pool.map(lambda file: (file.path, content_of(file, plans)), sample))
    pa.default_memory_pool().release_unused()  # It has kept what each thread's samples took.
    return contents


@dataclass(frozen=True)
class Inputs:
    """Those of `find`, `estimate` and `aggregate`."""

    settings: JobSettings
    runner: Runner
    files: Sequence[InputFile]
    sources: Sources

    def value_list(self, settings: ListSettings) -> ValueList:
        """The input's reading options serve it too, if no file of the input needs them."""
        has_text = self.sources.values or self.sources.logs
        return ValueList.inspect(settings, None if has_text else self.settings.reading)


@filesystem.caching_reads()
def check_inputs(
    settings: JobSettings, *, expects_reports: bool = False, **defaults: Any
) -> Inputs:
    """`defaults` are for a new plan."""
    runner = Runner(settings)
    plans = load_plans(settings.plan.path) if settings.plan.path else {}
    ids = Option("id_column" if settings.has_report_ids else "user_column")
    with spelling_options(renamed({"user_column": ids.name})):
        inspect = inspect_logs if plans and settings.holds != "raw" else inspect_inputs
        files = inspect(settings.inputs, settings.reading)
    if own := next((file.path for file in files if file.ldp_metadata), None):
        if settings.reading.one_of:
            raise BadInputError.of("{} holds no raw values, so {one_of} cannot apply to it", own)
        if settings.reading.user_column:
            raise BadInputError(f"{own} holds no ids, so ", ids, " cannot apply to it")
    sources = sort_sources(files, plans, settings.holds, expects_reports=expects_reports)
    if settings.has_report_ids and any(file.estimated_records for file in sources.values):
        raise BadInputError.of("{id_column} is for logs of reports; for values, give {user_column}")
    for plan in sources.plans.values():
        check_fit(settings.plan, plan, settings.plan.path or str(own))
    if not sources.plans:
        sources = replace(sources, plans={"": plan_for_values(settings, files, **defaults)})
    settings.grouping.check_files(files)
    return Inputs(settings, runner, files, sources)
