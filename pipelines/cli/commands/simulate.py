"""Tries a plan on your data, beside the true counts. It is NOT private.

It runs the real randomiser and decoder in this process, and lists the values
that were found, missed and invented. Use it on public or made-up data.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ldp_transforms import Plan
from ldp_transforms.internal import BadInputError, filesystem

from ...readers.input_file import InputFile
from ...readers.options import renaming_options
from ...readers.progress import ReadProgress
from ...readers.tally import lacking_notes
from ..notes import job_notes
from ..options.inputs import add_raw_argument, plan_for_values
from ..options.lists import add_hints_arguments, inspect_list_option
from ..options.outputs import add_result_arguments, check_result_output, limited, write_result
from ..options.planning import add_plan_arguments, check_options_fit, coarse_size, load_plan
from ..options.readers import add_read_arguments, read_options
from ..parsing import whole_number
from ..progress_bar import progress_bar
from ..terminal import say

if TYPE_CHECKING:
    import numpy as np

    from ...jobs.count_tables import CountTable

EXAMPLES = """
ldp-transforms simulate words.txt --epsilon 4 --seed 1
ldp-transforms simulate --counts names.tsv --users 10M --epsilon 2 --output trial.html
ldp-transforms simulate words.txt --epsilon 1 --method paper --base 2 --max-bytes 8
"""

_MAX_USERS = 10**10
_ESTIMATED_VALUES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="*", help="files, folders, globs or - of raw values")
    add(
        "--counts",
        metavar="FILE",
        nargs="?",
        const="",
        help="a table of value<TAB>count in place of INPUT; with no FILE, INPUT is such a table",
    )
    add("--count-column", metavar="NAME", help="the counts in a table with named columns")
    add("--seed", metavar="S", type=whole_number, help="makes the run repeatable")
    add_raw_argument(parser)
    add_hints_arguments(parser)
    add_result_arguments(parser)
    add_plan_arguments(parser, "draw this many users from the input (default: take it as it is)")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    patterns = _patterns(args)
    users, args.expected_users = args.expected_users, None
    if users is not None:
        _check_size(users)
    given = load_plan(args.plan) if args.plan else None

    import numpy as np

    from ...jobs.simulation import Trial, draw_users

    with renaming_options({} if args.counts is None else {"--user-column": "--count-column"}):
        files = _inspect(args, patterns, given)
    # A new plan is made twice: once to check the options, and again when its size is known.
    plan = given or plan_for_values(args, files, seed=args.seed, expected_users=users or 1000)
    if given:
        check_options_fit(args, given, args.plan)
    hint_list = inspect_list_option(args, "hints")
    check_result_output(args, [*(file.path for file in files), *hint_list.paths])
    hints = hint_list.read(plan)
    if hints and not plan.discovery:
        raise BadInputError("--hints has no use in a counting-only plan")

    generator = np.random.default_rng(args.seed)
    table = _read(args, files, plan, generator)
    if users is not None:
        table = draw_users(table, users, generator)
    elif given is None:
        size = coarse_size(table.users)
        plan = plan_for_values(args, files, seed=args.seed, expected_users=size)
    _check_size(table.users)
    with ReadProgress() as tally, progress_bar("Simulating", tally, table.users):
        trial = Trial.run(plan, table, generator, tally.add)
        hitters = (
            trial.sketch.heavy_hitters(hints=hints)
            if plan.discovery
            else trial.estimate_commonest(args.top_k or _ESTIMATED_VALUES)
        )
    write_result(args, trial.result(hitters, limited(args, hitters)))


def _patterns(args: argparse.Namespace) -> list[str]:
    if args.counts and args.inputs:
        raise BadInputError("give INPUT or --counts FILE, not both")
    if not (args.counts or args.inputs):
        raise BadInputError("give an INPUT of raw values, or --counts FILE")
    if args.counts is None and args.count_column:
        raise BadInputError("--count-column needs --counts")
    if args.counts is not None and args.user_column:
        raise BadInputError("a --counts table has no users, so --user-column cannot apply to it")
    return [args.counts] if args.counts else list(args.inputs)


def _check_size(users: int) -> None:
    if users > _MAX_USERS:
        raise BadInputError(f"a simulation has at most {_MAX_USERS:,} users; give fewer --users")


@filesystem.remembering()
def _inspect(args: argparse.Namespace, patterns: list[str], plan: Plan | None) -> list[InputFile]:
    from ...jobs.count_tables import inspect_counts
    from ...jobs.sources import check_raw
    from ...readers.inspection import inspect_inputs

    if args.counts is None:
        files = inspect_inputs(patterns, read_options(args))
    else:
        files = inspect_counts(patterns, replace(read_options(args), user_column=args.count_column))
    check_raw(files, plan, trusted=args.raw)
    return files


def _read(
    args: argparse.Namespace,
    files: Sequence[InputFile],
    plan: Plan,
    generator: "np.random.Generator",
) -> "CountTable":
    from ...jobs.count_tables import count_values, read_counts

    passed_over: Counter[str] = Counter()
    if args.counts is not None:
        table = read_counts(files, plan.value_type, passed_over)
    else:
        records = sum(file.estimated_records for file in files)
        with ReadProgress() as tally, progress_bar("Counting", tally, records):
            table = count_values(files, plan.value_type, generator, tally.add, passed_over)
    say(*lacking_notes(files), *job_notes(passed_over))
    return table
