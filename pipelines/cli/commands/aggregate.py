"""Adds reports or sketches up into stored sketches.

The sum is exact: thirty daily sketches give the very sketch of the month. Logs
of base64 reports need --plan. With --raw and --plan it takes raw values too.
With keys, windows or a folder of plans, --output is a folder that gets a sketch
for each.
"""

import argparse

from ldp_transforms.protocol.errors import BadInputError

from ..flags.inputs import add_input_arguments, job_settings
from ..flags.planning import add_plan_file_argument
from ..parser import add_option, path

EXAMPLES = """
ldp-transforms aggregate 'reports/monday-*.avro' --output sketches/monday.avro
ldp-transforms aggregate collector.log --plan plan.json --output sketches/tuesday.avro
ldp-transforms aggregate log.csv --plan plan.json --column report --id-column id --output s.avro
ldp-transforms aggregate 'sketches/*.avro' --output week.avro
ldp-transforms aggregate log.csv --plan plan.json --column report --key-column country \\
    --time-column time --window 1d --output sketches
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option(parser, "--output FILE", "the sketch, or a folder", path, required=True)
    add_plan_file_argument(parser)
    add_input_arguments(parser, "reports or sketches")


def run(args: argparse.Namespace) -> None:
    if (args.holds == "raw" or args.one_of) and not args.plan:
        option = "--one-of" if args.one_of else "--raw"
        raise BadInputError(f"{option} needs --plan, so that the sketch can be merged with others")
    settings = job_settings(args, sizing="--plan")

    from ...jobs.batch.aggregating import aggregate

    aggregate(settings, args.output)
