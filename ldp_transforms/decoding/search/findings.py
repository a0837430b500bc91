"""What the rounds have shortlisted in one sketch, and which of it passes the deciding test."""

import math

import numpy as np

from ...protocol.values import Encoded
from ..stats.counts import Subtraction
from ..stats.intervals import Bounds, selected_bounds
from ..stats.significance import Shortlist
from ..stats.small_sketch import SmallSketch

# A round that adds less than this part of what is already found is the last.
_LEAST_PROGRESS = 0.04

# The most values that a search returns, whatever the reports hold.
_MOST_FOUND = 2**15

Found = tuple[list[Encoded], Bounds]


class Findings:
    """Shortlisted values are subtracted from the sketch, and tested on what is left.

    Attributes:
        found: for each value that passed, the log of the largest tail at which it would have.
        named: values that no further round may shortlist, since its prior may have learnt from
            them. So a value keeps the weight of its first round.
    """

    def __init__(self, reader: SmallSketch | Subtraction, borrowed: Shortlist) -> None:
        self.found: dict[Encoded, float] = {}
        self.named: set[Encoded] = set()
        self._reader, self._borrowed = reader, borrowed
        self._listed = dict.fromkeys(borrowed.log_weights)
        self._retest = reader.settle(list(self._listed)) if self._listed else None
        self._rounds: list[tuple[Shortlist, float]] = []

    def would_grow_by(self, shortlist: Shortlist) -> bool:
        """Whether it has enough new values to be worth another round."""
        new = shortlist.log_weights.keys() - self._listed - self.named
        return len(new) > _LEAST_PROGRESS * len(self.found)

    def add_round(self, shortlist: Shortlist, failure: float) -> None:
        shortlist = shortlist.without(self.named)
        new = list(shortlist.log_weights)[: max(_MOST_FOUND - len(self._listed), 0)]
        self._rounds.append((shortlist.only(new), failure))
        self.named.update(new)
        if self._retest is None or any(each not in self._listed for each in new):
            self._listed |= dict.fromkeys(new)
            self._retest = self._reader.settle(list(self._listed))

    def test(self, last_failure: float, borrowed_failure: float) -> None:
        """Sets `found`. The arguments are what the last round and the borrowed values may use."""
        assert self._retest
        log_tails, self.found = self._retest.log_tails, {}
        # Whichever round a value came in, it would have been enough to pass the last.
        for shortlist, failure in self._rounds:
            for value, log_share in shortlist.passing(log_tails, failure).items():
                self.found[value] = log_share + math.log(last_failure)
        for value, log_share in self._borrowed.passing(log_tails, borrowed_failure).items():
            passing = log_share + math.log(borrowed_failure)
            self.found[value] = max(passing, self.found.get(value, -math.inf))
        self.named.update(self.found)

    def counted(self, report_count: int) -> Found:
        assert self._retest
        values = list(self.found)
        estimates = self._reader.count(values)
        margins = self._retest.margins(values, np.array(list(self.found.values())))
        return values, selected_bounds(estimates, estimates.counts - margins, report_count)
