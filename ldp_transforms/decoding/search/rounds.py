"""The `tuned` decoder: search, check, subtract what was found, learn from it, and search again."""

from collections.abc import Generator, Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from ...kernels.counters import Counters
from ...protocol.parameters import Parameters
from ...protocol.roles import LengthClasses
from ...protocol.values import Encoded
from ..oracle.tables import Tables
from ..stats.child_tables import Levels, table_shape
from ..stats.counts import Subtraction
from ..stats.intervals import Bounds, selected_bounds
from ..stats.null_distribution import Evidence
from ..stats.significance import Candidates, Shortlist
from ..stats.small_sketch import Supports, is_small
from .beam_search import search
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
# Beside borrowed values, the last round has at least this, to make up for its narrower search.
_LEAST_OWN = 0.2

# A search's width, in prefixes. It is wide only where a taught prior can tell them apart, and the
# rare values that it reaches were not borrowed already.
_NARROW, _WIDE = 60_000, 110_000

# A round that adds less than this part of what is already found is the last.
_LEAST_PROGRESS = 0.04

# Borrowed values of fewer bytes in all teach too little to be worth another round.
_LEAST_LESSON = 16

# About the count at which a borrowed value passes.
_FINDABLE_DEVIATIONS = 4.0

# The most values that a search returns, whatever the reports hold.
_MOST_FOUND = 2**15

# Small sketches are searched together, as many as have tables of this size in all.
_BATCH_BYTES = 2**25

Found = tuple[list[Encoded], Bounds]
# It asks for a search, with a prior and a width, and is sent the candidates.
_Rounds = Generator[tuple[Evidence, Prior, int], Candidates, Found]


