"""What a job has added up under one plan."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.batch_search import ReportCounts, SerializedSketch, merged
from ldp_transforms.stored_files import StoredFile

from ..grouping import Grouping, Part
from ..inputs.sources import Sources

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


def stored_sketches(
    sources: Sources, grouping: Grouping, as_seen: Sequence[StoredFile] = ()
) -> dict[tuple[str, Part], list[str]]:
    """The files of each plan's name and part, perhaps by their paths `as_seen` elsewhere."""
    paths: dict[tuple[str, Part], list[str]] = {}
    rows = grouping.rows_of_files(file.path for file in sources.sketches)
    for file, seen in zip(sources.sketches, as_seen or sources.sketches, strict=True):
        place = sources.name_of(file), grouping.part(rows[file.path])
        paths.setdefault(place, []).append(seen.path)
    return paths


def stored_sum(plan: Plan, paths: Iterable[str]) -> Sketch:
    return merged(plan, map(Sketch.load, paths))
