"""The examples that need no server. The others are in tests/engines."""

import base64
import csv
import json
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines import examples
from ldp_pipelines.examples import daily_sketches, top_by_country
from tests.beam.conftest import RUNNER
from tests.beam.samples import PLAN, make_reports, sketch_of


@pytest.fixture
def flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    if RUNNER == "prism":
        return ["--runner=PrismRunner", f"--prism_location={os.environ['LDP_TEST_PRISM']}"]
    return ["--runner=FnApiRunner"]


def lines_of(prefix):
    return [line for file in Path().glob(f"{prefix}-*") for line in file.read_text().splitlines()]


def test_top_by_country(flags):
    orders = [
        {"user": user % 900, "country": country, "drink": drink, "cents": 2}
        for country, drink in [("nz", "tea"), ("fr", "wine")]
        for user in range(1800)
    ]
    Path("orders.jsonl").write_text("\n".join(map(json.dumps, orders)))
    top_by_country.run(
        ["--input=orders.jsonl", "--output=out", "--epsilon=8", "--users=1000", *flags]
    )
    sales = sorted(tuple(json.loads(line).values()) for line in lines_of("out-sales"))
    assert sales == [("fr", 3600), ("nz", 3600)]
    # The example's plan may invent a rare value, but not one that is this common.
    common = [row for row in map(json.loads, lines_of("out-drinks")) if 500 < row["count"] < 1300]
    assert sorted((row["country"], row["value"]) for row in common) == [
        ("fr", "wine"),
        ("nz", "tea"),
    ]


@pytest.mark.slow
def test_daily_sketches(flags):
    days = ["2026-03-04", "2026-03-05", "2026-04-01"]
    reports = {day: make_reports(PLAN, [day[5:]] * 900, seed) for seed, day in enumerate(days)}
    for day in days:
        Path("day.log").write_bytes(b"\n".join(map(base64.b64encode, reports[day])))
        words = ["store", f"--day={day}", "--input=day.log", "--plan=plan.json", "--sketches=days"]
        daily_sketches.run([*words, *flags])
    daily_sketches.run(["merge", "--month=2026-03", "--sketches=days", "--output=march", *flags])
    march = sketch_of(PLAN, reports[days[0]] + reports[days[1]]).heavy_hitters()
    assert len(march) == 2
    assert list(map(json.loads, lines_of("march"))) == [hitter._asdict() for hitter in march]


@pytest.mark.slow
def test_the_yaml_job(flags):
    main = pytest.importorskip("apache_beam.yaml.main", reason="needs apache-beam[yaml]")
    orders = [{"drink": "tea", "user": n, "country": "nz", "app": 3} for n in range(900)]
    pq.write_table(pa.Table.from_pylist(orders), "orders.parquet")
    job = Path(examples.__file__).with_name("top_drinks.yaml")
    main.run([f"--yaml_pipeline_file={job}", *flags])
    (row,) = csv.DictReader(lines_of("drinks.csv"))
    assert list(row) == ["country", "app", "value", "count", "low", "high", "truncated"]
    assert (row["country"], row["app"], row["value"]) == ("nz", "3", "tea")
    assert not any(lines_of("failed.json"))
