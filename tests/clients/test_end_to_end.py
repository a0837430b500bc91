"""Devices of all three kinds report under one plan, and a Beam job finds their values.

The noise is real. The plan invents a value with a chance under 1e-9, and each tolerance is over
seven standard deviations.
"""

import base64

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that

from ldp_transforms import BuildSketch, Client, ExtractHeavyHitters, Plan

PLAN = Plan.create(6, 36_000, max_bytes=12, fold_case=True, failure_probability=1e-9, seed=1)
SHARED = ["Example.org", "cafe\u0301", "a very long value", None]
DEVICES = 2000


def python(question, requests):
    client = Client(PLAN)
    values = (each["value"] for each in requests for _ in range(each["count"]))
    return [base64.b64encode(client.report(value)).decode() for value in values]


@pytest.mark.slow
def test_the_sketch_finds_what_each_kind_holds_and_adds_up_what_they_share(
    javascript, java, tmp_path
):
    lines = []
    for name, ask in {"Python": python, "JavaScript": javascript, "Java": java}.items():
        requests = [
            {"plan": PLAN.to_json(), "value": value, "count": DEVICES}
            for value in [name, name, *SHARED]
        ]
        lines += ask("reports", requests)
    expected = {(name, False): 2 * DEVICES for name in ("python", "javascript", "java")}
    shared = [("example.org", False), ("café", False), ("a very long ", True)]
    expected |= dict.fromkeys(shared, 3 * DEVICES)

    def check(hitters):
        found = {(hitter.value, hitter.truncated): hitter.count for hitter in hitters}
        assert found == pytest.approx(expected, abs=0.75 * DEVICES)

    (tmp_path / "reports.log").write_text("\n".join(lines))
    with beam.Pipeline("FnApiRunner") as pipeline:
        logged = pipeline | beam.io.ReadFromText(str(tmp_path / "reports.log"))
        assert_that(logged | BuildSketch(PLAN) | ExtractHeavyHitters(), check)
