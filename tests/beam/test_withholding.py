"""One device in a retry loop does not make a small sketch large."""

import pytest

from ldp_transforms import BuildSketch, EstimateCounts
from tests.beam.samples import PLAN, make_reports, sketch_of


@pytest.mark.slow
def test_min_reports_goes_by_the_reports_that_count_and_a_metric_has_the_others(job):
    flood = make_reports(PLAN, ["milk"]) * 5000
    reports = {
        "large": make_reports(PLAN, ["tea"] * 1100),
        "small": make_reports(PLAN, ["tea"] * 900),
    }
    pairs = job.create([(key, report) for key in reports for report in reports[key] + flood])
    sketches = pairs | BuildSketch.PerKey(PLAN, min_reports=1000)
    counts = job.collect(sketches | EstimateCounts.PerKey(["tea"], min_reports=1000))
    job.run()
    ((key, tea),) = counts.values
    assert (key, 950 < tea.count < 1250) == ("large", True)
    floods = sum(sketch_of(PLAN, each + flood).flood_report_count for each in reports.values())
    assert floods > 9900
    assert job.metrics() == {
        "usable_reports": 12_000,
        "withheld_sketches": 1,
        "flood_reports": floods,
    }
