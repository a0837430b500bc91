import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms.kernels.counters import Counters, most_bytes

SIZE = 100
BATCHES = st.lists(st.lists(st.integers(0, SIZE - 1), max_size=20), max_size=6)


def counted(cells):
    return Counters.of(SIZE, np.array(cells, np.uint32))


@settings(derandomize=True, deadline=None)
@given(BATCHES, st.randoms(use_true_random=False))
def test_any_split_and_merge_order_gives_the_same_counters(batches, random):
    cells = [cell for batch in batches for cell in batch]
    parts = [Counters(SIZE), *map(counted, batches)]
    while len(parts) > 1:
        random.shuffle(parts)
        other = pickle.loads(pickle.dumps(parts.pop()))
        before = other.dense().copy()
        parts[0].merge(other)
        assert np.array_equal(other.dense(), before)
    assert parts[0].dense().tolist() == [cells.count(cell) for cell in range(SIZE)]
    assert parts[0] == counted(cells)
    assert parts[0] != counted([*cells, 0])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, SIZE - 1), max_size=60), st.integers(1, SIZE))
def test_runs_merge_back_into_the_whole(cells, width):
    whole = Counters(SIZE)
    for number, run in counted(cells).split(width):
        whole.merge(run, number * width)
    assert whole == counted(cells)


def test_few_reports_take_little_room_whatever_the_size():
    counters = Counters.of(2**28, np.arange(10, dtype=np.uint32))
    assert counters.is_sparse
    assert len(counters.to_bytes()) < 100


def test_counts_pass_32_bits_and_stop_before_64():
    counters = Counters(SIZE)
    counters.add_counts(np.array([2**62]))
    assert Counters.from_bytes(counters.to_bytes()).dense()[0] == 2**62
    with pytest.raises(ValueError, match="at most"):
        counters.merge(counters)
    assert counters.total == 2**62


@pytest.mark.parametrize("usual", [0, 3, 15, 200, 60_000, 2**30])
def test_a_few_large_counters_do_not_widen_the_rest(usual):
    counts = np.arange(10_001) % (usual + 1) | usual // 2 + bool(usual)
    counts[[0, 17, -1]] = 70_000, 2**40, 256
    counters = Counters(len(counts))
    counters.add_counts(counts)
    data = counters.to_bytes()
    assert Counters.from_bytes(data) == counters
    assert len(data) < 100 + len(counts) * max(usual.bit_length(), 2) * 32 // 30 / 8
    assert len(data) <= most_bytes(len(counts), counters.total)
