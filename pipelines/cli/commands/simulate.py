"""Tries a plan on your data, beside the true counts. It is NOT private.

It runs the real randomiser and decoder in this process, and lists the values
that were found, missed and invented. Use it on public or made-up data.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ldp_transforms import HeavyHitter, Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, renamed, spelling_options
from ldp_transforms.protocol.values import Value

from ...output.result import Answer, Result
from ...output.text import counted
from ...readers.input_file import InputFile
from ...readers.metrics import missing_column_notes
from ...readers.progress import ReadProgress
from ..console import say
from ..flags.grouping import add_grouping_arguments, check_grouping_options, grouping_of
from ..flags.inputs import add_raw_argument, plan_for_values, planned_size
from ..flags.lists import add_hints_arguments, add_skip_arguments, inspect_list_option
from ..flags.outputs import add_result_arguments, check_result_output, limited, write_answer
from ..flags.planning import add_plan_arguments, check_options_fit, load_plan
from ..flags.readers import add_one_of_argument, add_read_arguments, read_options
from ..flags.running import search_cores
from ..notes import job_notes
from ..parser import positive_number, whole_number
from ..progress_bar import progress_bar
from ..write_results import compared

if TYPE_CHECKING:
    import numpy as np

    from ...jobs.grouping import Grouping, Part
    from ...jobs.simulate.count_tables import CountTable
    from ...jobs.simulate.trials import Trial

EXAMPLES = """
ldp-transforms simulate words.txt --epsilon 4 --seed 1
ldp-transforms simulate --counts names.tsv --users 10M --epsilon 2 --output trial.html
ldp-transforms simulate words.txt --epsilon 1 --method paper --base 2 --max-bytes 8
ldp-transforms simulate typed.parquet --one-of words --epsilon 4 --users 1M --rounds 6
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
    add(
        "--rounds",
        metavar="N",
        type=positive_number,
        help="rounds of new users, who skip what earlier rounds found; beside not skipping",
    )
    add_raw_argument(parser)
    add_one_of_argument(parser)
    add_skip_arguments(parser)
    add_hints_arguments(parser)
    add_result_arguments(parser)
    add_plan_arguments(parser, "draw this many users from the input (default: take it as it is)")
    add_grouping_arguments(parser)
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    patterns = _patterns(args)
    check_grouping_options(args)
    if args.rounds and (args.key_columns or args.window or args.min_reports):
        raise BadInputError("--rounds takes no keys, windows or --min-reports")
    users, args.expected_users = args.expected_users, None
    rounds = args.rounds or 1
    if users is not None:
        _check_size(users * rounds)
    given = load_plan(args.plan) if args.plan else None

    import numpy as np

    from ...jobs.simulate.trials import draw_users

    with spelling_options(renamed({} if args.counts is None else {"user_column": "count_column"})):
        files = _inspect(args, patterns, given)
    (grouping := grouping_of(args)).check_files(files)
    # A new plan is made twice: once to check the options, and again when its size is known.
    size = (users or 1000) * rounds
    plan = given or plan_for_values(args, files, seed=args.seed, expected_users=size)
    if given:
        check_options_fit(args, given, args.plan)
    hint_list, skip_list = inspect_list_option(args, "hints"), inspect_list_option(args, "skip")
    check_result_output(args, [*(file.path for file in files), *hint_list.paths, *skip_list.paths])
    hints, skip = hint_list.read(plan), skip_list.read(plan)
    if (hints or args.rounds) and not plan.discovery:
        raise BadInputError(
            f"--{'hints' if hints else 'rounds'} has no use in a counting-only plan"
        )

    generator = np.random.default_rng(args.seed)
    tables = _read(args, files, plan, grouping, generator)
    each_round = users or sum(table.users for table in tables.values())
    _check_size(each_round * rounds)
    if users is None and given is None:
        size = planned_size(args, each_round * rounds)
        plan = plan_for_values(args, files, seed=args.seed, expected_users=size)

    def drawn() -> "dict[Part, CountTable]":
        return tables if users is None else draw_users(tables, users, generator)

    simulation = _Simulation(args, plan, hints, skip, generator)
    work = each_round * (2 * rounds if args.rounds else 1)
    with ReadProgress() as tally, progress_bar("Simulating", tally, work):
        if args.rounds:
            answer, lines = simulation.in_rounds(drawn, tally.add)
        else:
            answer, lines = simulation.once(drawn(), grouping, tally.add), []
    write_answer(args, answer)
    say(*lines)


