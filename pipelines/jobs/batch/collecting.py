"""Runs the job behind `find`, `estimate` and `aggregate`, and says what it met."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import Value

from ...output.console import say
from ...readers.metrics import BAD_RECORDS, missing_column_notes
from ..grouping import Part
from ..inputs.checked import Inputs
from ..inputs.sources import COLUMN_ADVICE
from ..reader_notes import NO_TIME, bad_report_counts, job_notes
from .notes import source_notes, sum_notes
from .sums import Sums, stored_sketches, stored_sum

# Each plan's sums by its name, and the job's counters.
Collected = tuple[dict[str, Sums], Counter[str]]


def collect(inputs: Inputs, skip: Sequence[Value]) -> Collected:
    """Brings all sums to this process. Stored sketches need no pipeline, and so no Beam."""
    sources, grouping = inputs.sources, inputs.settings.grouping
    # These first, so that a damaged one is named before the long part.
    stored = stored_sketches(sources, grouping)
    grouping.check_count([part for _, part in stored])
    made = [
        (name, part, SerializedSketch.of(stored_sum(sources.plans[name], paths)))
        for (name, part), paths in stored.items()
    ]
    counters: Counter[str] = Counter()
    if sources.values or sources.logs or sources.reports:
        from .sketching import build_sketches

        with inputs.runner.job(sources.estimated_records) as job:
            built, counters = build_sketches(job, sources, grouping, skip)
        made += built
    sums = {}
    for name, plan in sources.plans.items():
        sketches: dict[Part, SerializedSketch] = {}
        for part, new in (each[1:] for each in made if each[0] == name):
            old = sketches.get(part)
            sketches[part] = SerializedSketch.sum(plan, [old, new]) if old else new
        grouping.check_count(sketches)
        sums[name] = Sums.of(
            plan, inputs.settings.min_reports, sketches, are_fresh=bool(sources.values)
        )
    return sums, counters


def reviewed(inputs: Inputs, sums: Mapping[str, Sums], counters: Counter[str]) -> dict[str, Sums]:
    """Refuses a job that could use nothing, and else says what it read and what it left out."""
    sources, grouping = inputs.sources, inputs.settings.grouping
    if sources.of_other_plans:
        counters["bad_reports_wrong_plan"] += sources.of_other_plans
    is_empty = not any(each.counted for own in sums.values() for each in own.counts.values())
    reasons = bad_report_counts(counters)
    if is_empty and (reasons or (sources.logs and not counters[NO_TIME])):
        plans = ", ".join(name or plan.fingerprint for name, plan in sources.plans.items())
        problem = f"no report was usable under plan {plans} ({reasons or 'the input is empty'})"
        if reasons and sources.logs:
            raise BadInputError.of("{}; {}, or {raw} for raw values", problem, COLUMN_ADVICE)
        raise BadInputError(problem)
    if is_empty and counters[NO_TIME]:
        raise BadInputError.of(
            "no record has a time from 1990 to tomorrow in {time_column} {}; "
            "for a form such as 20260304 or 04.03.2026, give {time_format}",
            grouping.time_name,
        )
    if 0 < counters["records_read"] <= counters[BAD_RECORDS]:
        raise BadInputError.of("every record is broken; without {skip_bad_records} you see why")
    say(*source_notes(sources), *missing_column_notes(inputs.files), *job_notes(counters))
    say(*["The input has no records."] * is_empty)
    kept = {}
    for name, own in sums.items():
        if not (own.counts or grouping or name):
            nothing = {Part(): SerializedSketch.sum(own.plan, [])}
            own = Sums.of(own.plan, own.min_reports, nothing, are_fresh=True)
        if own.counts or is_empty:
            notes, reason = sum_notes(own, sources.of_plan(name), grouping)
            say(*notes, about=name and f"Plan {name}")
            kept[name] = replace(own, not_a_plain_sum=reason)
    if unused := [name for name in sums if name not in kept]:
        say(f"Plans without reports: {', '.join(unused)}.")
    return kept
