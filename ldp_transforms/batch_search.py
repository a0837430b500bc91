"""What is asked of many sketches at once, by the transforms and the commands alike."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .decoding.search.borrowing import FOLDS
from .kernels.counters import Counters
from .protocol.plan import Plan
from .sketch import Sketch
from .sketch import can_borrow as can_borrow
from .sketch import lend as lend
from .sketch import search_each as search_each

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


def assign_folds(sizes: Sequence[int]) -> list[int]:
    """A fold for each sketch of so many reports. The folds come out about equally large."""
    loads, folds = [0] * FOLDS, [0] * len(sizes)
    for place in sorted(range(len(sizes)), key=lambda place: -sizes[place]):
        folds[place] = fold = loads.index(min(loads))
        loads[fold] += sizes[place]
    return folds
