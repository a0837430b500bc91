"""The transforms in a Beam YAML pipeline."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from tests.beam.samples import COUNTS, PLAN, assert_found, spread

yaml_transform = pytest.importorskip(
    "apache_beam.yaml.yaml_transform", reason="needs apache-beam[yaml]"
)

PAGE = Path(__file__).parents[2] / "docs" / "transforms.md"
NAMES = ["randomize", "build_sketch", "extract_heavy_hitters", "estimate_counts"]
PROVIDED = {name: f"ldp_transforms.beam.yaml_provider.{name}" for name in NAMES}


@pytest.fixture(autouse=True)
def orders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    drinks = spread(COUNTS)
    table = {"drink": drinks, "user": range(len(drinks)), "country": ["nz"] * len(drinks)}
    pq.write_table(pa.table(table), "orders.parquet")


def chain(job, *steps):
    read = {"type": "ReadFromParquet", "config": {"path": "orders.parquet"}}
    transforms = [read, *({"type": name, "config": config} for name, config in steps)]
    spec = {
        "pipeline": {"type": "chain", "transforms": transforms},
        "providers": [{"type": "python", "config": {}, "transforms": PROVIDED}],
    }
    return job.collect(yaml_transform.expand_pipeline(job.pipeline, yaml.safe_dump(spec)))


def test_the_example_in_the_docs(job, tmp_path):
    example = re.search(r"<<'END'\n(.*?)END\n", PAGE.read_text("utf-8"), re.DOTALL)[1]
    yaml_transform.expand_pipeline(job.pipeline, example)
    job.run()
    (file,) = tmp_path.glob("drinks.csv-*")
    header, *rows = file.read_text("utf-8").splitlines()
    assert header == "country,value,count,low,high,truncated"
    assert sorted(row.split(",")[:2] for row in rows) == [["nz", "café"], ["nz", "tea"]]


@pytest.mark.parametrize(
    ("key", "last"),
    [
        ({}, ("extract_heavy_hitters", {})),
        ({"key": "country"}, ("estimate_counts", {"key": "country", "values": list(COUNTS)})),
    ],
    ids=["whole", "by key"],
)
def test_the_three_steps(job, key, last):
    rows = chain(
        job,
        ("randomize", {"plan": "plan.json", "value": "drink", **key}),
        ("build_sketch", {"plan": "plan.json", **key}),
        last,
    )
    job.run()
    assert_found(rows.values, COUNTS)
    assert {getattr(row, "country", None) for row in rows.values} == {"nz" if key else None}


def test_a_key_that_is_named_like_an_output_field_is_refused(job):
    with pytest.raises(ValueError, match="already has a field count"):
        chain(
            job,
            ("randomize", {"plan": "plan.json", "value": "drink", "key": "country"}),
            ("build_sketch", {"plan": "plan.json", "key": "country"}),
            ("extract_heavy_hitters", {"key": "count"}),
        )


def test_dotted_names_reach_nested_fields(job):
    orders = [{"drink": drink, "land": "nz"} for drink in spread(COUNTS)]
    pq.write_table(pa.table({"order": orders}), "orders.parquet")
    rows = chain(
        job,
        ("randomize", {"plan": "plan.json", "value": "order.drink", "key": "order.land"}),
        ("build_sketch", {"plan": "plan.json", "key": "order_land"}),
        ("extract_heavy_hitters", {"key": "order_land"}),
    )
    job.run()
    assert_found(rows.values, COUNTS)
    assert {row.order_land for row in rows.values} == {"nz"}


def test_lists_skipping_and_a_least_number_of_reports(job):
    lists = [["water", drink] for drink in spread(COUNTS)] + [["milk"]] * 900
    countries = ["nz"] * sum(COUNTS.values()) + ["va"] * 900
    pq.write_table(pa.table({"drinks": lists, "country": countries}), "orders.parquet")
    keyed = {"plan": "plan.json", "key": "country"}
    rows = chain(
        job,
        ("randomize", keyed | {"one_of": "drinks", "skip": ["water"]}),
        ("build_sketch", keyed),
        ("extract_heavy_hitters", {"key": "country", "min_reports": 1000}),
    )
    job.run()
    assert_found(rows.values, COUNTS)
