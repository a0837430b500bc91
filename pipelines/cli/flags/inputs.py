"""The options that say what a job reads, where it runs, and what it writes."""

import argparse
from dataclasses import replace

from ldp_transforms.protocol.errors import BadInputError, renamed, spelling_options

from ...jobs.running import warm_up
from ...jobs.settings import JobSettings, RunnerSettings
from ...output.destination import FORMATS, ResultSettings
from ..parser import path, positive_number, whole_number
from .grouping import add_key_arguments, add_window_arguments, grouping_of
from .planning import plan_settings
from .readers import add_read_arguments, list_settings, read_options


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
    add_window_arguments(add_key_arguments(parser))
    add_read_arguments(parser)
    add_runner_arguments(parser)


def add_raw_argument(parser: argparse.ArgumentParser) -> None:
    """For the commands that take nothing but raw values."""
    text = "accept values that look like reports"
    parser.add_argument("--raw", dest="holds", action="store_const", const="raw", help=text)


def job_settings(args: argparse.Namespace, sizing: str = "--plan or --users") -> JobSettings:
    """From the options of `add_input_arguments`, and those of the plan.

    Call it before importing the job: it also has the workers start up meanwhile.
    """
    plan, runner = plan_settings(args), runner_settings(args)
    warm_up(runner, args.inputs, has_parts=bool(args.key_columns or args.window))
    if args.id_column and args.user_column:
        raise BadInputError("give --id-column or --user-column, not both")
    if "-" in args.inputs and not (plan.path or "expected_users" in plan.arguments):
        raise BadInputError(f"the size of standard input is not known, so give {sizing}")
    if args.one_of and args.holds == "reports":
        raise BadInputError("--one-of is for lists of raw values, not for --reports")
    with spelling_options(renamed({"user_column": "id_column"} if args.id_column else {})):
        reading = replace(read_options(args), user_column=args.id_column or args.user_column)
    return JobSettings(
        tuple(args.inputs),
        reading,
        "raw" if args.one_of else args.holds,
        plan,
        list_settings(args, "skip"),
        grouping_of(args),
        args.min_reports,
        runner,
        has_report_ids=bool(args.id_column),
    )


def add_runner_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the runner", "Beam's own options pass through, such as --temp_location."
    ).add_argument
    add(
        "--runner-config",
        metavar="NAME_OR_FILE",
        default="direct",
        help="direct (the default), prism, flink, flink-cluster, spark, dataflow or a YAML file",
    )
    add(
        "--workers",
        metavar="N",
        type=positive_number,
        help="processes, for the direct runner (default: the cores, for a large input)",
    )
    add("--verbose", action="store_true", help="show the log of Beam and its workers")


def runner_settings(args: argparse.Namespace) -> RunnerSettings:
    return RunnerSettings(args.runner_config, args.workers, args.verbose, tuple(args.beam_flags))


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of --output, else table")
    add("--output", metavar="FILE", type=path, help="default: standard output")
    add("--top-k", metavar="K", type=positive_number, help="show at most this many values")
    add("--min-count", metavar="N", type=whole_number, help="leave out smaller estimates")


def result_settings(args: argparse.Namespace) -> ResultSettings:
    return ResultSettings(args.output, args.format, args.top_k, args.min_count or 0)
