"""Tries a plan on your data, beside the true counts. It is NOT private.

It runs the real randomiser and decoder in this process, and lists the values
that were found, missed and invented. Use it on public or made-up data.
"""

import argparse
from dataclasses import replace
from functools import partial

from ldp_transforms.protocol.errors import BadInputError

from ...jobs.settings import JobSettings
from ..flags.grouping import add_key_arguments, add_window_arguments, grouping_of
from ..flags.inputs import add_raw_argument, add_result_arguments, result_settings
from ..flags.planning import add_plan_arguments, plan_settings
from ..flags.readers import add_list_arguments, add_read_arguments, list_settings, read_options
from ..parser import add_option, positive_number, whole_number

EXAMPLES = """
ldp-transforms simulate words.txt --epsilon 4 --seed 1
ldp-transforms simulate --counts names.tsv --users 10M --epsilon 2 --output trial.html
ldp-transforms simulate words.txt --epsilon 1 --method paper --base 2 --max-bytes 8
ldp-transforms simulate typed.parquet --one-of words --epsilon 4 --users 1M --rounds 6
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(add_option, parser)
    add("inputs INPUT", "files, folders, globs or - of raw values", nargs="*")
    table = "a table of value<TAB>count in place of INPUT; with no FILE, INPUT is such a table"
    add("--counts FILE", table, nargs="?", const="")
    add("--count-column NAME", "the counts in a table with named columns")
    add("--seed S", "makes the run repeatable", whole_number)
    add("--rounds N", "rounds of new users, who skip what earlier ones found", positive_number)
    add_raw_argument(parser)
    add_list_arguments(parser, "hints")
    add_result_arguments(parser)
    add_plan_arguments(parser, "draw this many users from the input (default: take it as it is)")
    add_window_arguments(add_key_arguments(parser))
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ...jobs.simulate.simulation import simulate

    if args.counts and args.inputs:
        raise BadInputError("give INPUT or --counts FILE, not both")
    if not (args.counts or args.inputs):
        raise BadInputError("give an INPUT of raw values, or --counts FILE")
    if args.counts is None and args.count_column:
        raise BadInputError("--count-column needs --counts")
    for option, given in (("--user-column", args.user_column), ("--one-of", args.one_of)):
        if given and args.counts is not None:
            raise BadInputError(f"a --counts table has no users or lists, so {option} cannot apply")
    if args.rounds and (args.key_columns or args.window or args.min_reports):
        raise BadInputError("--rounds takes no keys, windows or --min-reports")
    job = JobSettings(
        (args.counts,) if args.counts else tuple(args.inputs),
        replace(read_options(args), user_column=args.count_column or args.user_column),
        args.holds,
        (plan := plan_settings(args)).without_users(),
        list_settings(args, "skip"),
        grouping_of(args),
        args.min_reports,
    )
    hints, result = list_settings(args, "hints"), result_settings(args)
    has_counts, users = args.counts is not None, plan.arguments.get("expected_users")
    simulate(job, hints, result, has_counts, users, args.rounds, args.seed)
