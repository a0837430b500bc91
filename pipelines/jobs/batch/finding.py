"""The jobs behind `find` and `estimate`: from any input to results."""

from collections.abc import Sequence
from dataclasses import replace

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import Selection

from ...output.console import say
from ...output.destination import ResultSettings, check_result_output, write_answers
from ...output.result import Answer, Result
from ..inputs.sources import Inputs, check_inputs
from ..inputs.value_lists import read_hints
from ..running import progress_bar
from ..settings import JobSettings, ListSettings
from .collecting import Hitters, Sums, collect
from .notes import reviewed
from .searching import compared, estimate_parts, search_parts, trend_periods


def find(settings: JobSettings, hints: ListSettings, result: ResultSettings) -> None:
    inputs = check_inputs(settings)
    plans = {name: plan for name, plan in inputs.sources.plans.items() if plan.discovery}
    if not plans:
        raise BadInputError.of(
            "a counting-only plan cannot find values; use `estimate {values:FILE}`"
        )
    skip_list, hint_list = inputs.value_list(settings.skip), inputs.value_list(hints)
    check_result_output(result, settings.paths(inputs.files, skip_list.files, hint_list.files))
    skips = skip_list.values(inputs.sources.plans)
    hinted = read_hints(hint_list, plans, may_have_secrets=not inputs.sources.values)
    if inputs.runner.is_cluster and (inputs.sources.estimated_records or inputs.sources.sketches):
        from .cluster_search import search_in_job

        is_page = result.format_name == "html"
        collected = search_in_job(inputs, skips.get("", ()), hinted, keeps_sketches=is_page)
    else:
        collected = collect(inputs, skips.get("", ()))
    answers = []
    for name, sums in reviewed(inputs, *collected).items():
        if name not in plans:
            say(f"Plan {name} is left out: it only counts known values, with `estimate`.")
            continue
        if (found := sums.found) is None:
            with progress_bar("Searching"):
                found = search_parts(sums.plan, sums.sketches, hinted[name], inputs.runner.cores)
        answers.append(_answer(inputs, name, sums, found, skips[name], result, searched=True))
    if not answers:
        raise BadInputError("all the reports are of counting-only plans; use `estimate`")
    write_answers(result, answers)


def estimate(settings: JobSettings, values: ListSettings, result: ResultSettings) -> None:
    inputs = check_inputs(settings, discovery=False)
    skip_list, value_list = inputs.value_list(settings.skip), inputs.value_list(values)
    check_result_output(result, settings.paths(inputs.files, skip_list.files, value_list.files))
    skips, listed = skip_list.values(inputs.sources.plans), value_list.ids(inputs.sources.plans)
    if not any(listed.values()):
        raise BadInputError.of("{values} {} holds no value", values.path)
    answers = []
    for name, sums in reviewed(inputs, *collect(inputs, skips.get("", ()))).items():
        wanted = dict.fromkeys(sums.sketches, listed[name])
        with progress_bar("Estimating"):
            found = estimate_parts(sums.plan, sums.sketches, wanted, inputs.runner.cores)
        answers.append(_answer(inputs, name, sums, found, skips[name], result, searched=False))
    write_answers(result, answers)


def _answer(
    inputs: Inputs,
    name: str,
    sums: Sums,
    found: Hitters,
    skip: Sequence[Value],
    result: ResultSettings,
    *,
    searched: bool,
) -> Answer:
    sources, grouping, parts = inputs.sources.of_plan(name), inputs.settings.grouping, sums.shown
    selection = Selection(skip, result.top_k, result.min_count)
    results = [
        Result.of(
            sums.plan,
            sums.counts[part],
            found[part],
            selection,
            searched=searched,
            randomized_here=bool(sources.values),
            key=part.key,
            window=grouping.labels(part),
            not_a_plain_sum=sums.not_a_plain_sum,
            is_votes=bool(inputs.settings.reading.one_of),
        )
        for part in parts
    ]
    is_page = result.format_name == "html"
    is_stored = len(sources.sketches) > 1 and not (sources.logs or sources.reports or grouping)
    if is_page and is_stored and results and results[0].hitters:
        with progress_bar("Following each value through the sketches"):
            paths = [file.path for file in sources.sketches]
            periods = trend_periods(sums.plan, paths, results[0].hitters)
        # The sum less the other periods would give a small one away.
        if len(periods) > 1 and min(period.reports for period in periods) >= sums.min_reports:
            results = [replace(results[0], periods=periods)]
    answer = grouping.answer(sums.plan, results, sums.min_reports, sums.withheld)
    answer = replace(answer, plan_name=name or None)
    return compared(answer, sums.sketches, parts, inputs.runner.cores) if is_page else answer
