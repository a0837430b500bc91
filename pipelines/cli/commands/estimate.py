"""Estimates the counts of values that you list.

It works under any plan, and best under one made with --counting-only, which is
what raw values with --epsilon get. An estimate can come out below zero.
"""

import argparse

from ..flags.inputs import add_input_arguments, add_result_arguments, job_settings, result_settings
from ..flags.planning import add_plan_arguments
from ..flags.readers import add_list_arguments, list_settings

EXAMPLES = """
ldp-transforms estimate month.avro --values products.txt
ldp-transforms estimate 'sketches/*.avro' --values products.txt --output trends.html
ldp-transforms estimate orders.csv --column product --epsilon 2 --values products.txt
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(parser, "values")
    add_result_arguments(parser)
    add_plan_arguments(parser, "sizes the sketch (default: the input's size, rounded)")
    add_input_arguments(parser, "sketches, reports or raw values")


def run(args: argparse.Namespace) -> None:
    settings = job_settings(args)

    from ...jobs.batch.finding import estimate

    estimate(settings, list_settings(args, "values"), result_settings(args))
