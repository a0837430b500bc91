"""The server's state: the sum of many reports."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from . import filesystem
from .decoding import decoders
from .decoding.oracle.floods import without_floods
from .decoding.results import HeavyHitter
from .decoding.search.beam_search import Workers
from .decoding.search.borrowing import BorrowedCandidates
from .kernels.arrays import Cells
from .kernels.choosing import SkipSet
from .kernels.counters import Counters
from .kernels.reports import route_reports
from .kernels.values import ValueBlock
from .protocol import checks
from .protocol.errors import BadInputError
from .protocol.plan import Plan, as_plan, parameters_of
from .protocol.values import Encoded, listed
from .storage.sketches import read_counters, write_counters

_BLOCK_REPORTS = 2**16
_KEPT_LENDERS = 32


class Sketch:
    """Counts the reports of one plan. Merging is exact, in any order."""

    # What was worked out, and at which total. Counters only grow, so it holds while that does.
    _unflooded: tuple[int, Counters] | None = None
    _estimator: tuple[int, decoders.Estimator] | None = None

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._counters = Counters(parameters_of(plan).counter_count)

    @classmethod
    def _of(cls, plan: Plan, counters: Counters) -> "Sketch":
        """A sketch that takes `counters` over."""
        sketch = cls(plan)
        sketch._counters = counters
        return sketch

    @property
    def plan(self) -> Plan:
        """The plan of all its reports."""
        return self._plan

    @property
    def report_count(self) -> int:
        """The exact number of reports that were added, floods included."""
        return self._counters.total

    @property
    def flood_report_count(self) -> int:
        """How many of the reports are left out of every answer, as floods.

        A flood is far more copies of one report than other devices send, as from a retry loop.
        The sketch keeps them, so that merges stay exact.
        """
        return self.report_count - self._counted.total

    @property
    def _counted(self) -> Counters:
        """What the decoders get."""
        if self._unflooded is None or self._unflooded[0] != self.report_count:
            counted = without_floods(parameters_of(self._plan), self._counters)
            self._unflooded = self.report_count, counted
        return self._unflooded[1]

    def add(self, reports: Iterable[bytes]) -> None:
        """Adds reports. If any is unusable, it raises ValueError and adds none."""
        iterator = iter(several("reports", reports))
        added = Counters(self._counters.size)
        rejected: Counter[str] = Counter()
        while block := list(itertools.islice(iterator, _BLOCK_REPORTS)):
            parsed = route_reports([parameters_of(self._plan)], block)
            added.add_cells(parsed.cells)
            rejected.update({reason: len(places) for reason, places in parsed.rejected.items()})
        if rejected:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in rejected.items())
            raise BadInputError(
                f"some reports are unusable under plan {self._plan.fingerprint} ({reasons}), "
                "so none was added"
            )
        self._counters.merge(added)

    def merge(self, other: "Sketch") -> None:
        """Adds `other`, which stays as it is, into this sketch."""
        if not isinstance(other, Sketch):
            raise TypeError(f"other must be a Sketch, got {type(other).__name__}")
        if other._plan != self._plan:
            raise BadInputError(
                "sketches of different plans cannot be merged: their fingerprints are "
                f"{self._plan.fingerprint} and {other._plan.fingerprint}"
            )
        self._counters.merge(other._counters)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the sketch and its plan to an Avro file, whole or not at all."""
        with filesystem.replace_atomically(os.fsdecode(path)) as file:
            write_counters(file, parameters_of(self._plan), self._counters)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Sketch":
        """Reads a file. One that was cut off or altered raises ValueError."""
        with filesystem.open_file(os.fsdecode(path)) as file:
            parameters, counters = read_counters(file, os.fspath(path))
        return cls._of(as_plan(parameters), counters)

    def heavy_hitters(
        self,
        *,
        hints: Iterable[Any] = (),
        skip: Iterable[Any] = (),
        top_k: int | None = None,
        min_count: int = 0,
    ) -> list[HeavyHitter]:
        """The values that stand out from the noise, largest count first.

        The chance that the list holds any value that no one reported is at most the plan's
        `failure_probability`.

        Args:
            hints: values that may be common, such as a dictionary, and other sketches, such as
                last week's. They help the search and never limit it. Give a sketch and not its
                results: if devices have secrets the two share noise, which only a sketch shows.
            skip: values to leave out, such as those that devices were told to skip.
            top_k: the most values to return.
            min_count: values with a smaller estimate are left out.
        """
        selection = Selection(skip, top_k, min_count)
        (found,) = search_each([self], several("hints", hints))
        return selection.of(self._plan, found)

    def estimate(self, values: Iterable[Any]) -> list[HeavyHitter]:
        """An estimate for each value, in their order. It is unbiased, so it can be negative."""
        if self._estimator is None or self._estimator[0] != self.report_count:
            estimator = decoders.Estimator(parameters_of(self._plan), self._counted)
            self._estimator = self.report_count, estimator
        return self._estimator[1](several("values", values))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_unflooded": None, "_estimator": None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        return self._plan == other._plan and self._counters == other._counters

    def __copy__(self) -> "Sketch":
        copy = Sketch(self._plan)
        copy.merge(self)
        return copy

    def __repr__(self) -> str:
        return f"<Sketch of {self.report_count:,} reports under plan {self._plan.fingerprint}>"


