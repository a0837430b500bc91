"""What keys gain by borrowing candidates from each other, and whether each result stays honest.

Every key's reports come from the real randomiser, with seeded noise, and ε is 4.
"""

import argparse
import itertools
import string
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import count_of, real, sketch_of
from benchmarks.floods import flooded
from benchmarks.kernel import EPSILON
from benchmarks.tables import Rows, print_table
from ldp_pipelines.jobs.batch.searching import search_parts
from ldp_pipelines.jobs.grouping import Part
from ldp_transforms import HeavyHitter, Plan, Sketch
from ldp_transforms.batch_search import SerializedSketch

Truth = dict[Any, int]
Generator = np.random.Generator


class Keys(NamedTuple):
    """Each key's true counts and sketch."""

    plan: Plan
    truths: list[Truth]
    sketches: list[Sketch]

    @classmethod
    def of(
        cls, truths: Sequence[Truth], generator: Generator, shared: Truth | None = None
    ) -> "Keys":
        """The reports of `shared` are in every key, as those of devices with a secret are."""
        users = sum(sum(truth.values()) for truth in truths)
        plan = Plan.create(EPSILON, users, seed=int(generator.integers(2**32)))

        def sketch(truth: Truth) -> Sketch:
            return sketch_of(plan, list(truth), list(truth.values()), generator)

        sketches = list(map(sketch, truths))
        if shared:
            repeated = sketch(shared)
            for each in sketches:
                each.merge(repeated)
        return cls(plan, [truth | (shared or {}) for truth in truths], sketches)

    def alone(self) -> list[list[HeavyHitter]]:
        return [sketch.heavy_hitters() for sketch in self.sketches]

    def borrowing(self) -> list[list[HeavyHitter]]:
        parts = {
            Part((f"{n:06}",)): SerializedSketch.of(each) for n, each in enumerate(self.sketches)
        }
        return list(search_parts(self.plan, parts, [], cores=1).values())

    def judged(self, results: list[list[HeavyHitter]]) -> Iterator[list[tuple[HeavyHitter, int]]]:
        for hitters, truth in zip(results, self.truths, strict=True):
            yield [(hitter, count_of(hitter, truth)) for hitter in hitters]


def varied(name: str, keys: int, users: int, generator: Generator) -> list[Truth]:
    """Each key's shares are the data's times a log-normal factor."""
    values, chances = real(name)
    truths = []
    for _ in range(keys):
        own = chances * generator.lognormal(0, 1, len(chances))
        counts = generator.multinomial(users, own / own.sum())
        truths.append({values[row]: int(counts[row]) for row in np.flatnonzero(counts)})
    return truths


def gain(generator: Generator) -> Rows:
    for name, count, users in (("brown_words", 100, 20_000), ("usgov_urls", 50, 100_000)):
        keys = Keys.of(varied(name, count, users, generator), generator)
        found, seconds = [], []
        for search in (keys.alone, keys.borrowing):
            start = time.process_time()
            results = search()
            seconds.append(time.process_time() - start)
            pairs = (pair for judged in keys.judged(results) for pair in judged)
            found.append(sum(true > 0 and not hitter.truncated for hitter, true in pairs))
        yield {
            "data": f"{name}, {count} keys of {users:,} users",
            "each key alone": f"{found[0]:,}",
            "borrowing": f"{found[1]:,}",
            "ratio": f"{found[1] / found[0]:.2f}",
            "CPU s, alone": f"{seconds[0]:.0f}",
            "CPU s, borrowing": f"{seconds[1]:.0f}",
        }


def _cases(generator: Generator) -> dict[str, Callable[[], Keys]]:
    words = list(generator.permutation(real("brown_words").values[:20_000]).tolist())
    tail = dict.fromkeys(words[:2000], 1)
    common = words[2000:2020]

    def apart() -> Keys:
        own = (words[2000 + 2 * key :][:2] for key in range(200))
        return Keys.of(
            [dict.fromkeys(each, 900) | dict.fromkeys(words[:400], 1) for each in own], generator
        )

    def all_but_one() -> Keys:
        def without(key: int) -> Truth:
            return {word: 90 for place, word in enumerate(common) if place != key % len(common)}

        return Keys.of([tail | without(key) for key in range(200)], generator)

    def secrets() -> Keys:
        # Each of the 300 others is near the lender's threshold, and absent from most windows.
        others = words[3000:3300]
        truths = [
            dict.fromkeys(generator.choice(others, 30, False).tolist(), 40) for _ in range(100)
        ]
        return Keys.of(truths, generator, shared=dict.fromkeys(words[:2000], 2))

    return {
        "200 keys that share no common value": apart,
        "200 keys, each lacking one of 20 values that the others barely show": all_but_one,
        "100 windows, in which three reports in four repeat from window to window": secrets,
    }


def honesty(generator: Generator) -> Rows:
    for label, make in _cases(generator).items():
        keys = make()
        judged = list(keys.judged(keys.borrowing()))
        covered = [each.low <= true <= each.high for pairs in judged for each, true in pairs]
        yield {
            "data": label,
            "results that invented": sum(any(not true for _, true in pairs) for pairs in judged),
            "intervals that cover": f"{np.mean(covered):.1%} of {len(covered):,}"
            if covered
            else "",
        }


def own_values(generator: Generator) -> Rows:
    """Each key also holds values of its own, near their thresholds."""
    truths, counts = varied("brown_words", 100, 20_000, generator), {5: 330, 10: 560}
    letters = list(string.ascii_lowercase)
    own = {n: list(map("".join, generator.choice(letters, (len(truths), n)))) for n in counts}
    for length, values in own.items():
        for truth, value in zip(truths, values, strict=True):
            truth[value] = counts[length]
    keys = Keys.of(truths, generator)
    results = keys.alone(), keys.borrowing()
    for length, values in own.items():
        alone, borrowing = (
            sum(value in {each.value for each in found} for value, found in zip(values, result))  # noqa: B905
            for result in results
        )
        yield {
            "a value of one key, among 100 keys of 20,000 words": f"{length} random letters, "
            f"{counts[length]} users",
            "found alone": alone,
            "found when borrowing": borrowing,
        }


def last_week(generator: Generator, runs: int = 60) -> Rows:
    """Two weeks share 60,000 devices with secrets, and so share those devices' noise.

    The earlier week has 400 values just under their threshold, which no one holds in the later.
    """
    pairs = ["".join(pair) for pair in itertools.product(string.ascii_lowercase, repeat=2)]
    faded, steady = dict.fromkeys(pairs[:400], 300), dict.fromkeys(pairs[400:420], 3000)
    inventing: Counter[str] = Counter()
    for _ in range(runs):
        plan = Plan.create(EPSILON, 200_000, max_bytes=8, seed=int(generator.integers(2**32)))
        later, earlier = (
            sketch_of(plan, list(truth), list(truth.values()), generator)
            for truth in (steady, faded)
        )
        earlier.merge(later)
        ways = {
            "its result": [each.value for each in earlier.heavy_hitters()],
            "its sketch": [earlier],
            "its sketch, with a flood of 20,000": [flooded(earlier, 1, 20_000, generator)],
        }
        for label, hints in ways.items():
            inventing[label] += any(e.value not in steady for e in later.heavy_hitters(hints=hints))
    for label, count in inventing.items():
        yield {"the hint from last week": label, f"results that invented, of {runs}": count}


def main() -> None:
    parts = {part.__name__: part for part in (gain, honesty, own_values, last_week)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        print_table(parts[name](np.random.default_rng(args.seed)))
        print()


if __name__ == "__main__":
    main()
