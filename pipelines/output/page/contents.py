"""Which keys and values a page has room for, and their counts and trends over all windows.

The choice depends on what was found and never on `Result.others`, which is filled in from it.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ldp_transforms import HeavyHitter

from ..result import Answer, GroupKey, Result, Row, ValueId, id_of, moment

# Up to this many keys are the columns of the comparison; more are its rows.
FEW_KEYS = 6
_VALUES_OF_FEW_KEYS, _VALUES_OF_MANY_KEYS = 24, 10
_MAX_DRAWN_KEYS = 250
_MAX_ESTIMATES = 48
# What keeps a page to a few megabytes: rows with a bar, and points in their trends.
_MAX_ROWS, _MAX_POINTS, _FEWEST_ROWS = 2500, 75_000, 10
# The trends of few keys have a dot and a tooltip for each point, which take more room.
_MAX_DOTTED_ROWS = 300
# A window and its label. The window is None for a stretch of time that has no result.
Timeline = Sequence[tuple[tuple[str, str] | None, str]]


@dataclass(frozen=True)
class Group:
    """One key's results."""

    key: GroupKey
    results: Sequence[Result]

    @cached_property
    def reports(self) -> int:
        return sum(result.reports for result in self.results)

    @cached_property
    def weights(self) -> dict[ValueId, float]:
        """The listed values, the commonest first. A weight only ranks: it lacks some windows."""
        hitters = (hitter for result in self.results for hitter in result.hitters)
        return _ranked((id_of(hitter), hitter.count / max(self.reports, 1)) for hitter in hitters)


def _ranked(weights: Iterable[tuple[ValueId, float]]) -> dict[ValueId, float]:
    totals: dict[ValueId, float] = defaultdict(float)
    for value, weight in weights:
        totals[value] += weight
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


