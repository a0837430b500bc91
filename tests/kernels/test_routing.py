import base64

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Plan
from ldp_transforms.kernels.reports import route_reports
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.reports import pack_report

SMALL, LARGE, UNKNOWN = (Plan.create(4, users, seed=1) for users in (1000, 10**7, 5000))
PLANS = [parameters_of(SMALL), parameters_of(LARGE)]
EDGE = SMALL.counter_count
GOOD = {pack_report(SMALL.fingerprint, 7): (0, 7), pack_report(LARGE.fingerprint, EDGE): (1, EDGE)}
BAD = {
    pack_report(SMALL.fingerprint, EDGE): "out_of_range",
    pack_report(UNKNOWN.fingerprint, 7): "wrong_plan",
    bytes(12): "wrong_version",
}
SPELLINGS = [
    bytes,
    bytearray,
    base64.b64encode,
    lambda report: base64.urlsafe_b64encode(report) + b"\r\n",
    lambda report: base64.b64encode(report).decode(),
]
CASES = [(spell(each), outcome) for each, outcome in (GOOD | BAD).items() for spell in SPELLINGS]
CASES += [(None, "wrong_type"), (b"", "wrong_length"), (b"!" * 16, "wrong_length")]
CASES += [("", "blank_line"), ("!" * 16, "not_base64"), ("tea", "wrong_length"), (7, "wrong_type")]


def outcomes(reports):
    rows, plans, cells, rejected = route_reports(PLANS, reports)
    assert rows.tolist() == sorted(rows)
    pairs = list(zip(rows, zip(plans, cells, strict=True), strict=True))
    pairs += [(row, reason) for reason, each in rejected.items() for row in each]
    return [outcome for _, outcome in sorted(pairs)]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(CASES)))
def test_each_report_of_a_mixture_reaches_its_plan_or_has_a_reason(cases):
    assert outcomes([report for report, _ in cases]) == [outcome for _, outcome in cases]


@pytest.mark.parametrize("spell", SPELLINGS)
@pytest.mark.parametrize("extra", [{}, {b"short": "wrong_length"}])
def test_arrow_columns_give_the_same(spell, extra):
    expected = GOOD | BAD | extra
    column = pa.array([spell(bytes(12)), *map(spell, expected)])[1:]
    assert outcomes(column) == list(expected.values())
    assert outcomes(pa.chunked_array([column[:2], column[2:]])) == list(expected.values())
    assert outcomes(column[:0]) == []
