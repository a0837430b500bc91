"""Adds reports or sketches up into one stored sketch.

The sum is exact: thirty daily sketches give the very sketch of the month. Logs
of base64 reports need --plan. With --raw and --plan it takes raw values too.
"""

import argparse

from ldp_transforms.internal import BadInputError

from ...output.text import counted
from ..options.inputs import add_input_arguments, collect_sketch, inspect_arguments
from ..options.outputs import check_folder, check_output, path
from ..options.planning import add_plan_file_argument
from ..terminal import say

EXAMPLES = """
ldp-transforms aggregate 'reports/monday-*.avro' --output sketches/monday.avro
ldp-transforms aggregate collector.log --plan plan.json --output sketches/tuesday.avro
ldp-transforms aggregate log.csv --plan plan.json --column report --id-column id --output s.avro
ldp-transforms aggregate 'sketches/*.avro' --output week.avro
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", type=path, required=True, help="the sketch")
    add_plan_file_argument(parser)
    add_input_arguments(parser, "reports or sketches")


def run(args: argparse.Namespace) -> None:
    if args.holds == "raw" and not args.plan:
        raise BadInputError("--raw needs --plan, so that the sketch can be merged with others")
    inputs = inspect_arguments(args, expects_reports=True)
    check_output(args, [args.output], inputs.paths)
    check_folder(args.output, may_create=True)
    sketch = collect_sketch(args, inputs)

    from ldp_transforms.internal.bulk import write_sketch

    write_sketch(args.output, sketch)
    say(f"Wrote a sketch of {counted(sketch.report_count, 'report')} to {args.output}.")
