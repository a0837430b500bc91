"""Estimates the counts of values that you list.

It works under any plan, and best under one made with --counting-only, which is
what raw values with --epsilon get. An estimate can come out below zero.
"""

import argparse

from ldp_transforms.protocol.errors import BadInputError

from ..flags.inputs import add_input_arguments, collect_sketches, inspect_arguments
from ..flags.lists import add_list_arguments, inspect_list_option
from ..flags.outputs import add_result_arguments, check_result_output
from ..flags.planning import add_plan_arguments
from ..flags.running import search_cores
from ..progress_bar import progress_bar
from ..write_results import write_hitters

EXAMPLES = """
ldp-transforms estimate month.avro --values products.txt
ldp-transforms estimate 'sketches/*.avro' --values products.txt --output trends.html
ldp-transforms estimate orders.csv --column product --epsilon 2 --values products.txt
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(parser, "values", "the values to count, one a line", required=True)
    add_result_arguments(parser)
    add_plan_arguments(parser, "sizes the sketch (default: the input's size, rounded)")
    add_input_arguments(parser, "sketches, reports or raw values")


def run(args: argparse.Namespace) -> None:
    inputs = inspect_arguments(args, discovery=False)
    value_list = inspect_list_option(args, "values", has_other_text=inputs.has_text)
    check_result_output(args, [*inputs.all_paths, *value_list.paths])
    values = value_list.keys(inputs.plan)
    if not values:
        raise BadInputError(f"--values {args.values} holds no value")
    collected = collect_sketches(args, inputs)

    from ...jobs.batch.searching import estimate_parts

    wanted = dict.fromkeys(collected.sketches, values)
    with progress_bar("Estimating"):
        estimates = estimate_parts(inputs.plan, collected.sketches, wanted, search_cores(args))
    write_hitters(args, collected, estimates, searched=False)
