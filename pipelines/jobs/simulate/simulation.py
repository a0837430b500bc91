"""The job behind `simulate`: the real randomiser and decoder on known values. It is not private."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, Option, renamed, spelling_options
from ldp_transforms.sketch import Selection

from ...output.console import say
from ...output.destination import ResultSettings, check_result_output, write_answers
from ...output.result import Answer
from ...output.text import counted
from ...readers.columns.missing import missing_column_notes
from ...readers.inspection import inspect_inputs
from ...readers.progress import ReadProgress
from ...runners.workers import usable_cores
from ..batch.searching import compared, estimate_parts, search_parts
from ..grouping import Part
from ..inputs.sources import check_raw
from ..inputs.value_lists import ValueList, read_hints
from ..plans import check_fit, load_plan, plan_for_values, planned_size
from ..reader_notes import job_notes
from ..running import progress_bar
from ..settings import JobSettings, ListSettings
from .count_tables import CountTable, count_values, inspect_counts, read_counts
from .trials import Rounds, Trial, draw_users

_MAX_USERS = 10**10
_ESTIMATED_VALUES = 20

_Tables = dict[Part, CountTable]


def simulate(
    job: JobSettings,
    hinted: ListSettings,
    result: ResultSettings,
    has_counts: bool,
    users: int | None,
    round_count: int | None,
    seed: int | None,
) -> None:
    """`users` are drawn from the input in each round; without them, it is taken as it is.

    An input that `has_counts` is a table, with the counts in `job.reading.user_column`.
    """
    rounds = round_count or 1
    _check_size((users or 0) * rounds)
    given = load_plan(job.plan.path) if job.plan.path else None
    with filesystem.caching_reads():
        with spelling_options(renamed({"user_column": "count_column"} if has_counts else {})):
            files = (inspect_counts if has_counts else inspect_inputs)(job.inputs, job.reading)
        check_raw(files, given, trusted=job.holds == "raw")
        job.grouping.check_files(files)
    # A new plan is made twice: once to check the settings, and again when its size is known.
    size = (users or 1000) * rounds
    plan = given or plan_for_values(job, files, seed=seed, expected_users=size)
    if job.plan.path:
        check_fit(job.plan, plan, job.plan.path)
    hint_list, skip_list = ValueList.inspect(hinted), ValueList.inspect(job.skip)
    check_result_output(result, job.paths(files, hint_list.files, skip_list.files))
    if (hint_list.files or round_count) and not plan.discovery:
        option = Option("hints" if hint_list.files else "rounds")
        raise BadInputError(option, " has no use in a counting-only plan")
    hints = read_hints(hint_list, {"": plan}, may_have_secrets=False)[""]
    skip = skip_list.values({"": plan})[""]

    generator = np.random.default_rng(seed)
    counters: Counter[str] = Counter()
    if has_counts:
        tables = read_counts(files, plan.value_type, job.grouping, counters)
    else:
        tables = count_values(files, plan.value_type, job.grouping, generator, counters)
    say(*missing_column_notes(files), *job_notes(counters))
    each_round = users or sum(table.users for table in tables.values())
    _check_size(each_round * rounds)
    if users is None and given is None:
        size = planned_size(each_round * rounds, bool(job.grouping))
        plan = plan_for_values(job, files, seed=seed, expected_users=size)

    def drawn() -> _Tables:
        return tables if users is None else draw_users(tables, users, generator)

    selection = Selection(skip, result.top_k, result.min_count)
    work = each_round * (2 * rounds if round_count else 1)
    with ReadProgress() as done, progress_bar("Simulating", done, work):
        run = _Run(job, result.format_name == "html", plan, hints, selection, generator, done.add)
        answer, lines = run.in_rounds(drawn, rounds) if round_count else (run.once(drawn()), [])
    results = [replace(each, is_votes=bool(job.reading.one_of)) for each in answer.results]
    write_answers(result, [replace(answer, results=results, is_simulated=True)])
    say(*lines)


@dataclass(frozen=True)
class _Run:
    job: JobSettings
    is_page: bool
    plan: Plan
    hints: Sequence[Any]
    selection: Selection
    generator: np.random.Generator
    on_block: Callable[[int], None]

    def once(self, tables: _Tables) -> Answer:
        job, plan, selection = self.job, self.plan, self.selection
        parts = sorted(tables, key=Part.order)
        trials = {
            part: Trial.run(plan, tables[part], selection, self.generator, self.on_block)
            for part in parts
            if tables[part].users >= job.min_reports
        }
        sketches = {part: trial.sketch for part, trial in trials.items()}
        if plan.discovery:
            found = search_parts(plan, sketches, self.hints, usable_cores())
        else:
            number = selection.top_k or _ESTIMATED_VALUES
            wanted = {part: list(dict(trials[part].truth.most_common(number))) for part in trials}
            found = estimate_parts(plan, sketches, wanted, usable_cores())
        results = [
            trial.result(found[part], selection, key=part.key, window=job.grouping.labels(part))
            for part, trial in trials.items()
        ]
        withheld = [part for part in parts if part not in trials]
        answer = job.grouping.answer(plan, results, job.min_reports, withheld)
        return compared(answer, sketches, list(trials), usable_cores()) if self.is_page else answer

    def in_rounds(self, drawn: Callable[[], _Tables], count: int) -> tuple[Answer, list[str]]:
        skipping, plain = (Rounds(self.plan, self.selection.skip, skips) for skips in (True, False))
        lines = []
        for number in range(1, count + 1):
            (table,) = drawn().values()
            for rounds in (skipping, plain):
                rounds.add(table, self.hints, self.generator, self.on_block)
            lines.append(
                f"Round {number}: {counted(skipping.true_count, 'true value')} with skipping, "
                f"{plain.true_count:,} without."
            )
        lines.append("Each value is counted up to the round that found it.")
        result = skipping.trial.result(skipping.hitters, self.selection)
        return Answer.of(replace(result, not_a_plain_sum="each round is a sum of its own")), lines


def _check_size(users: int) -> None:
    if users > _MAX_USERS:
        raise BadInputError.of(
            "a simulation has at most {:,} users; give fewer {users}", _MAX_USERS
        )
