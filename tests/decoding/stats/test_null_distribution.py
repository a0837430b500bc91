"""The law that keeps invented values out. Every test is seeded."""

import numpy as np
import pytest

from ldp_transforms.decoding.oracle.tables import Tables
from ldp_transforms.decoding.stats.child_tables import ChildTables
from ldp_transforms.decoding.stats.null_distribution import TableEvidence
from ldp_transforms.decoding.stats.small_sketch import SmallSketch
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import rare, sketched, words

CASES = {
    "normal noise": (rare(100_000), 2),
    "a few reports": ({"a": 40, "bb": 10}, 4),
    "collisions alone": ({str(number): 2000 for number in range(50)}, 12),
    "supports of a few reports": ({"a": 400, "bb": 100}, 4),
    "supports of many": (dict.fromkeys(words(1000, 6), 20), 4),
    "supports at one bit": (dict.fromkeys(words(500, 6), 2), 0.5),
}


@pytest.fixture(params=CASES)
def evidence(request):
    counts, epsilon = CASES[request.param]
    sketch = sketched(counts, epsilon=epsilon)
    plan = parameters_of(sketch.plan)
    if request.param.startswith("supports"):
        return SmallSketch.of(ChildTables(plan, 2), 1, sketch._counters).evidence
    return TableEvidence(Tables(plan, sketch._counters))


def absent_sums(evidence, groups):
    parents = np.random.default_rng(0).integers(0, 2**64, 4000, np.uint64)
    return evidence.child_tables.child_sums(evidence.lane, parents, groups).ravel()


def test_absent_values_pass_as_often_as_the_law_says(evidence):
    first = evidence.plan.roles.first_whole_group(20)
    sums = absent_sums(evidence, range(first, evidence.plan.group_count))
    for chance in (1e-1, 1e-2, 2e-4):
        (least,) = evidence.passing_sums(np.array([first]), np.log([chance]))
        stated = np.exp(evidence.log_tail(first, least))
        assert stated <= chance
        expected = stated * len(sums)
        assert abs(np.count_nonzero(sums >= least) - expected) < 5 * np.sqrt(expected)


def test_the_likelihood_ratio_of_an_absent_value_averages_one(evidence):
    tilts = evidence.tilts(np.array([20.0]))
    log_ratios = tilts * absent_sums(evidence, range(8)) - evidence.log_normalisers(tilts)[8]
    assert np.exp(log_ratios).mean() == pytest.approx(1, rel=0.05)
