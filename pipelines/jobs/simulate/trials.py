"""A dry run of the real randomiser and decoder, beside the truth. Nothing here is private."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.batch_search import ReportCounts, SerializedSketch
from ldp_transforms.kernels.arrays import Indices
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.values import Value
from ldp_transforms.simulation import simulated_sketch
from ldp_transforms.sketch import Selection

from ...output.result import Result, ValueId, id_of, uncut
from ..grouping import Part
from .count_tables import CountTable

_BLOCK_USERS = 2**20
_BLOCK_LISTS = 2**16
_FEWEST_MISSED = 5


def draw_users(
    tables: Mapping[Part, CountTable], users: int, generator: np.random.Generator
) -> dict[Part, CountTable]:
    """`users` users in all, each of whom draws a part and a value in proportion to its count."""
    counts = np.concatenate([np.zeros(0, np.int64), *(each.counts for each in tables.values())])
    if not counts.sum():
        raise BadInputError.of("the input holds no value to draw {users} from")
    ends = np.cumsum([len(table.counts) for table in tables.values()])
    drawn = np.split(generator.multinomial(users, counts / counts.sum()), ends[:-1])
    pairs = zip(tables.items(), drawn, strict=True)
    return {part: CountTable(table.values, own) for (part, table), own in pairs if own.any()}


@dataclass(frozen=True)
class Trial:
    """A sketch, and the true counts of what went into it."""

    plan: Plan
    sketch: SerializedSketch
    truth: Counter[ValueId]

    @classmethod
    def run(
        cls,
        plan: Plan,
        table: CountTable,
        skipped: Selection,
        generator: np.random.Generator,
        on_block: Callable[[int], None],
    ) -> "Trial":
        """Makes one report for each user in `table`, with noise from `generator`."""
        held = np.flatnonzero(table.counts)
        values, counts = table.values.take(held), table.counts[held]
        size = _BLOCK_LISTS if pa.types.is_nested(values.type) else max(_BLOCK_USERS, len(counts))

        def blocks(left: Indices) -> Iterator[Indices]:
            for blocks_left in range(-(-table.users // size), 0, -1):
                # Each block is a fair sample: blocks of one value would flatter permutation.
                taken = generator.binomial(left, 1 / blocks_left)
                left -= taken
                yield np.repeat(np.arange(len(taken)), taken)
                on_block(int(taken.sum()))

        skip = skipped.skip_set(plan)
        sketch, truth = simulated_sketch(plan, values, blocks(counts), skip, generator)
        codec = parameters_of(plan).codec
        decoded = ((codec.decode(key), key.truncated, n) for key, n in truth.items())
        known = Counter({(value, cut): n for value, cut, n in decoded if value is not None})
        return cls(plan, SerializedSketch.of(sketch), known)

    def result(self, found: Sequence[HeavyHitter], selection: Selection, **facts: Any) -> Result:
        """What is selected of the `found`, beside true counts and the commonest missed values."""
        plan, reports = self.plan, ReportCounts(self.sketch.reports)
        result = Result.of(plan, reports, found, selection, searched=plan.discovery, **facts)
        values = list(map(id_of, result.hitters))
        if plan.discovery:
            least, fewest = result.forecast.short_count, _FEWEST_MISSED
            if result.left_out:  # Only what would have stood in the shortened list is of interest.
                least = min((hitter.count for hitter in result.hitters), default=result.reports + 1)
                fewest = 0
            seen = set(map(id_of, found))
            missed = [key for key, _ in self.truth.most_common() if key not in seen]
            values += missed[: max(fewest, sum(self.truth[key] >= least for key in missed))]
        return replace(result, truth={value: self.truth[value] for value in values})


class Rounds:
    """Rounds of new users under one plan, each added to the earlier ones before the search.

    Attributes:
        hitters: with `skips`, what any round found, as that round counted it: no one reports it
            afterwards. Without, what the last round found.
    """

    def __init__(self, plan: Plan, skip: Sequence[Value], skips: bool) -> None:
        self._skip, self._skips = skip, skips
        self.trial = Trial(plan, SerializedSketch.of(Sketch(plan)), Counter())
        self.hitters: list[HeavyHitter] = []

    @property
    def true_count(self) -> int:
        return sum(self.trial.truth[id_of(hitter)] > 0 for hitter in self.hitters)

    def add(
        self,
        table: CountTable,
        hints: Sequence[Any],
        generator: np.random.Generator,
        on_block: Callable[[int], None],
    ) -> None:
        plan, known = self.trial.plan, self.hitters if self._skips else []
        skipped = Selection([*self._skip, *(uncut(id_of(hitter)) for hitter in known)])
        new = Trial.run(plan, table, skipped, generator, on_block)
        sketch = SerializedSketch.sum(plan, [self.trial.sketch, new.sketch])
        self.trial = Trial(plan, sketch, self.trial.truth + new.truth)
        found = sketch.deserialized(plan).heavy_hitters(hints=hints)
        self.hitters = [*known, *skipped.unskipped(plan, found)]
