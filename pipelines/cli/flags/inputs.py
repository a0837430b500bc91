"""From the INPUT of `find`, `estimate` and `aggregate` to a sketch for each key and window."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, renamed, spelling_options

from ...jobs.reader_notes import NO_TIME
from ...output.text import counted
from ...readers.input_file import STANDARD_INPUT, InputFile
from ...readers.metrics import missing_column_notes
from ..console import say
from ..notes import (
    bad_report_counts,
    job_notes,
    key_folder_notes,
    overlap_notes,
    repeat_factors,
    repeat_notes,
    share_reports,
    source_notes,
)
from .grouping import add_grouping_arguments, check_grouping_options, grouping_of
from .lists import ValueList, add_skip_arguments, inspect_list_option
from .planning import check_options_fit, coarse_size, create_plan, load_plan
from .readers import add_one_of_argument, add_read_arguments, read_options
from .running import add_runner_arguments, beam_options, running_job

if TYPE_CHECKING:
    from ldp_transforms.sketch import Selection

    from ...jobs.batch.searching import Sketches
    from ...jobs.grouping import Grouping, Part
    from ...jobs.inputs.sources import Sources


# A sketch this many times fuller than planned is noticeably crowded.
_MISFIT = 30
_PARTS_PLANNED, _LARGE_RECORDS = 10, 1_000_000


def add_input_arguments(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument(
        "inputs", metavar="INPUT", nargs="+", help=f"files, folders, globs or - for a pipe: {text}"
    )
    group = parser.add_argument_group("what the input holds (detected unless given)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--raw", dest="holds", action="store_const", const="raw", help="raw values")
    add("--reports", dest="holds", action="store_const", const="reports", help="base64 reports")
    group.add_argument(
        "--id-column", metavar="NAME", help="a log's column of report ids: count each id once"
    )
    add_one_of_argument(parser)
    add_skip_arguments(parser)
    add_grouping_arguments(parser)
    add_read_arguments(parser)
    add_runner_arguments(parser)


def add_raw_argument(parser: argparse.ArgumentParser) -> None:
    """For the commands that take nothing but raw values."""
    parser.add_argument("--raw", action="store_true", help="accept values that look like reports")


@dataclass(frozen=True)
class Inputs:
    """Checked files with their plan, and the options of the pipeline that will read them."""

    files: Sequence[InputFile]
    sources: "Sources"
    plan: Plan
    options: Any
    grouping: "Grouping"
    skip_list: ValueList

    @property
    def paths(self) -> list[str]:
        return [file.path for file in self.files]

    @property
    def all_paths(self) -> list[str]:
        return [*self.paths, *self.skip_list.paths]

    @property
    def has_text(self) -> bool:
        """Whether any file is one that the reading options describe."""
        return bool(self.sources.values or self.sources.logs)


@filesystem.caching_reads()
def inspect_arguments(
    args: argparse.Namespace, *, expects_reports: bool = False, **defaults: Any
) -> Inputs:
    """Checks all that can be checked of the input. `defaults` are for a new plan."""
    plan = load_plan(args.plan) if args.plan else None
    if args.id_column and args.user_column:
        raise BadInputError("give --id-column or --user-column, not both")
    if STANDARD_INPUT in args.inputs and not (plan or getattr(args, "expected_users", None)):
        sizing = " or --users" if hasattr(args, "expected_users") else ""
        raise BadInputError(f"the size of standard input is not known, so give --plan{sizing}")
    if args.one_of and args.holds == "reports":
        raise BadInputError("--one-of is for lists of raw values, not for --reports")
    check_grouping_options(args)
    options = beam_options(args)

    from ...jobs.inputs.sources import sort_sources
    from ...readers.inspection import inspect_inputs

    with spelling_options(renamed({"user_column": "id_column"} if args.id_column else {})):
        reading = replace(read_options(args), user_column=args.id_column or args.user_column)
        files = inspect_inputs(args.inputs, reading)
    if args.one_of and (own := next((file for file in files if file.ldp_metadata), None)):
        raise BadInputError(f"{own.path} holds no raw values, so --one-of cannot apply to it")
    holds = "raw" if args.one_of else args.holds
    sources = sort_sources(files, plan, holds, expects_reports=expects_reports)
    if args.id_column and any(file.estimated_records for file in sources.values):
        raise BadInputError("--id-column is for logs of reports; for values, give --user-column")
    stored = [*sources.reports, *sources.sketches]
    if reading.user_column and stored:
        option = "--id-column" if args.id_column else "--user-column"
        raise BadInputError(f"{stored[0].path} holds no ids, so {option} cannot apply to it")
    if sources.plan is not None:
        check_options_fit(args, sources.plan, args.plan or stored[0].path)
    plan = sources.plan or plan_for_values(args, files, **defaults)
    skip_list = inspect_list_option(args, "skip", has_other_text=len(stored) < len(files))
    (grouping := grouping_of(args)).check_files(files)
    return Inputs(files, sources, plan, options, grouping, skip_list)


def planned_size(args: argparse.Namespace, records: int) -> int:
    """With keys or windows, a large input's plan is for a part of it, and still serves the sum."""
    if args.key_columns or args.window:
        records = max(records // _PARTS_PLANNED, min(records, _LARGE_RECORDS))
    return coarse_size(records)


def plan_for_values(args: argparse.Namespace, files: Sequence[InputFile], **defaults: Any) -> Plan:
    from ...readers.inspection import natural_value_type

    value_type = natural_value_type(files)
    if value_type == "int" and (args.fold_case or args.max_bytes):
        value_type = "str"
    users = planned_size(args, sum(file.estimated_records for file in files))
    return create_plan(args, **{"expected_users": users, "value_type": value_type} | defaults)


@dataclass(frozen=True)
class Collected:
    """The sketches that may be shown, and what else is known of the input.

    Attributes:
        withheld: the parts with fewer than --min-reports.
        not_a_plain_sum: why the sums' own guarantee does not hold, if a reason is seen.
    """

    inputs: Inputs
    sketches: "Sketches"
    withheld: "Sequence[Part]"
    not_a_plain_sum: str | None
    skipped: "Selection"


def collect_sketches(args: argparse.Namespace, inputs: Inputs) -> Collected:
    """Runs the job, and says what it took its input for and which reports it skipped."""
    from ldp_transforms.sketch import Selection

    from ...jobs.batch.sketching import build_sketches
    from ...jobs.grouping import Part
    from ...jobs.inputs.sources import COLUMN_ADVICE

    sources, plan = inputs.sources, inputs.plan
    skip = inputs.skip_list.read(plan)
    with running_job(args, inputs.options, sources.estimated_records) as job:
        sketches, counters = build_sketches(job, sources, plan, inputs.grouping, skip)
    most = max((sketch.reports for sketch in sketches.values()), default=0)
    reasons = bad_report_counts(counters)
    if not most and (reasons or (sources.logs and not counters[NO_TIME])):
        advice = f"; {COLUMN_ADVICE}, or --raw for raw values" if reasons and sources.logs else ""
        raise BadInputError(
            f"no report was usable under plan {plan.fingerprint} "
            f"({reasons or 'the input is empty'}){advice}"
        )
    if not most and counters[NO_TIME]:
        raise BadInputError(
            f"no record has a time from 1990 to tomorrow in --time-column {args.time_column}; "
            "for a form such as 20260304 or 04.03.2026, give --time-format"
        )
    overlaps = overlap_notes(sources)
    say(
        *source_notes(sources), *overlaps, *missing_column_notes(inputs.files), *job_notes(counters)
    )
    if sources.sketches and not inputs.grouping.key_names:
        say(*key_folder_notes([file.path for file in sources.sketches], args.time_column))
    parts = sorted(sketches, key=Part.order)
    shown = {part: sketches[part] for part in parts if sketches[part].reports >= args.min_reports}
    repeats = {} if sources.values else repeat_factors(plan, shown)
    say(*repeat_notes(repeats.values(), len(shown)), *["The input has no records."] * (not most))
    if most > _MISFIT * plan.expected_users:
        users = counted(plan.expected_users, "user")
        say(f"The plan expects {users}; one made for this many would see more.")
    withheld = [part for part in parts if part not in shown]
    reason = "reports repeat" if repeats or overlaps else None
    if not (reason or sources.values) and share_reports(plan, shown):
        reason = "reports repeat from one key or window to another"
        say(f"Warning: {reason}, so the difference of two sketches can show a few users' reports.")
    return Collected(inputs, shown, withheld, reason, Selection(skip))
