"""Which keys and values a page has room for.

The choice depends on what was found and never on `Result.others`, which is filled in from it.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..result import Answer, GroupKey, Result, ValueId, id_of

# Up to this many keys are the columns of the comparison; more are its rows.
FEW_KEYS = 6
_VALUES_OF_FEW_KEYS, _VALUES_OF_MANY_KEYS = 24, 10
_MAX_DRAWN_KEYS = 250
_MAX_ESTIMATES = 48
# What keeps a page to a few megabytes: rows with a bar, and points in their trends.
_MAX_ROWS, _MAX_POINTS, _FEWEST_ROWS = 2500, 75_000, 10
# The trends of few keys have a dot and a tooltip for each point, which take more room.
_MAX_DOTTED_ROWS = 300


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
