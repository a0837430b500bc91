"""The combiner and the coders."""

import apache_beam as beam
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Sketch
from ldp_transforms.beam.summing.combiners import AddCounters
from ldp_transforms.kernels.counters import Counters
from tests.beam.samples import WIDE_PLAN, distinct_reports, sketch_of

SIZE = 64
BLOCKS = st.lists(st.integers(0, SIZE - 1), max_size=25)


def counters(cells):
    return Counters.of(SIZE, np.array(cells, np.uint32))


@pytest.mark.slow
@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(BLOCKS, max_size=4), min_size=1, max_size=6), st.randoms())
def test_any_split_and_merge_order_gives_the_same_counters(bundles, random):
    add = AddCounters()
    coder = add.get_accumulator_coder()
    totals = [add.add_inputs(add.create_accumulator(), map(counters, each)) for each in bundles]
    totals.append(add.add_input(add.create_accumulator(), counters([0])))
    while len(totals) > 1:
        random.shuffle(totals)
        count = random.randint(2, len(totals))
        merged = add.compact(add.merge_accumulators(iter(totals[:count])))
        totals[:count] = [coder.decode(coder.encode(merged))]
    cells = [0, *(cell for bundle in bundles for block in bundle for cell in block)]
    assert add.extract_output(totals[0]).dense().tolist() == np.bincount(cells, None, SIZE).tolist()


@pytest.mark.parametrize("cells", [[1], [1] * SIZE], ids=["sparse", "dense"])
def test_only_the_first_accumulator_changes(cells):
    add, shared = AddCounters(), counters(cells)
    add.add_inputs(add.create_accumulator(), [shared, shared])
    add.merge_accumulators([add.create_accumulator(), shared, shared])
    add.merge_accumulators([counters(cells), shared, shared])
    assert shared == counters(cells)


@pytest.mark.parametrize("count", [0, 100])
def test_a_small_sketch_is_shuffled_as_its_plan_and_its_cells(count):
    sketch = sketch_of(WIDE_PLAN, distinct_reports(WIDE_PLAN, count))
    coder = beam.coders.registry.get_coder(Sketch)
    encoded = coder.encode(sketch)
    assert coder.decode(encoded) == sketch
    assert len(encoded) <= len(WIDE_PLAN.to_json()) + 4 * count + 20


def test_equal_counters_are_encoded_alike():
    coder = beam.coders.registry.get_coder(Counters)
    assert coder.is_deterministic()
    assert coder.encode(counters([5, 1, 3])) == coder.encode(counters([1, 3, 5]))
