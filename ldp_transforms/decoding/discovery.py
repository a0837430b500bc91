"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

from collections.abc import Sequence

import numpy as np

from ..protocol.roles import LengthClasses
from ..protocol.values import NO_VALUE, Encoded
from .check import Candidates
from .counting import RobustCounter
from .evidence import Evidence
from .hints import offer_hints
from .intervals import Bounds, selected_bounds
from .prior import Prior
from .search import ClassSearch
from .tables import Tables

# Each round's check may use this part of the plan's failure probability. The last round's uses as
# much again for each value found, up to a limit: where few stand out, few lie just below them, and
# risk would buy nothing. The rest is a margin, so that a user's few runs also stay within it.
_MOST_ROUNDS = 5
_EACH_ROUND = 0.02
_LAST_ROUND = 0.5

# A round that adds less than this part of what is already found is the last.
_LEAST_PROGRESS = 0.04

# The most values that a search returns, whatever the reports hold.
_MOST_FOUND = 2**15


def discover(
    tables: Tables, classes: LengthClasses, hints: Sequence[Encoded]
) -> tuple[list[Encoded], Bounds]:
    failure = tables.plan.failure_probability
    # "No value" is counted and subtracted like a found value, but is never a result.
    margins = {NO_VALUE: 0.0}
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        found = list(margins)[1:]
        candidates = _search(tables, classes, hints, found)
        lenient = failure * min(_EACH_ROUND * (1 + len(found)), _LAST_ROUND)
        passed = candidates.passing(failure * _EACH_ROUND, lenient)
        is_last = not rounds_left or len(passed.keys() - margins) <= _LEAST_PROGRESS * len(found)
        if is_last:
            passed = candidates.passing(lenient, lenient)
        for value, margin in list(passed.items())[: _MOST_FOUND - len(found)]:
            margins.setdefault(value, margin)
        values = list(margins)
        estimates = RobustCounter(tables).count(values)
        if is_last:
            break
        tables.subtract(values, estimates.counts)

    whole_shares = np.cumsum(tables.shares[::-1])[::-1]
    shares = whole_shares[[classes.first_whole_group(len(value.payload)) for value in values]]
    above = np.array(list(margins.values())) / np.maximum(shares, 1 / tables.report_count)
    bounds = selected_bounds(estimates, estimates.counts - above, tables.report_count)
    return values[1:], Bounds(*(column[1:] for column in bounds))


def _search(
    tables: Tables, classes: LengthClasses, hints: Sequence[Encoded], found: Sequence[Encoded]
) -> Candidates:
    evidence, prior = Evidence(tables), Prior(tables.plan, found)
    candidates = Candidates(evidence)
    for index in range(len(classes.classes)):
        ClassSearch(evidence, prior, classes, index).run(candidates)
    offer_hints(tables, evidence, classes, hints, found, candidates)
    return candidates
