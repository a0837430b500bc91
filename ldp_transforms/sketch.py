"""The server's state: the sum of many reports."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from . import filesystem
from .decoding import decoders
from .decoding.results import HeavyHitter
from .kernels.choosing import SkipSet
from .kernels.counters import Counters
from .kernels.reports import parse_reports
from .kernels.values import ValueBlock
from .protocol import checks
from .protocol.errors import BadInputError
from .protocol.plan import Plan, as_plan, parameters_of
from .protocol.values import Encoded, listed
from .storage.sketches import read_counters, write_counters

_BLOCK_REPORTS = 2**16


class Sketch:
    """Counts the reports of one plan. Merging is exact, in any order."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._counters = Counters(parameters_of(plan).counter_count)
        self._estimator: tuple[int, decoders.Estimator] | None = None

    @classmethod
    def _of(cls, plan: Plan, counters: Counters) -> "Sketch":
        """A sketch that takes `counters` over."""
        sketch = cls(plan)
        sketch._counters = counters
        return sketch

    @property
    def plan(self) -> Plan:
        return self._plan

    @property
    def report_count(self) -> int:
        return self._counters.total

    def add(self, reports: Iterable[bytes]) -> None:
        """Adds reports. If any is unusable, it raises ValueError and adds none."""
        iterator = iter(several("reports", reports))
        added = Counters(self._counters.size)
        rejected: Counter[str] = Counter()
        while block := list(itertools.islice(iterator, _BLOCK_REPORTS)):
            parsed = parse_reports(parameters_of(self._plan), block)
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
            hints: values that may be common, such as last week's results or a dictionary. They
                help the search and never limit it. They must not come from this same sketch.
            skip: values to leave out, such as those that devices were told to skip.
            top_k: the most values to return.
            min_count: values with a smaller estimate are left out.
        """
        selection, hints = Selection(skip, top_k, min_count), several("hints", hints)
        (found,) = decoders.heavy_hitters(parameters_of(self._plan), [self._counters], hints)
        return selection.of(self._plan, found)

    def estimate(self, values: Iterable[Any]) -> list[HeavyHitter]:
        """An estimate for each value, in their order. It is unbiased, so it can be negative."""
        # Counters only grow, so an unchanged total means that the kept tables are still right.
        if self._estimator is None or self._estimator[0] != self.report_count:
            estimator = decoders.Estimator(parameters_of(self._plan), self._counters)
            self._estimator = self.report_count, estimator
        return self._estimator[1](several("values", values))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_estimator": None}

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


class Selection:
    """Which of the values that a search found are given out."""

    def __init__(self, skip: Iterable[Any], top_k: int | None = None, min_count: int = 0) -> None:
        self.skip = list(listed("skip", skip))
        self.top_k = None if top_k is None else checks.whole_number("top_k", top_k, 1, 2**63 - 1)
        self.min_count = checks.real_number("min_count", min_count, 0, float("inf"))
        self._skip_sets: dict[Plan, SkipSet] = {}

    def of(self, plan: Plan, found: Sequence[HeavyHitter]) -> list[HeavyHitter]:
        kept = self.unskipped(plan, found)
        return [hitter for hitter in kept if hitter.count >= self.min_count][: self.top_k]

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
    if isinstance(items, str | bytes | bytearray):
        raise TypeError(f"{name} must be a list or other iterable, got one {type(items).__name__}")
    return items
