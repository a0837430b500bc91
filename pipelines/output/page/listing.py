"""One key's values as a page lists them: each with its count over all windows, and its trend."""

from collections.abc import Sequence
from functools import cached_property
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


class _Part(NamedTuple):
    """One result, for looking values up."""

    result: Result
    listed: dict[ValueId, HeavyHitter]
    known: dict[ValueId, HeavyHitter]

    @classmethod
    def of(cls, result: Result) -> "_Part":
        listed = _by_value(result.hitters)
        return cls(result, listed, _by_value(result.others) | listed)


def _by_value(hitters: Sequence[HeavyHitter]) -> dict[ValueId, HeavyHitter]:
    return {id_of(hitter): hitter for hitter in hitters}


class Listing:
    def __init__(self, group: Group, timeline: Timeline) -> None:
        self.group, self._timeline = group, timeline
        self._parts = {result.window: _Part.of(result) for result in group.results}
        # The result whose threshold and true counts apply, unless counts are totals.
        self.only = None if timeline else group.results[0]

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
        parts = [part for part in self._parts.values() if part.result.reports]
        hitters = [part.known[value] for part in parts if value in part.known]
        total = None
        if hitters and len(hitters) == len(parts):
            # The ends add up: a device secret repeats noise, so errors need not cancel.
            total = hitters[0]._replace(
                count=sum(hitter.count for hitter in hitters),
                low=sum(hitter.low for hitter in hitters),
                high=sum(hitter.high for hitter in hitters),
            )
        truths = [(part.result.truth or {}).get(value) for part in parts]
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
        parts = self._parts.values()
        return [(part.result, part.listed[value]) for part in parts if value in part.listed]

    @cached_property
    def _periods(self) -> list[tuple[str, int, dict[ValueId, HeavyHitter]]]:
        periods = self.only.periods if self.only else ()
        return [(each.label, each.reports, _by_value(each.hitters)) for each in periods]

    @property
    def labels(self) -> list[str]:
        """Those of a trend's points; none if there is no trend."""
        return [label for _, label in self._timeline] or [label for label, _, _ in self._periods]

    def trend(self, value: ValueId) -> list[Point]:
        points = [Point(label, size, known.get(value)) for label, size, known in self._periods]
        for window, label in self._timeline:
            if part := self._parts.get(window):
                reports = part.result.reports
                points.append(Point(label, reports, part.known.get(value), value in part.listed))
            else:
                points.append(Point(label, 0, None))
        return points
