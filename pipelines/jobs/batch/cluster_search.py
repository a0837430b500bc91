"""`find` on a cluster: the job's last step searches, and only what it found comes back."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import apache_beam as beam

from ldp_transforms import HeavyHitter, Plan
from ldp_transforms.batch_search import ReportCounts, SerializedSketch
from ldp_transforms.beam.searching import search_sketches
from ldp_transforms.beam.summing.combiners import MergeSketches
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import counted_reports

from ..grouping import Part
from ..inputs.sources import Inputs
from ..run_pipeline import Record
from .collecting import Collected, Sums, stored_sketches, stored_sum
from .sketching import KEYED, place_of, sketch_branches


def search_in_job(
    inputs: Inputs, skip: Sequence[Value], hints: Mapping[str, Any], *, keeps_sketches: bool
) -> Collected:
    """Searches under the plans that `hints` names. Only sketches that come back limit the keys."""
    sources, grouping, least = inputs.sources, inputs.settings.grouping, inputs.settings.min_reports

    def build(pipeline: Any) -> dict[str, Any]:
        branches = sketch_branches(job, sources, grouping, skip, is_limited=keeps_sketches)
        if stored := stored_sketches(sources, grouping, job.worker_files(sources.sketches)):
            load = beam.Map(_load, dict(sources.plans)).with_output_types(KEYED)
            branches["Sketches"] = beam.Create(stored.items()).with_output_types(Any) | load
        sums, *more = (pipeline | label >> branch for label, branch in branches.items())
        if more:
            merge = beam.CombinePerKey(MergeSketches()).with_output_types(KEYED)
            sums = (sums, *more) | beam.Flatten() | merge
        # A side input costs a stage, which one sketch, or fresh ones, can do without.
        among = beam.pvalue.AsList(sums | beam.Keys()) if grouping and not sources.values else [0]
        records = {"Counts": sums | beam.Map(_counts, among, bool(sources.values))}
        for number, (name, own_hints) in enumerate(hints.items()):
            shown = sums | f"Shown{number}" >> beam.Filter(_is_shown, sources.plans[name], least)
            search = beam.ptransform_fn(search_sketches)(own_hints, borrows=bool(grouping))
            found = shown | f"Search{number}" >> (search | beam.Map(_found, keeps_sketches))
            records[f"Found{number}"] = found
            if grouping and not sources.values:
                add = beam.CombineGlobally(MergeSketches()).without_defaults()
                total = beam.Values() | add | beam.Map(_total, name)
                records[f"Total{number}"] = shown | f"Total{number}" >> total
        return records

    with inputs.runner.job(sources.estimated_records) as job:
        records, counters = job.run_and_return(build)
    sums = {name: _sums(name, plan, least, records) for name, plan in sources.plans.items()}
    return sums, counters


def _load(pair: Any, plans: Any) -> Any:
    place, paths = pair
    return json.dumps(place), stored_sum(plans[place[0]], paths)


def _is_shown(pair: Any, plan: Plan, min_reports: int) -> bool:
    return pair[1].plan == plan and counted_reports(pair[1]) >= min_reports


def _counts(pair: Any, among: Any, is_fresh: bool) -> Any:
    key, sketch = pair
    counts = ReportCounts(sketch.report_count) if is_fresh else ReportCounts.of(sketch, len(among))
    return key, {"counts": counts}, b""


def _found(pair: Any, keeps_sketch: bool) -> Any:
    key, (sketch, hitters) = pair
    rows = [(it.value.hex(), *it[1:]) if isinstance(it.value, bytes) else (*it,) for it in hitters]
    data = SerializedSketch.of(sketch).data if keeps_sketch else b""
    return key, {"hitters": rows, "size": sketch.report_count}, data


def _total(sketch: Any, name: str) -> Any:
    return json.dumps([name, Part()]), {"total": ReportCounts.of(sketch)}, b""


def _sums(name: str, plan: Plan, min_reports: int, records: Sequence[Record]) -> Sums:
    counts, found, sketches, total = {}, {}, {}, None
    value: Any = bytes.fromhex if plan.value_type == "bytes" else lambda text: text
    for key, facts, data in records:
        own, part = place_of(key)
        if own == name and "counts" in facts:
            counts[part] = ReportCounts(*facts["counts"])
        elif own == name and "total" in facts:
            total = ReportCounts(*facts["total"])
        elif own == name:
            found[part] = [HeavyHitter(value(row[0]), *row[1:]) for row in facts["hitters"]]
            sketches[part] = SerializedSketch(facts["size"], data)
    return Sums(plan, min_reports, counts, sketches, total, found)
