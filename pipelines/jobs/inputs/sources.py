"""Sorting input files into raw values, logs of reports, stored reports and stored sketches."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pyarrow as pa

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.storage.header import REPORTS, SKETCH
from ldp_transforms.stored_files import StoredFile, inspect_files

from ...readers.input_file import InputFile
from .report_logs import Content, content_of

COLUMN_ADVICE = (
    "give the reports' --column (for lines like `TIME REPORT`: "
    "--column 2 --delimiter space --no-header)"
)

_THREADS = 8
# Of more files, an even sample is looked at. A stray log among values only adds strings that no two
# users share, and stray values among logs are skipped as bad reports, with a note.
_MOST_SAMPLED_FILES = 500


@dataclass(frozen=True)
class Sources:
    """Raw values never stand beside the other kinds. `plan` is None if nothing names one."""

    plan: Plan | None
    values: Sequence[InputFile] = ()
    logs: Sequence[InputFile] = ()
    reports: Sequence[StoredFile] = ()
    sketches: Sequence[StoredFile] = ()

    @property
    def estimated_records(self) -> int:
        """How many records a pipeline will read."""
        stored = sum(file.report_count or 0 for file in self.reports)
        return stored + sum(file.estimated_records for file in [*self.values, *self.logs])


def sort_sources(
    files: Sequence[InputFile],
    plan: Plan | None,
    holds: str | None,
    *,
    expects_reports: bool = False,
) -> Sources:
    """Checks that the files can be counted together.

    Args:
        files: the inspected files.
        plan: the plan that the user gave.
        holds: "raw" or "reports" if the user said what the files that are not ours hold.
        expects_reports: whether a file that shows no report is a bad log, not raw values.
    """
    stored = inspect_files([file.path for file in files if file.ldp_metadata], plan=plan)
    others = [file for file in files if not file.ldp_metadata]
    plan = stored[0].plan if stored else plan
    if holds is None:
        holds = _detect(others, plan, [file.path for file in stored], expects_reports)
    if holds == "raw":
        if stored:
            raise BadInputError(f"{stored[0].path} holds no raw values; leave out --raw")
        return Sources(plan, values=others)
    if plan is None:
        raise BadInputError("base64 reports do not carry their plan; give it with --plan")
    return Sources(
        plan,
        logs=others,
        reports=[file for file in stored if file.kind == REPORTS],
        sketches=[file for file in stored if file.kind == SKETCH],
    )


def check_raw(files: Sequence[InputFile], plan: Plan | None, *, trusted: bool) -> None:
    """For commands that take only raw values. `trusted` skips the look for base64 reports."""
    for file in files:
        if file.ldp_metadata:
            raise BadInputError(f"{file.path} holds reports or a sketch, not raw values")
    for path, content in _contents([] if trusted or files[0].has_lists else files, plan).items():
        if content not in (Content.BLANK, Content.VALUES):
            raise BadInputError(
                f"{path} seems to hold base64 reports, not raw values; give --raw if it does not"
            )


def _detect(
    files: Sequence[InputFile], plan: Plan | None, stored: list[str], expects_reports: bool
) -> str:
    contents = _contents(files, plan)

    def first(wanted: Content) -> str | None:
        return next((path for path, content in contents.items() if content is wanted), None)

    if path := first(Content.OTHER_PLAN):
        raise BadInputError(
            f"{path} seems to hold base64 reports; give their --plan, or --raw if they are values"
            if plan is None
            else f"{path} holds reports of another plan than {plan.fingerprint} (wrong_plan); "
            "give their --plan, or --reports to skip them, or --raw if they are values"
        )
    if expects_reports:
        return "reports"
    if path := first(Content.UNCLEAR):
        raise BadInputError(
            f"{path} holds this plan's reports among other text; {COLUMN_ADVICE}, or "
            "--reports to skip lines that are not just one base64 report, or --raw for values"
        )
    private = first(Content.REPORTS) or next(iter(stored), None)
    if private and (path := first(Content.VALUES)):
        raise BadInputError(
            f"{path} seems to hold raw values, and {private} does not; randomize it first, "
            "or give --reports if it is a log"
        )
    return "reports" if private else "raw"


def _contents(files: Sequence[InputFile], plan: Plan | None) -> dict[str, Content]:
    filled = [file for file in files if file.size]
    sample = filled[:: max(1, -(-len(filled) // _MOST_SAMPLED_FILES))]
    with ThreadPoolExecutor(_THREADS) as pool:
        contents = dict(pool.map(lambda file: (file.path, content_of(file, plan)), sample))
    pa.default_memory_pool().release_unused()  # It has kept what each thread's samples took.
    return contents
