"""What is asked of many sketches at once, by the transforms and the commands alike."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from .decoding import decoders
from .decoding.results import HeavyHitter
from .decoding.search.borrowing import FOLDS, BorrowedCandidates
from .kernels.counters import Counters
from .protocol.plan import Plan, parameters_of
from .sketch import Sketch

# So many small sketches share one search; more would only take more memory.
_TOGETHER = 128
_TOGETHER_REPORTS = 2**20


class SerializedSketch(NamedTuple):
    """A sketch without its plan, in 4 bytes a report or a few bits a counter, whichever is less."""

    reports: int
    data: bytes

    @classmethod
    def of(cls, sketch: Sketch) -> "SerializedSketch":
        return cls(sketch.report_count, sketch._counters.to_bytes())

    @classmethod
    def sum(cls, plan: Plan, parts: Iterable["SerializedSketch"]) -> "SerializedSketch":
        total = Sketch(plan)
        for part in parts:
            total.merge(part.deserialized(plan))
        return cls.of(total)

    def deserialized(self, plan: Plan) -> Sketch:
        return Sketch._of(plan, Counters.from_bytes(self.data))


def batches(sizes: Sequence[int]) -> Iterator[range]:
    """Cuts sketches of so many reports into runs that are worth asking together."""
    start, reports = 0, 0
    for place, size in enumerate(sizes):
        reports += size
        if is_full(place + 1 - start, reports) or place + 1 == len(sizes):
            yield range(start, place + 1)
            start, reports = place + 1, 0


def is_full(sketches: int, reports: int) -> bool:
    return sketches >= _TOGETHER or reports >= _TOGETHER_REPORTS


def search_each(
    sketches: Sequence[Sketch], hints: Iterable[Any], loan: BorrowedCandidates | None
) -> list[list[HeavyHitter]]:
    """The heavy hitters of some sketches of one plan, none of which helped to make `loan`."""
    plan = parameters_of(sketches[0].plan)
    return decoders.heavy_hitters(plan, [sketch._counters for sketch in sketches], hints, loan)


def can_borrow(plan: Plan) -> bool:
    return decoders.can_borrow(parameters_of(plan))


def lend(sketch: Sketch, largest: int | None = None) -> BorrowedCandidates:
    """Candidates for other sketches. If those are known to be far smaller, it takes less time."""
    return decoders.lend(parameters_of(sketch.plan), sketch._counters, largest)


def assign_folds(sizes: Sequence[int]) -> list[int]:
    """A fold for each sketch of so many reports. The folds come out about equally large."""
    loads, folds = [0] * FOLDS, [0] * len(sizes)
    for place in sorted(range(len(sizes)), key=lambda place: -sizes[place]):
        folds[place] = fold = loads.index(min(loads))
        loads[fold] += sizes[place]
    return folds
