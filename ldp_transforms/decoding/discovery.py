"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

from collections.abc import Sequence

import numpy as np

from ..protocol.roles import LengthClasses
from ..protocol.values import NO_VALUE, Encoded
from .check import Candidates, Retest, Shortlist
from .counting import Counter, settle
from .hints import offer_hints
from .intervals import Bounds, selected_bounds
from .prior import Prior
from .search import ClassSearch
from .tables import Tables

# The parts of the plan's failure probability. A value of an early round is shortlisted at one and
# must then pass at another. The last round's part grows with each value found, up to a limit: where
# few stand out, few lie just below them, and risk would buy nothing. Together they stay under 1.
_MOST_ROUNDS = 5
_EARLY_SHORTLIST, _EARLY_ROUND = 0.02, 0.1
_EACH_FOUND, _LAST_ROUND = 0.02, 0.5

# A round that adds less than this part of what is already found is the last.
_LEAST_PROGRESS = 0.04

# The most values that a search returns, whatever the reports hold.
_MOST_FOUND = 2**15


def discover(
    tables: Tables, classes: LengthClasses, hints: Sequence[Encoded]
) -> tuple[list[Encoded], Bounds]:
    failure = tables.plan.failure_probability
    counter = Counter(tables)
    listed: list[Encoded] = []
    rounds: list[tuple[Shortlist, float]] = []
    found: dict[Encoded, float] = {}
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        candidates = _search(counter, classes, hints, list(found))
        last = failure * min(_EACH_FOUND * (1 + len(found)), _LAST_ROUND)
        shortlist = candidates.shortlist(failure * _EARLY_SHORTLIST)
        progress = len(shortlist.log_weights.keys() - listed)
        is_last = not rounds_left or progress <= _LEAST_PROGRESS * len(found)
        if is_last:
            shortlist = candidates.shortlist(2 * last)
        # A value keeps the weight of its first round: later ones may have learnt from it.
        new = [each for each in shortlist.log_weights if each not in tables.subtracted]
        new = new[: _MOST_FOUND - len(listed)]
        rounds.append((shortlist.only(new), last if is_last else failure * _EARLY_ROUND))
        listed += new
        if new or not tables.subtracted:
            # "No value" is counted and subtracted like a found value, but is never a result.
            values = [*listed, NO_VALUE]
            counter, solution = settle(tables, values, counter.solve(values))
            retest = Retest(counter, listed, solution.corrections[:-1])
        found = {}
        for shortlist, allowed in rounds:
            found |= shortlist.passing(retest.log_tails, allowed)
        if is_last:
            break

    values, log_shares = list(found), np.array(list(found.values()))
    estimates = counter.count(values)
    # Whichever round a value came in, it would have been enough to pass the last.
    thresholds = estimates.counts - retest.margins(values, log_shares + np.log(last))
    return values, selected_bounds(estimates, thresholds, tables.report_count)


def _search(
    counter: Counter, classes: LengthClasses, hints: Sequence[Encoded], found: Sequence[Encoded]
) -> Candidates:
    evidence, prior = counter.evidence, Prior(counter.tables.plan, found)
    candidates = Candidates(evidence)
    for index in range(len(classes.classes)):
        ClassSearch(evidence, prior, classes, index).run(candidates)
    offer_hints(counter.tables, evidence, classes, hints, found, candidates)
    return candidates