def sketch_of_cells(plan: Plan, cells: Cells) -> Sketch:
    return Sketch._of(plan, Counters.of(plan.counter_count, cells))


def counted_reports(sketch: Sketch) -> int:
    """The reports that its answers rest on. Limits, shares and the sum's ε all go by these."""
    return sketch._counted.total


def search_each(
    sketches: Sequence[Sketch],
    hints: Iterable[Any],
    borrowed: BorrowedCandidates | None = None,
    workers: Workers = Workers(),
) -> list[list[HeavyHitter]]:
    """The heavy hitters of some sketches of one plan, none of which lent to `borrowed`."""
    plan, values = sketches[0].plan, []
    for hint in hints:
        if not isinstance(hint, Sketch):
            values.append(hint)
        elif hint.plan != plan:
            # Under another plan even a device with a secret draws other noise.
            values += [each.value for each in hint.heavy_hitters()]
        elif can_borrow(plan) and hint.report_count:
            borrowed = _lent(plan, hint._counters.to_bytes()).joined(borrowed)
    counters = [sketch._counted for sketch in sketches]
    return decoders.heavy_hitters(parameters_of(plan), counters, values, borrowed, workers)


def can_borrow(plan: Plan) -> bool:
    return plan.discovery and plan.method == "tuned"


def lend(sketch: Sketch, largest: int | None = None) -> BorrowedCandidates:
    """Candidates for other sketches. If those are known to be far smaller, it takes less time."""
    return decoders.lend(parameters_of(sketch.plan), sketch._counted, largest)


@lru_cache(maxsize=_KEPT_LENDERS)
def _lent(plan: Plan, counters: bytes) -> BorrowedCandidates:
    return lend(Sketch._of(plan, Counters.from_bytes(counters)))


class Selection:
    """Which of the values that a search found are given out."""

    def __init__(self, skip: Iterable[Any], top_k: int | None = None, min_count: int = 0) -> None:
        self.skip = list(listed("skip", skip))
        self.top_k = None if top_k is None else checks.whole_number("top_k", top_k, 1, 2**63 - 1)
        self.min_count = checks.real_number("min_count", min_count, 0, float("inf"))
        self._skip_sets: dict[Plan, SkipSet] = {}

    def of(self, plan: Plan, found: Sequence[HeavyHitter]) -> list[HeavyHitter]:
        return self.limited(self.unskipped(plan, found))

    def limited(self, found: Iterable[HeavyHitter]) -> list[HeavyHitter]:
        """The largest first. A `min_count` of 0 keeps the estimates that are below zero."""
        kept = (each for each in found if not self.min_count or each.count >= self.min_count)
        return sorted(kept, key=lambda hitter: -hitter.count)[: self.top_k]

    def skip_set(self, plan: Plan) -> SkipSet:
        if plan not in self._skip_sets:
            self._skip_sets[plan] = SkipSet(parameters_of(plan).codec, self.skip)
        return self._skip_sets[plan]

    def unskipped(self, plan: Plan, found: Sequence[HeavyHitter]) -> Sequence[HeavyHitter]:
        if not self.skip:
            return found
        values = [(parameters_of(plan).codec.encode(each.value), each.truncated) for each in found]
        encoded = [Encoded(each.payload, each.truncated or cut) for each, cut in values]
        return list(itertools.compress(found, ~self.skip_set(plan).holds(ValueBlock.of(encoded))))


def several(name: str, items: Iterable[Any]) -> Iterable[Any]:
    if isinstance(items, str | bytes | bytearray | Sketch):
        raise TypeError(f"{name} must be a list or other iterable, got one {type(items).__name__}")
    return items
