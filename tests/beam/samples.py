"""Plans and data for the transforms' tests.

A job's noise cannot be seeded. These plans invent a value in under one run in a billion, and
`assert_found` allows over ten standard deviations, so no test fails by chance once in a million.
"""

import numpy as np

from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of


def make_plan(expected_users=10_000, **options):
    options = {"max_bytes": 8, "failure_probability": 1e-9, "seed": 1} | options
    return Plan.create(8, expected_users, **options)


PLAN = make_plan()
# Large enough to be shuffled in several bands.
WIDE_PLAN = make_plan(10_000_000)

COUNTS = {"tea": 1800, "café": 1200}


def spread(counts):
    return [value for value, count in counts.items() for _ in range(count)]


def make_reports(plan, values, seed=0):
    randomizer = BlockRandomizer(
        parameters_of(plan), insecure_bytes=np.random.default_rng(seed).bytes
    )
    return report_list(parameters_of(plan), randomizer.cells(values))


def distinct_reports(plan, count):
    cells = np.random.default_rng(0).choice(plan.counter_count, count, replace=False)
    return report_list(parameters_of(plan), cells.astype(np.uint32))


def sketch_of(plan, reports):
    sketch = Sketch(plan)
    sketch.add(reports)
    return sketch


def assert_found(hitters, counts):
    assert sorted(hitter.value for hitter in hitters) == sorted(counts)
    for hitter in hitters:
        assert abs(hitter.count - counts[hitter.value]) < 20 * sum(counts.values()) ** 0.5


def assert_counted(sketch, counts):
    """Like `assert_found`, without the cost of a search."""
    assert sketch.report_count == sum(counts.values())
    for estimate in sketch.estimate(counts):
        assert abs(estimate.count - counts[estimate.value]) < 20 * sketch.report_count**0.5


def by_key(pairs):
    groups = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups
