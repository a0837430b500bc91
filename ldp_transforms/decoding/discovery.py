"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

import math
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
from .tuning import T

# The most values that a search returns, whatever the reports hold.
MOST_FOUND = 2**15


def discover(
    tables: Tables, classes: LengthClasses, hints: Sequence[Encoded]
) -> tuple[list[Encoded], Bounds]:
    failure = tables.plan.failure_probability
    # "No value" is counted and subtracted like a found value, but is never a result.
    margins = {NO_VALUE: 0.0}
    subtracted = np.zeros(0)
    for rounds_left in reversed(range(T.rounds)):
        found = list(margins)[1:]
        candidates = _search(tables, classes, hints, found)
        new = candidates.passing(failure * T.learn, failure * T.final)
        is_last = not rounds_left or len(new) <= T.stop * len(found)
        if is_last:
            new = candidates.passing(failure * T.final, failure * T.final)
        if T.debug:
            print(len(new), round(candidates.total_weight))
        for value, margin in list(new.items())[: MOST_FOUND - len(found)]:
            margins.setdefault(value, margin)
        values = list(margins)
        subtracted = np.pad(subtracted, (0, len(values) - len(subtracted)))
        estimates = RobustCounter(tables).count(values, subtracted)
        if is_last:
            break
        tables.subtract(values, estimates.counts - subtracted)
        subtracted = estimates.counts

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
    width = _beam_width(tables, classes)
    for index in range(len(classes.classes)):
        ClassSearch(evidence, prior, classes, index, found, width(index)).run(candidates)
    offer_hints(tables, evidence, classes, hints, found, candidates)
    return candidates


def _beam_width(tables: Tables, classes: LengthClasses):
    room = math.sqrt(tables.report_count / tables.plan._response.noise_variance)
    def width(index):
        longest = classes.classes[index].max_length
        return int(max(32, min(T.beam, T.beam_room * room, T.beam_cells / longest)))
    return width
