"""What a command has to show, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from ldp_transforms import HeavyHitter, Plan
from ldp_transforms.protocol.forecast import Forecast
from ldp_transforms.protocol.values import Value

if TYPE_CHECKING:
    from ldp_transforms.batch_search import ReportCounts
    from ldp_transforms.sketch import Selection

# A value and whether it was cut: the first bytes of long values are not the same as a whole value.
ValueId = tuple[Value, bool]
# What a record is grouped by: the text of each key column, None where it has none.
GroupKey = tuple[str | None, ...]
# It never fits into the room that a cut left, so the cut falls in the same place again.
_WIDEST_LETTER = "\U00010000"


def id_of(hitter: HeavyHitter) -> ValueId:
    return hitter.value, hitter.truncated


def uncut(found: ValueId) -> Value:
    """A value that a plan takes for that result: a cut one stands for all that it begins."""
    value, is_cut = found
    if not is_cut:
        return value
    return value + b"\0" if isinstance(value, bytes) else f"{value}{_WIDEST_LETTER}"


@dataclass(frozen=True)
class Period:
    """One sketch or window in a trend. A value that `hitters` lacks leaves a gap in its line."""

    label: str
    reports: int
    hitters: Sequence[HeavyHitter]


class Row(NamedTuple):
    """One line of a result. `hitter` is None for a value that a simulation missed."""

    value: Value
    truncated: bool
    hitter: HeavyHitter | None
    true_count: int | None = None
    status: str | None = None


@dataclass(frozen=True)
class Result:
    """The answer of one sketch.

    Attributes:
        reports: how many of its reports were counted.
        searched: True for discovered values, False for estimates of values that were asked for.
        randomized_here: whether this job saw the raw values, which weakens what ε promises.
        left_out: how many found values top_k and min_count removed.
        window: the start and end of the sketch's window, shown before the other fields.
        periods: the parts of the sketch in order of time; a page draws each value's trend.
        truth: a simulation's true counts. A value here that is not in `hitters` was missed.
        others: estimates of values that were not found here, for a page to compare.
        not_a_plain_sum: why the sum's own guarantee cannot be stated, if a reason is known.
        is_votes: whether each user's one report was drawn from several values.
        skipped: how many values were never to be reported.
        flood_reports: how many more reports were set aside as floods.
    """

    plan: Plan
    reports: int
    hitters: Sequence[HeavyHitter]
    searched: bool = True
    randomized_here: bool = False
    left_out: int = 0
    window: tuple[str, str] | None = None
    periods: Sequence[Period] = ()
    truth: Mapping[ValueId, int] | None = None
    key: GroupKey = ()
    others: Sequence[HeavyHitter] = ()
    not_a_plain_sum: str | None = None
    is_votes: bool = False
    skipped: int = 0
    flood_reports: int = 0

    @classmethod
    def of(
        cls,
        plan: Plan,
        reports: "ReportCounts",
        found: Sequence[HeavyHitter],
        selection: "Selection",
        **facts: Any,
    ) -> "Result":
        """What `selection` leaves of all that a sketch gave. `facts` are other attributes."""
        shown = selection.limited(kept := selection.unskipped(plan, found))
        facts |= {"left_out": len(kept) - len(shown), "skipped": len(selection.skip)}
        return cls(plan, reports.counted, shown, flood_reports=reports.flooded, **facts)

    @property
    def found(self) -> int:
        return len(self.hitters) + self.left_out

    @cached_property
    def forecast(self) -> Forecast:
        return self.plan.forecast(self.reports)

    @cached_property
    def rows(self) -> list[Row]:
        """The largest count first; then what a simulation missed, the commonest first."""
        hitters = sorted(self.hitters, key=lambda hitter: -hitter.count)
        if self.truth is None:
            return [Row(*id_of(hitter), hitter) for hitter in hitters]
        unseen = dict(self.truth)
        rows = []
        for hitter in hitters:
            true_count = unseen.pop(id_of(hitter), 0)
            status = "estimated" if not self.searched else "found" if true_count else "invented"
            rows.append(Row(*id_of(hitter), hitter, true_count, status))
        missed = sorted(unseen.items(), key=lambda item: -item[1])
        return rows + [Row(*key, None, true_count, "missed") for key, true_count in missed]


class Withheld(NamedTuple):
    """A key and window with too few reports to be shown."""

    key: GroupKey
    window: tuple[str, str] | None


@dataclass(frozen=True)
class Answer:
    """All that one command shows: a result for each key and window, in the order to show them.

    Attributes:
        is_simulated: whether results have true counts.
        withheld: what has no result because it has fewer than `min_reports` reports.
        plan_name: the plan's name, if it came from a folder of plans.
    """

    plan: Plan
    results: Sequence[Result]
    key_names: tuple[str, ...] = ()
    has_windows: bool = False
    is_simulated: bool = False
    min_reports: int = 0
    withheld: Sequence[Withheld] = ()
    plan_name: str | None = None

    @classmethod
    def of(cls, result: Result) -> "Answer":
        return cls(result.plan, [result], (), result.window is not None, result.truth is not None)

    @cached_property
    def only(self) -> Result | None:
        """The result, if the answer is of one sketch with no key."""
        is_alone = len(self.results) == 1 and not (self.key_names or self.withheld)
        return self.results[0] if is_alone else None

    @cached_property
    def reports(self) -> int:
        return sum(result.reports for result in self.results)

    @cached_property
    def values(self) -> set[ValueId]:
        return {id_of(hitter) for result in self.results for hitter in result.hitters}

    @cached_property
    def searched(self) -> bool:
        return all(result.searched for result in self.results)

    @cached_property
    def is_votes(self) -> bool:
        return any(result.is_votes for result in self.results)

    @cached_property
    def by_key(self) -> dict[GroupKey, list[Result]]:
        groups: dict[GroupKey, list[Result]] = {}
        for result in self.results:
            groups.setdefault(result.key, []).append(result)
        return groups

    @cached_property
    def windows(self) -> list[tuple[str, str]]:
        """In order of time, which is not that of the text where clocks are put back."""
        windows = {result.window for result in self.results if result.window}
        return sorted(windows, key=lambda window: moment(window[0]))

    @property
    def anchor(self) -> str:
        """Ends the ids of its parts on a page, which may show other plans too."""
        return f"-{self.plan.fingerprint}" if self.plan_name else ""

    @property
    def unit(self) -> str:
        """What each result is of, in words."""
        if self.key_names and self.has_windows:
            return "key and window"
        return "key" if self.key_names else "window"


def moment(time: str) -> datetime:
    return datetime.fromisoformat(time.replace("Z", "+00:00"))
