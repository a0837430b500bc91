"""Adds the input of `find`, `estimate` and `aggregate` up, for each plan, key and window."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.batch_search import ReportCounts, SerializedSketch, merged
from ldp_transforms.protocol.values import Value
from ldp_transforms.stored_files import StoredFile

from ..grouping import Grouping, Part
from ..inputs.sources import Inputs, Sources

Sketches = Mapping[Part, SerializedSketch]
Hitters = Mapping[Part, Sequence[HeavyHitter]]


@dataclass(frozen=True)
class Sums:
    """A sum for each key and window.

    Attributes:
        sketches: those that may be shown. A job that has searched may leave them behind.
        total: the counts of the sum of those, if there are several.
        found: their heavy hitters, if the job has searched.
        not_a_plain_sum: why the sums' own guarantee does not hold, if a reason is seen.
    """

    plan: Plan
    min_reports: int
    counts: Mapping[Part, ReportCounts]
    sketches: Sketches = field(default_factory=dict)
    total: ReportCounts | None = None
    found: Hitters | None = None
    not_a_plain_sum: str | None = None

    @classmethod
    def of(cls, plan: Plan, min_reports: int, sketches: Sketches, *, are_fresh: bool) -> "Sums":
        """Reports that `are_fresh` were made by this job, so none is a copy of another."""
        counts, shown, total = {}, {}, Sketch(plan)
        for part, each in sketches.items():
            sketch = None if are_fresh else each.deserialized(plan)
            own = ReportCounts.of(sketch, len(sketches)) if sketch else ReportCounts(each.reports)
            counts[part] = own
            if own.counted >= min_reports:
                shown[part] = each
                if sketch and len(sketches) > 1:
                    total.merge(sketch)
        return cls(plan, min_reports, counts, shown, ReportCounts.of(total) if shown else None)

    @property
    def shown(self) -> list[Part]:
        return sorted(self.counts.keys() - set(self.withheld), key=Part.order)

    @property
    def withheld(self) -> list[Part]:
        small = (part for part, each in self.counts.items() if each.counted < self.min_reports)
        return sorted(small, key=Part.order)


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


def stored_sketches(
    sources: Sources, grouping: Grouping, as_seen: Sequence[StoredFile] = ()
) -> dict[tuple[str, Part], list[str]]:
    """The files of each plan's name and part, perhaps by their paths `as_seen` elsewhere."""
    paths: dict[tuple[str, Part], list[str]] = {}
    rows = grouping.rows_of_files(file.path for file in sources.sketches)
    names = {plan: name for name, plan in sources.plans.items()}
    for file, seen in zip(sources.sketches, as_seen or sources.sketches, strict=True):
        place = names[file.plan], grouping.part(rows[file.path])
        paths.setdefault(place, []).append(seen.path)
    return paths


def stored_sum(plan: Plan, paths: Iterable[str]) -> Sketch:
    return merged(plan, map(Sketch.load, paths))