@dataclass(frozen=True)
class Contents:
    """What a page shows of an answer.

    Attributes:
        groups: every key; unless they are few, the most reports first.
        drawn: the first of them, which get charts. The others get a line of text.
        compared: the values that stand side by side in those keys.
        row_limit: how many values a key's own table has at most.
    """

    groups: Sequence[Group]
    drawn: Sequence[Group]
    compared: Sequence[ValueId]
    row_limit: int

    @classmethod
    def of(cls, answer: Answer) -> "Contents":
        groups = [Group(key, results) for key, results in answer.by_key.items()]
        if len(groups) > FEW_KEYS:
            groups.sort(key=lambda group: -group.reports)
        points = max([1, len(answer.windows), *(len(each.periods) for each in answer.results)])
        rows = max(min(_MAX_ROWS, _MAX_POINTS // points), FEW_KEYS * _FEWEST_ROWS)
        drawn = groups[: min(_MAX_DRAWN_KEYS, rows // _FEWEST_ROWS)]
        if points > 1 and len(drawn) <= FEW_KEYS:
            rows = min(rows, _MAX_DOTTED_ROWS)
        room = _VALUES_OF_FEW_KEYS if len(drawn) <= FEW_KEYS else _VALUES_OF_MANY_KEYS
        # Every key has the same say, so that a large one does not choose for all.
        weights = _ranked(pair for group in drawn for pair in group.weights.items())
        compared = list(weights)[:room] if len(drawn) > 1 else []
        # The room that keys with few values leave goes to the others.
        lengths = [max(len(group.weights), len(group.results[0].rows)) for group in drawn]
        row_limit = bisect.bisect(
            range(1, rows + 1), rows, key=lambda limit: sum(min(each, limit) for each in lengths)
        )
        return cls(groups, drawn, compared, row_limit)


def wanted_estimates(answer: Answer) -> Mapping[GroupKey, Sequence[ValueId]]:
    """For each key, the values that a page compares in every one of its windows; maybe none."""
    contents = Contents.of(answer)
    wanted: dict[GroupKey, Sequence[ValueId]] = dict.fromkeys(answer.by_key, ())
    for group in contents.drawn:
        own = list(group.weights)[: contents.row_limit] if len(group.results) > 1 else []
        wanted[group.key] = list(dict.fromkeys([*contents.compared, *own]))[:_MAX_ESTIMATES]
    return wanted


class Point(NamedTuple):
    """A value in one window or period. Without a `hitter`, nothing is known of it there."""

    label: str
    reports: int
    hitter: HeavyHitter | None
    is_listed: bool = True


def timeline_of(answer: Answer) -> Timeline:
    """Empty unless there are several windows."""
    windows = answer.windows if len(answer.windows) > 1 else []
    clocks = {start[11:19] for start, _ in windows}
    length = (
        10 if clocks == {"00:00:00"} else 16 if {each[-2:] for each in clocks} == {"00"} else 19
    )
    timeline: list[tuple[tuple[str, str] | None, str]] = []
    for place, window in enumerate(windows):
        if place and moment(windows[place - 1][1]) < moment(window[0]):
            timeline.append((None, ""))
        timeline.append((window, window[0][:length].replace("T", " ")))
    return timeline


def _by_value(hitters: Sequence[HeavyHitter]) -> dict[ValueId, HeavyHitter]:
    return {id_of(hitter): hitter for hitter in hitters}


class Listing:
    def __init__(self, group: Group, timeline: Timeline) -> None:
        self.group, self._timeline = group, timeline
        # The result whose threshold and true counts apply, unless counts are totals.
        self.only = None if timeline else group.results[0]
        self._results = {each.window: each for each in group.results}
        self._listed = {each.window: _by_value(each.hitters) for each in group.results}
        self._known = {it.window: _by_value([*it.others, *it.hitters]) for it in group.results}
        periods = self.only.periods if self.only else ()
        self._periods = [(each.label, each.reports, _by_value(each.hitters)) for each in periods]
        # Those of a trend's points; none if there is no trend.
        self.labels = [label for _, label in timeline] or [each.label for each in periods]

    def rows(self, limit: int | None) -> tuple[list[Row], list[ValueId]]:
        """The largest counts first, and the values beyond `limit` that were listed."""
        rest = list(self.group.weights)[limit:] if limit else []
        if self.only:
            return self.only.rows[:limit], rest
        weights, reports = self.group.weights, self.group.reports
        missed = (value for result in self.group.results for value in result.truth or ())
        values = list(dict.fromkeys([*weights, *missed]))

        def size(row: Row) -> tuple[bool, float]:
            weight = weights.get((row.value, row.truncated), 0)
            return row.status != "missed", row.hitter.count if row.hitter else weight * reports

        return sorted(map(self.row, values[:limit]), key=size, reverse=True), rest

    def row(self, value: ValueId) -> Row:
        """The value over all windows. A sum that would lack a window is not given at all."""
        parts = [result for result in self.group.results if result.reports]
        hitters = [hitter for part in parts if (hitter := self._known[part.window].get(value))]
        total = None
        if hitters and len(hitters) == len(parts):
            # The ends add up: a device secret repeats noise, so errors need not cancel.
            total = hitters[0]._replace(
                count=sum(hitter.count for hitter in hitters),
                low=sum(hitter.low for hitter in hitters),
                high=sum(hitter.high for hitter in hitters),
            )
        truths = [(part.truth or {}).get(value) for part in parts]
        true_count = None if None in truths or not truths else sum(filter(None, truths))
        return Row(*value, total, true_count, self._status(value))

    def _status(self, value: ValueId) -> str | None:
        first = self.group.results[0]
        if first.truth is None or not first.searched:
            return None
        listed = [result.truth or {} for result, _ in self.listed(value)]
        if not listed:
            return "missed"
        return "found" if any(truth.get(value) for truth in listed) else "invented"

    def listed(self, value: ValueId) -> list[tuple[Result, HeavyHitter]]:
        """The results whose own list has the value."""
        hitters = ((it, self._listed[it.window].get(value)) for it in self.group.results)
        return [(result, hitter) for result, hitter in hitters if hitter]

    def trend(self, value: ValueId) -> list[Point]:
        points = [Point(label, size, known.get(value)) for label, size, known in self._periods]
        for window, label in self._timeline:
            if result := self._results.get(window):
                hitter, is_listed = self._known[window].get(value), value in self._listed[window]
                points.append(Point(label, result.reports, hitter, is_listed))
            else:
                points.append(Point(label, 0, None))
        return points
