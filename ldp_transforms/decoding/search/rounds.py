"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

import math
from collections.abc import Generator, Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...kernels.counters import Counters
from ...protocol.parameters import Parameters
from ...protocol.roles import LengthClasses
from ...protocol.values import Encoded
from ..oracle.tables import Tables
from ..stats.child_tables import ChildTables, table_shape
from ..stats.counts import Subtraction
from ..stats.intervals import Bounds, selected_bounds
from ..stats.null_distribution import Evidence
from ..stats.significance import Candidates, Shortlist
from ..stats.small_sketch import SmallSketch, is_small
from .beam_search import Workers, search
from .borrowing import BorrowedCandidates
from .hints import Hints
from .prior import Prior
from .scores import EXPECTED_FINDABLE

# The parts of the plan's failure probability. A value of an early round is shortlisted at one and
# must then pass at another. The last round's part grows with each value found, up to a limit: where
# few stand out, few lie just below them, and risk would buy nothing. Borrowed values get what the
# rounds leave of the whole, between two limits.
_MOST_ROUNDS = 5
_EARLY_SHORTLIST, _EARLY_ROUND = 0.05, 0.1
_EACH_FOUND, _LAST_ROUND = 0.02, 0.5
_WHOLE, _LEAST_BORROWED, _MOST_BORROWED = 0.9, 0.2, 0.5

# A search's width, in prefixes. It is wide only where a taught prior can tell them apart, and the
# rare values that it reaches were not borrowed already.
_NARROW, _WIDE = 60_000, 110_000

# The lender's values teach the first search, and are then left to the test of borrowed values. That
# needs a sketch that shares so little noise with it that this part of their budget remains,
# and that is large enough to show so many of them: else the wider search would find no more.
_LEAST_DISCOUNT, _LEAST_FINDABLE = 0.1, 3

# About the count at which a borrowed value passes.
_FINDABLE_DEVIATIONS = 4.0

# Small sketches are searched together, as many as have tables of this size in all.
_BATCH_BYTES = 2**24

Found = tuple[list[Encoded], Bounds]
# It asks for a search, with a prior and a width, and is sent the candidates.
_Rounds = Generator[tuple[Evidence, Prior, int], Candidates, Found]

# A round that adds less than this part of what is already found is the last.
_LEAST_PROGRESS = 0.04

# The most values that a search returns, whatever the reports hold.
_MOST_FOUND = 2**15
# Sketches that ask with the same prior share a search, so there is one untaught prior for a plan.
_cached_prior = lru_cache(maxsize=4)(Prior)


