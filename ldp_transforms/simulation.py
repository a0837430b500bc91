"""Reports with seeded noise, beside the true counts. Nothing here is private."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from .kernels.arrays import Array, Indices
from .kernels.choosing import RecordRandomizer, SkipSet
from .kernels.grouping import distinct_rows
from .kernels.randomize import BlockRandomizer
from .kernels.values import ValueBlock, encode_block
from .protocol.plan import Plan, parameters_of
from .protocol.values import Encoded
from .sketch import Sketch


def simulated_sketch(
    plan: Plan, records: Any, blocks: Iterable[Indices], skip: SkipSet, generator: Any
) -> tuple[Sketch, Counter[Encoded]]:
    """One report for each place that a block lists in an Arrow array of values, or of lists.

    It also gives how often each value was reported.
    """
    parameters, sketch = parameters_of(plan), Sketch(plan)
    has_lists = pa.types.is_nested(records.type)
    choose = RecordRandomizer(parameters, has_lists, skip, insecure_bytes=generator.bytes).chosen
    randomizer = BlockRandomizer(parameters, insecure_bytes=generator.bytes)
    truth: Counter[Encoded] = Counter()
    if has_lists:
        for places in blocks:
            sketch._counters.add_cells(randomizer.cells(votes := choose(records.take(places))))
            _tally(truth, votes, np.ones(len(votes), np.int64))
        return sketch, truth
    values, counts = encode_block(parameters.codec, choose(records)), np.zeros(len(records), int)
    for places in blocks:
        sketch._counters.add_cells(randomizer.cells(values[places]))
        counts += np.bincount(places, minlength=len(counts))
    _tally(truth, values, counts)
    return sketch, truth


def _tally(truth: Counter[Encoded], values: ValueBlock, counts: Array) -> None:
    examples, places = distinct_rows([values.payloads(), pa.array(values.truncated)])
    for example, total in zip(examples, np.bincount(places, counts).tolist(), strict=True):
        truth[Encoded(*example)] += int(total)
