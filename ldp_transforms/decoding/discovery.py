"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

import numpy as np

from ..protocol.roles import LengthClasses
from ..protocol.values import NO_VALUE, Encoded
from .check import Candidates
from .counting import RobustCounter
from .evidence import Evidence
from .intervals import Bounds, selected_bounds
from .prior import Prior
from .search import ClassSearch
from .tables import Tables
from .tuning import T


def discover(
    tables: Tables, classes: LengthClasses, hints: list[Encoded]
) -> tuple[list[Encoded], Bounds]:
    plan = tables.plan
    values, counts = [NO_VALUE], np.zeros(1)
    margins = [0.0]
    final = plan.failure_probability * T.final
    last = False
    for number in range(T.rounds):
        last = last or number == T.rounds - 1
        evidence, found = Evidence(tables), values[1:]
        prior = Prior(plan, found)
        candidates = Candidates(plan, evidence)
        for index in range(len(classes.classes)):
            ClassSearch(plan, classes, index, evidence, prior, found, T.beam).run(candidates)
        new = candidates.accepted(plan.failure_probability * T.learn, final)
        if last or len(new) <= 0.02 * len(found):
            new, last = candidates.accepted(final, final), True
        new = {v: m for v, m in new.items() if v not in set(values)}
        if T.debug:
            print(number, len(new), round(candidates.total, 1), round(candidates.left, 1))
        values += new
        margins += new.values()
        counts = np.append(counts, np.zeros(len(new)))
        estimates = RobustCounter(tables).count(values, counts)
        if last:
            break
        tables.subtract(values, estimates.counts - counts)
        counts = estimates.counts
    shares = np.array(
        [tables.shares[classes.first_whole_group(len(v.payload)) :].sum() for v in values]
    )
    bounds = selected_bounds(
        estimates, estimates.counts - np.array(margins) / shares, tables.report_count
    )
    return values[1:], Bounds(*(column[1:] for column in bounds))
