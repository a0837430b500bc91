import numpy as np
import pytest

from benchmarks.on_the_fly import query
from ldp_transforms.decoding.oracle.base_oracle import BaseOracle
from ldp_transforms.protocol.response import Response

HRR = Response(5, 5, 1, 2**31)
OTHERS = [Response(w + t, w, t, 2**31) for w, t in [(6, 1), (4, 3), (3, 3), (2, 5), (1, 4), (0, 5)]]


def mean_counters(response, loads):
    """What the reports of `loads` users a bucket add up to on average."""
    rows, symbols = 2**response.row_bits, 2**response.symbol_bits
    counters = np.full((symbols, rows), loads.sum() * (1 - response.keep_probability) / symbols)
    for bucket, load in enumerate(loads):
        for row in range(rows):
            counters[response.true_symbol(bucket, row), row] += load * response.keep_probability
    return counters.reshape(1, -1) / rows


def random_loads(response):
    return np.random.default_rng(0).integers(0, 1000, 2**response.bucket_bits).astype(float)


def test_hrr_is_unbiased_for_every_bucket():
    loads = random_loads(HRR)
    assert BaseOracle(HRR).tables(mean_counters(HRR, loads))[0] == pytest.approx(loads, abs=0.01)


@pytest.mark.parametrize("response", OTHERS)
def test_a_user_adds_one_to_its_bucket_and_nothing_on_average_to_a_random_one(response):
    loads = np.eye(2**response.bucket_bits)[5]
    table = BaseOracle(response).tables(mean_counters(response, loads))[0]
    assert table[5] == pytest.approx(1)
    assert table.mean() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("response", OTHERS)
def test_removing_every_load_empties_the_tables_of_the_mean_counters(response):
    oracle, loads = BaseOracle(response), random_loads(response)
    tables = oracle.tables(mean_counters(response, loads))
    assert np.abs(tables).max() > 100
    oracle.remove(tables, np.arange(len(loads)), loads)
    assert np.abs(tables).max() < 0.01


@pytest.mark.parametrize("response", [HRR, *OTHERS])
@pytest.mark.parametrize("level", [0, 10**12])
def test_a_query_on_the_fly_equals_the_fwht(response, level):
    counters = level + np.random.default_rng(1).integers(0, 99, (3, 2**response.cell_bits))
    oracle = BaseOracle(response)
    tables = oracle.tables(counters)
    for bucket in range(2**response.bucket_bits):
        assert query(oracle, counters, np.full(3, bucket)) == pytest.approx(
            tables[:, bucket], abs=0.1
        )