class Discovery:
    """Searches sketches of one plan, each with the same hints and borrowed candidates.

    One round is enough for values that stand far out.
    """

    def __init__(
        self,
        plan: Parameters,
        classes: LengthClasses,
        hints: Sequence[Encoded],
        borrowed: BorrowedCandidates | None,
        workers: Workers,
        one_round: bool = False,
    ) -> None:
        self._plan, self._classes, self._workers = plan, classes, workers
        self._most_rounds = 1 if one_round else _MOST_ROUNDS
        self._hints = Hints(plan, classes, hints)
        self._borrowed = borrowed if borrowed and borrowed.shares else None
        shares = self._borrowed.shares if self._borrowed else {}
        self._borrowed_hints = Hints(plan, classes, list(shares))
        self._shares = np.array([shares[each] for each in self._borrowed_hints.values])
        if self._borrowed:
            self._lent_prior = Prior(plan, list(shares), is_hedged=True)

    def __call__(self, sketches: Sequence[Counters]) -> list[Found]:
        """The answer for a sketch is the same whatever is searched beside it. None is empty."""
        small = [index for index, each in enumerate(sketches) if is_small(self._plan, each)]
        step = max(1, _BATCH_BYTES // int(np.prod(table_shape(self._plan))))
        answers: dict[int, Found] = {}
        for start in range(0, len(small), step):
            answers.update(self._small({each: sketches[each] for each in small[start:][:step]}))
        return [answers.get(index) or self._large(each) for index, each in enumerate(sketches)]

    def _small(self, sketches: dict[int, Counters]) -> Iterator[tuple[int, Found]]:
        """Leaves out those that turn out to need subtraction."""
        tables = ChildTables(self._plan, len(sketches))
        made = (SmallSketch.of(tables, lane, each) for lane, each in enumerate(sketches.values()))
        readers = {index: reader for index, reader in zip(sketches, made, strict=True) if reader}
        runs = {index: self._rounds(sketches[index], reader) for index, reader in readers.items()}
        for index, (values, bounds) in self._together(runs):
            if not readers[index].hides_mates(values):
                yield index, (values, bounds)

    def _large(self, counters: Counters) -> Found:
        reader = Subtraction(Tables(self._plan, counters))
        ((_, found),) = self._together({0: self._rounds(counters, reader)})
        return found

    def _together(self, runs: dict[int, _Rounds]) -> Iterator[tuple[int, Found]]:
        """Goes through the rounds, with one search for all that ask for the same."""
        asked = {index: next(run) for index, run in runs.items()}
        while asked:
            _, prior, width = next(iter(asked.values()))
            indices = [index for index, each in asked.items() if each[1:] == (prior, width)]
            evidences = [asked.pop(index)[0] for index in indices]
            searched = search(evidences, self._classes, prior, width, self._workers)
            for index, candidates in zip(indices, searched, strict=True):
                try:
                    asked[index] = runs[index].send(candidates)
                except StopIteration as end:
                    yield index, end.value

    def _rounds(self, counters: Counters, reader: SmallSketch | Subtraction) -> _Rounds:
        failure, lender = self._plan.failure_probability, self._borrowed
        discount = lender.discount(self._plan, counters) if lender else 0.0
        noise = (self._plan.response.noise_variance / reader.evidence.report_count) ** 0.5
        findable_share = _FINDABLE_DEVIATIONS * noise
        borrowed = self._borrow(reader.evidence, findable_share, failure * _WHOLE * discount)
        # Out of the tables, borrowed values no longer crowd the search.
        findings = Findings(reader, borrowed)
        prior, width, left = _cached_prior(self._plan, ()), _NARROW, _WHOLE
        findable = np.count_nonzero(self._shares >= findable_share)
        if lender and discount >= _LEAST_DISCOUNT and findable >= _LEAST_FINDABLE:
            prior = self._lent_prior
            findings.named.update(lender.shares)
        for number in range(self._most_rounds):
            candidates = yield reader.evidence, prior, width
            self._hints.offer_beside_search(reader.evidence, findings.found, candidates)
            last = min(_EACH_FOUND * (1 + len(findings.found)), _LAST_ROUND)
            if lender:
                last = min(max(last, left - _MOST_BORROWED), left - _LEAST_BORROWED)
            shortlist = candidates.shortlist(failure * _EARLY_SHORTLIST)
            is_last = number == self._most_rounds - 1 or not findings.would_grow_by(shortlist)
            if is_last:
                shortlist = candidates.shortlist(2 * failure * last)
            part = last if is_last else _EARLY_ROUND
            left -= part
            findings.add_round(shortlist, failure * part)
            findings.test(failure * last, failure * min(left, _MOST_BORROWED) * discount)
            if is_last:
                break
            is_own = 2 * len(borrowed.log_weights) < len(findings.found)
            prior, width = Prior(self._plan, list(findings.found)), _WIDE if is_own else _NARROW
        return findings.counted(counters.total)

    def _borrow(self, evidence: Evidence, findable_share: float, failure: float) -> Shortlist:
        candidates = Candidates(self._plan)
        if self._borrowed:
            # Common values are the likelier. Shares differ from key to key, so none is given up.
            starts = 2 * np.minimum(np.log(self._shares / findable_share), 0)
            self._borrowed_hints.offer(evidence, starts, EXPECTED_FINDABLE, candidates)
        return candidates.shortlist(failure)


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
