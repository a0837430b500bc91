"""A dry run of the real randomiser and decoder, beside the truth. Nothing here is private."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.internal import BadInputError, Encoded, Value, codec_of
from ldp_transforms.internal.bulk import Indices, simulated_sketch

from ..output.result import Key, Result, key_of
from .count_tables import CountTable
from .trends import estimate_keys

_BLOCK_USERS = 2**20
_FEWEST_MISSED = 5


def draw_users(table: CountTable, users: int, generator: np.random.Generator) -> CountTable:
    """`users` users, each of whom draws a value in proportion to its count."""
    if not table.users:
        raise BadInputError("the input holds no value to draw --users from")
    return CountTable(table.values, generator.multinomial(users, table.counts / table.users))


def true_counts(plan: Plan, counts: Iterable[tuple[Value | None, int]]) -> Counter[Key]:
    """The counts of the values as the plan sees them: normalised, folded and cut."""
    totals: Counter[Encoded] = Counter()
    codec = codec_of(plan)
    for value, count in counts:
        totals[codec.encode(value)] += count
    decoded = ((codec.decode(key), key.truncated, count) for key, count in totals.items())
    return Counter({(value, cut): count for value, cut, count in decoded if value is not None})


@dataclass(frozen=True)
class Trial:
    """A sketch, and the true counts of what went into it."""

    sketch: Sketch
    truth: Counter[Key]

    @classmethod
    def run(
        cls,
        plan: Plan,
        table: CountTable,
        generator: np.random.Generator,
        on_block: Callable[[int], None],
    ) -> "Trial":
        """Makes one report for each user in `table`, with noise from `generator`."""
        held = np.flatnonzero(table.counts)
        values, counts = table.values.take(held), table.counts[held]
        truth = true_counts(plan, zip(values.to_pylist(), counts.tolist(), strict=True))

        def blocks(left: Indices) -> Iterator[Indices]:
            for blocks_left in range(-(-table.users // max(_BLOCK_USERS, len(left))), 0, -1):
                # Each block is a fair sample: blocks of one value would flatter permutation.
                taken = generator.binomial(left, 1 / blocks_left)
                left -= taken
                yield np.repeat(np.arange(len(taken)), taken)
                on_block(int(taken.sum()))

        return cls(simulated_sketch(plan, values, blocks(counts), generator), truth)

    def estimate_commonest(self, number: int) -> list[HeavyHitter]:
        return estimate_keys(self.sketch, [key for key, _ in self.truth.most_common(number)])

    def result(self, hitters: Sequence[HeavyHitter], shown: Sequence[HeavyHitter]) -> Result:
        """`shown` of the `hitters`, beside their true counts and the commonest missed values."""
        plan, reports = self.sketch.plan, self.sketch.report_count
        keys = list(map(key_of, shown))
        left_out = len(hitters) - len(shown)
        if plan.discovery:
            # Under a list that was cut short, only what would have stood in it is of interest.
            least = min((hitter.count for hitter in shown), default=reports + 1)
            keys += (
                self._missed(hitters, least, 0)
                if left_out
                else self._missed(hitters, plan.forecast(reports).short_count, _FEWEST_MISSED)
            )
        truth = {key: self.truth[key] for key in keys}
        return Result(plan, reports, shown, plan.discovery, left_out=left_out, truth=truth)

    def _missed(self, hitters: Sequence[HeavyHitter], least: int, fewest: int) -> list[Key]:
        found = set(map(key_of, hitters))
        missed = [key for key, _ in self.truth.most_common() if key not in found]
        return missed[: max(fewest, sum(self.truth[key] >= least for key in missed))]
