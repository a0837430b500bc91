"""Turns raw values into stored reports, one for each record.

The reports go to PREFIX-00000-of-00002.avro and so on, in place of those of an
earlier run. Each run spends the plan's epsilon again on the same users.
"""

import argparse

from ..flags.inputs import add_raw_argument, add_runner_arguments, job_settings
from ..flags.planning import add_plan_file_argument
from ..flags.readers import add_read_arguments
from ..parser import add_option, path

EXAMPLES = """
ldp-transforms randomize words.txt --plan plan.json --output reports/monday
ldp-transforms randomize visits.parquet --column url --plan plan.json --output reports/urls
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option(parser, "inputs INPUT", "files, folders, globs or -", nargs="+")
    add_plan_file_argument(parser, required=True)
    add_option(parser, "--output PREFIX", "how the files' names begin", path, required=True)
    add_raw_argument(parser)
    add_read_arguments(parser)
    add_runner_arguments(parser)
    # Stored reports have no keys, times or ids.
    parser.set_defaults(key_columns=[], min_reports=0, id_column=None)
    parser.set_defaults(window=None, time_column=None, time_zone=None)


def run(args: argparse.Namespace) -> None:
    settings = job_settings(args)

    from ...jobs.batch.randomizing import randomize

    randomize(settings, args.output)
