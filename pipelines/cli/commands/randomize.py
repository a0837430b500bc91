"""Turns raw values into stored reports, one for each record.

The reports go to PREFIX-00000-of-00002.avro and so on, in place of those of an
earlier run. Each run spends the plan's epsilon again on the same users.
"""

import argparse

from ...jobs.running import warm_up
from ...jobs.settings import JobSettings
from ..flags.inputs import add_raw_argument
from ..flags.lists import add_skip_arguments, list_settings
from ..flags.planning import add_plan_file_argument, plan_settings
from ..flags.readers import add_one_of_argument, add_read_arguments, read_options
from ..flags.running import add_runner_arguments, runner_settings
from ..parser import path

EXAMPLES = """
ldp-transforms randomize words.txt --plan plan.json --output reports/monday
ldp-transforms randomize visits.parquet --column url --plan plan.json --output reports/urls
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help="files, folders, globs or -")
    add_plan_file_argument(parser, required=True)
    parser.add_argument(
        "--output", metavar="PREFIX", type=path, required=True, help="how the files' names begin"
    )
    add_raw_argument(parser)
    add_one_of_argument(parser)
    add_skip_arguments(parser)
    add_read_arguments(parser)
    add_runner_arguments(parser)


def run(args: argparse.Namespace) -> None:
    warm_up(runner := runner_settings(args), args.inputs)

    from ...jobs.batch.randomizing import randomize
    from ...jobs.grouping import Grouping

    settings = JobSettings(
        tuple(args.inputs),
        read_options(args),
        args.holds,
        plan_settings(args),
        list_settings(args, "skip"),
        Grouping(),
        runner=runner,
    )
    randomize(settings, args.output)
