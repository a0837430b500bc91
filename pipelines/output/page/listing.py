"""One key's values as a page lists them: each with its count over all windows, and its trend."""

from collections.abc import Sequence
from typing import NamedTuple

from ldp_transforms import HeavyHitter

from ..result import Answer, Result, Row, ValueId, id_of, moment
from .contents import Group

# A window and its label. The window is None for a stretch of time that has no result.
Timeline = Sequence[tuple[tuple[str, str] | None, str]]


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
