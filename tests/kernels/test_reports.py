import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms.kernels.reports import report_list, route_reports
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.reports import pack_report
from tests.populations import plan_of

PLAN = plan_of("default")
GOOD = pack_report(PLAN.fingerprint, 256)


def test_packing_matches_the_client_and_keeps_trailing_zeros():
    assert report_list(parameters_of(PLAN), np.array([256], np.uint32)) == [GOOD]


def test_each_bad_report_gets_its_reason():
    reports = [
        7,
        GOOD[:-1],
        b"\2" + GOOD[1:],
        pack_report(plan_of("default", seed=2).fingerprint, 0),
        pack_report(PLAN.fingerprint, PLAN.counter_count),
        memoryview(GOOD),
    ]
    parsed = route_reports([parameters_of(PLAN)], reports)
    assert parsed.cells.tolist() == [256]
    assert {reason: places.tolist() for reason, places in parsed.rejected.items()} == {
        "wrong_type": [0],
        "wrong_length": [1],
        "wrong_version": [2],
        "wrong_plan": [3],
        "out_of_range": [4],
    }


NEAR_MISSES = st.builds(
    lambda keep, rest: (GOOD[:keep] + rest)[:12], st.integers(0, 12), st.binary()
)


@settings(derandomize=True, deadline=None)
@given(st.lists(NEAR_MISSES | st.binary(max_size=14) | st.none()))
def test_every_report_is_either_counted_or_rejected_once(reports):
    parsed = route_reports([parameters_of(PLAN)], reports)
    rejected = [place for places in parsed.rejected.values() for place in places.tolist()]
    assert len(rejected) == len(set(rejected))
    kept = [report for place, report in enumerate(reports) if place not in rejected]
    assert report_list(parameters_of(PLAN), parsed.cells) == kept
    assert (parsed.cells < PLAN.counter_count).all()
