"""The options that say what a job reads, where it runs, and what it writes."""

import argparse
from dataclasses import replace
from functools import partial

from ldp_transforms.protocol.errors import BadInputError, renamed, spelling_options

from ...jobs.running import warm_up
from ...jobs.settings import JobSettings, RunnerSettings
from ...output.destination import FORMATS, ResultSettings
from ..parser import add_option, path, positive_number, whole_number
from .grouping import add_key_arguments, add_window_arguments, grouping_of
from .planning import plan_settings
from .readers import add_read_arguments, list_settings, read_options


def add_input_arguments(parser: argparse.ArgumentParser, text: str) -> None:
    add_option(parser, "inputs INPUT", f"files, folders, globs or - for a pipe: {text}", nargs="+")
    group = add_holds_arguments(parser, "what the input holds (detected unless given)")
    add_option(group, "--id-column NAME", "a log's column of report ids: count each id once")
    add_window_arguments(add_key_arguments(parser))
    add_read_arguments(parser)
    add_runner_arguments(parser)


def add_holds_arguments(parser: argparse.ArgumentParser, title: str) -> argparse._ArgumentGroup:
    either = (group := parser.add_argument_group(title)).add_mutually_exclusive_group()
    for holds, text in {"raw": "raw values", "reports": "devices' reports"}.items():
        add_option(either, f"--{holds}", text, dest="holds", action="store_const", const=holds)
    return group


def add_raw_argument(parser: argparse.ArgumentParser) -> None:
    """For the commands that take nothing but raw values."""
    text = "accept values that look like reports"
    add_option(parser, "--raw", text, dest="holds", action="store_const", const="raw")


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
    about = "Beam's own options pass through, such as --temp_location."
    add = partial(add_option, parser.add_argument_group("the runner", about))
    configs = "direct (the default), prism, flink, flink-cluster, spark, dataflow or a YAML file"
    add("--runner-config NAME_OR_FILE", configs, default="direct")
    add("--workers N", "the direct runner's processes (default: by size)", positive_number)
    add("--verbose", "show the log of Beam and its workers", action="store_true")


def runner_settings(args: argparse.Namespace) -> RunnerSettings:
    return RunnerSettings(args.runner_config, args.workers, args.verbose, tuple(args.beam_flags))


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(add_option, group := parser.add_argument_group("the result"))
    add("--format", "default: by the ending of --output, else table", choices=FORMATS)
    add("--output FILE", "default: standard output", path)
    add_selection_arguments(group)


def add_selection_arguments(group: argparse._ArgumentGroup) -> None:
    add_option(group, "--top-k K", "show at most this many values", positive_number)
    add_option(group, "--min-count N", "leave out smaller estimates", whole_number, default=0)


def result_settings(args: argparse.Namespace) -> ResultSettings:
    return ResultSettings(args.output, args.format, args.top_k, args.min_count)
