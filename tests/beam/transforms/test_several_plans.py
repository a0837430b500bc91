"""BuildSketch with a dict of plans: each report goes to its own, in one pass."""

import base64
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows

from ldp_transforms import BuildSketch, EstimateCounts, ExtractHeavyHitters, WriteSketches
from ldp_transforms.beam.searching import search_sketches
from tests.beam.samples import PLAN, WIDE_PLAN, distinct_reports, make_plan, make_reports, sketch_of

PLANS = {
    "drinks": PLAN,
    "wide": WIDE_PLAN,
    "status": make_plan(value_type=int),
    "idle": make_plan(5),
}
# Those of the wide plan are enough to be split into bands.
REPORTS = {
    "drinks": make_reports(PLAN, ["tea"] * 900),
    "wide": distinct_reports(WIDE_PLAN, 9000),
    "status": make_reports(PLANS["status"], [404] * 900),
}
SKETCHES = {name: sketch_of(PLANS[name], reports) for name, reports in REPORTS.items()}
(STRAY,) = distinct_reports(make_plan(seed=2), 1)
MIXED = sorted(
    [*(report for each in REPORTS.values() for report in each), STRAY], key=lambda r: r[::-1]
)


def test_each_plan_gets_the_sketch_of_its_own_reports(job):
    tables = job.create([pa.array(MIXED[:5000]), *map(base64.b64encode, MIXED[5000:])], Any)
    sketches, bad = map(job.collect, tables | BuildSketch(PLANS).with_bad_reports())
    job.run()
    assert dict(sketches.values) == SKETCHES
    assert bad.values == [(STRAY, "wrong_plan")]
    assert job.metrics() == {"usable_reports": 10_800, "bad_reports_wrong_plan": 1}


def test_plans_with_keys_ids_and_panes(job):
    records = [
        (0, {"in": key, "id": number, "sent": report})
        for reports in REPORTS.values()
        for number, (key, report) in enumerate(zip(["nz", 1.5, "nz"], reports, strict=False))
    ]
    late = {"allowed_lateness": 5, "accumulation_mode": trigger.AccumulationMode.ACCUMULATING}
    build = BuildSketch.PerKey(PLANS, key="in", report="sent", report_id="id")
    outputs = [
        job.collect(job.timed(records * 2, FixedWindows(5), **each) | build) for each in ({}, late)
    ]
    job.run()
    for sketches in outputs:
        assert dict(sketches.values) == {
            (name, key): sketch_of(PLANS[name], reports[rows])
            for name, reports in REPORTS.items()
            for key, rows in [("nz", slice(0, 3, 2)), (1.5, slice(1, 2))]
        }


@pytest.mark.slow
def test_the_other_transforms_take_a_plans_name_as_a_key(job, tmp_path):
    sketches = job.create([pa.array(REPORTS["drinks"] + REPORTS["status"])]) | BuildSketch(PLANS)
    hitters = job.collect(sketches | ExtractHeavyHitters.PerKey())
    statuses = sketches | beam.Filter(lambda pair: pair[0] == "status")
    counts = job.collect(statuses | EstimateCounts.PerKey([404]))
    whole = job.collect(search_sketches(statuses))
    sketches | WriteSketches.PerKey(tmp_path / "out", key="plan")
    job.run()
    assert {name: each.value for name, each in hitters.values} == {"drinks": "tea", "status": 404}
    assert counts.values == [("status", *SKETCHES["status"].estimate([404]))]
    assert whole.values == [("status", (SKETCHES["status"], SKETCHES["status"].heavy_hitters()))]
    assert {each.name for each in (tmp_path / "out").iterdir()} == {"plan=drinks", "plan=status"}


@pytest.mark.parametrize(
    ("plans", "message"),
    [
        ({}, "a dict from names to plans"),
        ({1: PLAN}, "a dict from names to plans"),
        ({"a": "a.json"}, "must be a Plan"),
        ({"a": PLAN, "b": PLAN}, "cannot be told apart"),
    ],
)
def test_bad_plans(plans, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BuildSketch(plans)
