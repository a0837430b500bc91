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
from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ...readers.metrics import missing_column_notes
from ...readers.progress import ReadProgress
from ...runners.cores import usable_cores
from ..batch.searching import compared, search_parts
from ..grouping import Part
from ..inputs.hints import read_hints
from ..inputs.sources import check_raw
from ..inputs.value_lists import ValueList
from ..plans import check_fit, load_plan, plan_for_values, planned_size
from ..progress_bar import progress_bar
from ..reader_notes import job_notes
from ..settings import JobSettings, ListSettings
from .count_tables import CountTable, count_values, inspect_counts, read_counts
from .trials import Rounds, Trial, draw_users

_MAX_USERS = 10**10
_ESTIMATED_VALUES = 20

_Tables = dict[Part, CountTable]


@dataclass(frozen=True)
class SimulationSettings:
    """What to simulate.

    Attributes:
        has_counts: whether the input is a table, with counts in `job.reading.user_column`.
        users: how many to draw from the input in each round; without, it is taken as it is.
    """

    job: JobSettings
    hints: ListSettings
    result: ResultSettings
    has_counts: bool
    users: int | None
    rounds: int | None
    seed: int | None


def simulate(settings: SimulationSettings) -> None:
    job, users, rounds = settings.job, settings.users, settings.rounds or 1
    _check_size((users or 0) * rounds)
    given = load_plan(job.plan.path) if job.plan.path else None
    files = _inspect(settings, given)
    # A new plan is made twice: once to check the settings, and again when its size is known.
    size = (users or 1000) * rounds
    plan = given or plan_for_values(job, files, seed=settings.seed, expected_users=size)
    if job.plan.path:
        check_fit(job.plan, plan, job.plan.path)
    hint_list, skip_list = ValueList.inspect(settings.hints), ValueList.inspect(job.skip)
    read = (file.path for file in [*files, *hint_list.files, *skip_list.files])
    check_result_output(settings.result, [*read, *job.paths])
    if (hint_list.files or settings.rounds) and not plan.discovery:
        option = Option("hints" if hint_list.files else "rounds")
        raise BadInputError(option, " has no use in a counting-only plan")
    hints = read_hints(hint_list, {"": plan}, may_have_secrets=False)[""]
    skip = skip_list.values({"": plan})[""]

    generator = np.random.default_rng(settings.seed)
    tables = _read(settings, files, plan, generator)
    each_round = users or sum(table.users for table in tables.values())
    _check_size(each_round * rounds)
    if users is None and given is None:
        size = planned_size(each_round * rounds, bool(job.grouping))
        plan = plan_for_values(job, files, seed=settings.seed, expected_users=size)

    def drawn() -> _Tables:
        return tables if users is None else draw_users(tables, users, generator)

    selection = Selection(skip, settings.result.top_k, settings.result.min_count)
    work = each_round * (2 * rounds if settings.rounds else 1)
    with ReadProgress() as done, progress_bar("Simulating", done, work):
        run = _Run(settings, plan, hints, selection, generator, done.add)
        answer, lines = run.in_rounds(drawn, rounds) if settings.rounds else (run.once(drawn()), [])
    results = [replace(each, is_votes=bool(job.reading.one_of)) for each in answer.results]
    write_answers(settings.result, [replace(answer, results=results)])
    say(*lines)


@dataclass(frozen=True)
class _Run:
    settings: SimulationSettings
    plan: Plan
    hints: Sequence[Any]
    selection: Selection
    generator: np.random.Generator
    on_block: Callable[[int], None]

    def once(self, tables: _Tables) -> Answer:
        job, plan, selection = self.settings.job, self.plan, self.selection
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
            found = {part: trial.estimate_commonest(number) for part, trial in trials.items()}
        results = [
            trial.result(found[part], selection, key=part.key, window=job.grouping.labels(part))
            for part, trial in trials.items()
        ]
        withheld = [part for part in parts if part not in trials]
        answer = job.grouping.answer(plan, results, job.min_reports, withheld, is_simulated=True)
        is_page = self.settings.result.format_name == "html"
        return compared(answer, sketches, list(trials), usable_cores()) if is_page else answer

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


@filesystem.caching_reads()
def _inspect(settings: SimulationSettings, plan: Plan | None) -> list[InputFile]:
    job, inspect = settings.job, inspect_counts if settings.has_counts else inspect_inputs
    with spelling_options(renamed({"user_column": "count_column"} if settings.has_counts else {})):
        files = inspect(job.inputs, job.reading)
    check_raw(files, plan, trusted=job.holds == "raw")
    job.grouping.check_files(files)
    return files


def _read(
    settings: SimulationSettings, files: list[InputFile], plan: Plan, generator: np.random.Generator
) -> _Tables:
    counters: Counter[str] = Counter()
    grouping, records = settings.job.grouping, sum(file.estimated_records for file in files)
    if settings.has_counts:
        tables = read_counts(files, plan.value_type, grouping, counters)
    else:
        with ReadProgress() as done, progress_bar("Counting", done, records):
            tables = count_values(files, plan.value_type, grouping, generator, done.add, counters)
    say(*missing_column_notes(files), *job_notes(counters))
    return tables