@dataclass(frozen=True)
class _Simulation:
    args: argparse.Namespace
    plan: Plan
    hints: Sequence[Value]
    skip: Sequence[Value]
    generator: "np.random.Generator"

    def once(
        self,
        tables: "dict[Part, CountTable]",
        grouping: "Grouping",
        on_block: Callable[[int], None],
    ) -> Answer:
        from ldp_transforms.sketch import Selection

        from ...jobs.batch.searching import search_parts
        from ...jobs.simulate.trials import Trial

        args, plan, skipped = self.args, self.plan, Selection(self.skip)
        parts = sorted(tables, key=lambda part: part.order())
        withheld = [part for part in parts if tables[part].users < args.min_reports]
        trials = {
            part: Trial.run(plan, tables[part], skipped, self.generator, on_block)
            for part in parts
            if tables[part].users >= args.min_reports
        }
        sketches = {part: trial.sketch for part, trial in trials.items()}
        if plan.discovery:
            found = search_parts(plan, sketches, self.hints, search_cores(args))
        else:
            number = args.top_k or _ESTIMATED_VALUES
            found = {part: trial.estimate_commonest(number) for part, trial in trials.items()}
        results = [
            replace(
                self._result(trial, skipped.unskipped(plan, found[part])),
                key=part.key,
                window=grouping.labels(part),
            )
            for part, trial in trials.items()
        ]
        answer = grouping.answer(plan, results, args.min_reports, withheld, is_simulated=True)
        return compared(args, answer, sketches, list(trials))

    def in_rounds(
        self, drawn: "Callable[[], dict[Part, CountTable]]", on_block: Callable[[int], None]
    ) -> tuple[Answer, list[str]]:
        from ...jobs.simulate.trials import Rounds

        skipping, plain = (Rounds(self.plan, self.skip, skips) for skips in (True, False))
        lines = []
        for number in range(1, self.args.rounds + 1):
            (table,) = drawn().values()
            for rounds in (skipping, plain):
                rounds.add(table, self.hints, self.generator, on_block)
            lines.append(
                f"Round {number}: {counted(skipping.true_count, 'true value')} with skipping, "
                f"{plain.true_count:,} without."
            )
        lines.append("Each value is counted up to the round that found it.")
        result = self._result(skipping.trial, skipping.hitters)
        return Answer.of(replace(result, not_a_plain_sum="each round is a sum of its own")), lines

    def _result(self, trial: "Trial", hitters: Sequence[HeavyHitter]) -> Result:
        result = trial.result(hitters, limited(self.args, hitters))
        return replace(result, is_votes=bool(self.args.one_of), skipped=len(self.skip))


def _patterns(args: argparse.Namespace) -> list[str]:
    if args.counts and args.inputs:
        raise BadInputError("give INPUT or --counts FILE, not both")
    if not (args.counts or args.inputs):
        raise BadInputError("give an INPUT of raw values, or --counts FILE")
    if args.counts is None and args.count_column:
        raise BadInputError("--count-column needs --counts")
    if args.counts is not None and args.user_column:
        raise BadInputError("a --counts table has no users, so --user-column cannot apply to it")
    if args.counts is not None and args.one_of:
        raise BadInputError("a --counts table has no lists, so --one-of cannot apply to it")
    return [args.counts] if args.counts else list(args.inputs)


def _check_size(users: int) -> None:
    if users > _MAX_USERS:
        raise BadInputError(f"a simulation has at most {_MAX_USERS:,} users; give fewer --users")


@filesystem.caching_reads()
def _inspect(args: argparse.Namespace, patterns: list[str], plan: Plan | None) -> list[InputFile]:
    from ...jobs.inputs.sources import check_raw
    from ...jobs.simulate.count_tables import inspect_counts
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
    grouping: "Grouping",
    generator: "np.random.Generator",
) -> "dict[Part, CountTable]":
    from ...jobs.simulate.count_tables import count_values, read_counts

    passed_over: Counter[str] = Counter()
    if args.counts is not None:
        tables = read_counts(files, plan.value_type, grouping, passed_over)
    else:
        records = sum(file.estimated_records for file in files)
        with ReadProgress() as tally, progress_bar("Counting", tally, records):
            tables = count_values(
                files, plan.value_type, grouping, generator, tally.add, passed_over
            )
    say(*missing_column_notes(files), *job_notes(passed_over))
    return tables