class Discovery:
    """Searches sketches of one plan, each with the same hints and the same loan.

    One round is enough for values that stand far out.
    """

    def __init__(
        self,
        plan: Parameters,
        classes: LengthClasses,
        hints: Sequence[Encoded],
        loan: BorrowedCandidates | None,
        one_round: bool = False,
    ) -> None:
        self._plan, self._classes = plan, classes
        self._most_rounds = 1 if one_round else _MOST_ROUNDS
        self._hints = Hints(plan, classes, hints)
        self._loan = loan if loan and loan.shares else None
        if self._loan:
            self._borrowed = Hints(plan, classes, list(self._loan.shares))
            self._shares = np.array([self._loan.shares[each] for each in self._borrowed.values])

    def __call__(self, sketches: Sequence[Counters]) -> list[Found]:
        """The answer for a sketch is the same whatever is searched beside it. None is empty."""
        small = [place for place, each in enumerate(sketches) if is_small(self._plan, each)]
        step = max(1, _BATCH_BYTES // int(np.prod(table_shape(self._plan))))
        answers: dict[int, Found] = {}
        for start in range(0, len(small), step):
            answers.update(self._small({each: sketches[each] for each in small[start:][:step]}))
        return [answers.get(place) or self._large(each) for place, each in enumerate(sketches)]

    def _small(self, sketches: dict[int, Counters]) -> Iterator[tuple[int, Found]]:
        """Leaves out those that turn out to need subtraction."""
        levels = Levels(self._plan, len(sketches))
        made = (Supports.of(levels, lane, each) for lane, each in enumerate(sketches.values()))
        readers = {place: reader for place, reader in zip(sketches, made, strict=True) if reader}
        runs = {place: self._rounds(sketches[place], reader) for place, reader in readers.items()}
        for place, (values, bounds) in self._together(runs):
            if not readers[place].hides_mates(values):
                yield place, (values, bounds)

    def _large(self, counters: Counters) -> Found:
        reader = Subtraction(Tables(self._plan, counters))
        ((_, found),) = self._together({0: self._rounds(counters, reader)})
        return found

    def _together(self, runs: dict[int, _Rounds]) -> Iterator[tuple[int, Found]]:
        """Goes through the rounds, with one search for all that ask for the same."""
        asked = {place: next(run) for place, run in runs.items()}
        while asked:
            _, prior, width = next(iter(asked.values()))
            places = [place for place, each in asked.items() if each[1:] == (prior, width)]
            evidences = [asked.pop(place)[0] for place in places]
            searched = search(evidences, self._classes, prior, width)
            for place, candidates in zip(places, searched, strict=True):
                try:
                    asked[place] = runs[place].send(candidates)
                except StopIteration as end:
                    yield place, end.value

    def _rounds(self, counters: Counters, reader: Supports | Subtraction) -> _Rounds:
        failure = self._plan.failure_probability
        discount = self._loan.discount(self._plan, counters) if self._loan else 0.0
        borrowed = self._borrow(reader.evidence, failure * _WHOLE * discount)
        listed = dict.fromkeys(borrowed.log_weights)
        # Out of the tables, borrowed values no longer crowd the search.
        retest = reader.settle(list(listed)) if listed else None
        rounds: list[tuple[Shortlist, float]] = []
        # A value keeps the weight of its first round: later ones may have learnt from it.
        named: set[Encoded] = set()
        found: dict[Encoded, float] = {}
        prior, width, left = _untaught(self._plan), _NARROW, _WHOLE
        for number in range(self._most_rounds):
            candidates = yield reader.evidence, prior, width
            self._hints.offer_beside_search(reader.evidence, found, candidates)
            last = min(_EACH_FOUND * (1 + len(found)), _LAST_ROUND)
            if self._loan:
                last = min(max(last, _LEAST_OWN), left - _LEAST_BORROWED)
            shortlist = candidates.shortlist(failure * _EARLY_SHORTLIST)
            progress = len(shortlist.log_weights.keys() - listed - named)
            lesson = 0 if number else sum(len(value.payload) for value in listed)
            is_done = progress <= _LEAST_PROGRESS * len(found) and lesson < _LEAST_LESSON
            if is_last := is_done or number == self._most_rounds - 1:
                shortlist = candidates.shortlist(2 * failure * last)
            new = [each for each in shortlist.log_weights if each not in named]
            new = new[: max(_MOST_FOUND - len(listed), 0)]
            part = last if is_last else _EARLY_ROUND
            rounds.append((shortlist.only(new), failure * part))
            left -= part
            if retest is None or any(each not in listed for each in new):
                listed |= dict.fromkeys(new)
                retest = reader.settle(list(listed))
            # Whichever round a value came in, it would have been enough to pass the last.
            found = {}
            for shortlist, allowed in rounds:
                for value, log_share in shortlist.passing(retest.log_tails, allowed).items():
                    found[value] = log_share + np.log(failure * last)
            if borrowed.log_weights:
                allowed = failure * min(left, _MOST_BORROWED) * discount
                for value, log_share in borrowed.passing(retest.log_tails, allowed).items():
                    found[value] = max(log_share + np.log(allowed), found.get(value, -np.inf))
            if is_last:
                break
            named.update(new, found)
            if self._loan and found.keys() <= borrowed.log_weights.keys():
                # The lender knows all that this sketch does, and other sketches share its prior.
                prior, width = self._lent_prior, _NARROW
                named.update(self._loan.shares)
            else:
                is_own = 2 * len(borrowed.log_weights) < len(found)
                prior, width = Prior(self._plan, list(found)), _WIDE if is_own else _NARROW

        assert retest
        values = list(found)
        estimates = reader.count(values)
        thresholds = estimates.counts - retest.margins(values, np.array(list(found.values())))
        return values, selected_bounds(estimates, thresholds, counters.total)

    @cached_property
    def _lent_prior(self) -> Prior:
        return Prior(self._plan, list(self._loan.shares) if self._loan else [])

    def _borrow(self, evidence: Evidence, failure: float) -> Shortlist:
        candidates = Candidates(self._plan)
        if not self._loan:
            return candidates.shortlist(failure)
        # A value is the likelier to be findable here, the more of this sketch's noise its share
        # of the lender would make. Shares differ from key to key, so none is given up.
        noise = (self._plan.response.noise_variance / evidence.report_count) ** 0.5
        starts = 2 * np.minimum(np.log(self._shares / noise / _FINDABLE_DEVIATIONS), 0)
        self._borrowed.offer(evidence, starts, EXPECTED_FINDABLE, candidates)
        return candidates.shortlist(failure)


@lru_cache(maxsize=4)
def _untaught(plan: Parameters) -> Prior:
    return Prior(plan, [])
