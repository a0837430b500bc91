"""Randomising and counting values in memory, on one core. Times are the best of a few."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.data import real
from benchmarks.peer import HCMS, LETTERS, ask_peer
from ldp_transforms import Plan
from ldp_transforms.kernels.choosing import RecordRandomizer, SkipSet
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.protocol.plan import parameters_of

EPSILON = 4
_BLOCK = 2**17
_REPEATS = 5
_RANDOM_BYTES = 4


def _best_rate(work: Callable[[Any], object], values: Any) -> float:
    blocks = [values[start : start + _BLOCK] for start in range(0, len(values), _BLOCK)]

    def seconds() -> Iterator[float]:
        for _ in range(_REPEATS):
            start = time.perf_counter()
            for block in blocks:
                work(block)
            yield time.perf_counter() - start

    return len(values) / min(seconds())


def kernel_rate(values: pa.Array | list[str]) -> float:
    """Records a second, with the secure generator."""
    plan = Plan.create(EPSILON, 10_000_000)
    randomizer, counters = BlockRandomizer(parameters_of(plan)), Counters(plan.counter_count)
    return _best_rate(lambda block: counters.add_cells(randomizer.cells(block)), values)


def list_rate(values: pa.Array, each: int) -> float:
    """List items a second, when each record has so many and reports one of them."""
    plan = Plan.create(EPSILON, 10_000_000)
    parameters, counters = parameters_of(plan), Counters(plan.counter_count)
    randomizer = RecordRandomizer(parameters, True, SkipSet(parameters.codec, []))
    lists = pa.LargeListArray.from_arrays(np.arange(0, len(values) + 1, each), values)
    return each * _best_rate(lambda block: counters.add_cells(randomizer.cells(block)), lists)


def floor_rate(values: pa.Array) -> float:
    """Records a second when all that is done is to read each byte and draw the random ones.

    They are drawn from the operating system, as a client's are.
    """

    def read_and_draw(block: pa.Array) -> None:
        _, offsets, data = block.buffers()
        edges = np.frombuffer(offsets, np.int64)[block.offset : block.offset + len(block) + 1]
        edges.max()
        np.frombuffer(data, np.uint8)[edges[0] : edges[-1]].max()
        os.urandom(_RANDOM_BYTES * len(block))

    return _best_rate(read_and_draw, values)


def peer_rate(users: int) -> float:
    """Records a second of pure-ldp's PEM client and server over HCMS."""
    words = real("brown_words", LETTERS)
    counts = words.draw(users, np.random.default_rng(0))
    request = {"epsilon": EPSILON, "words": words.values, "counts": counts, "widths": []}
    answer = ask_peer("discover", 0, method="PEM", oracle=HCMS, **request)
    return users / float(answer["collecting"])
