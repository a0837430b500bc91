"""The transforms in a Beam YAML pipeline."""

import base64

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from ldp_transforms.beam import yaml_provider
from tests.beam.samples import COUNTS, PLAN, assert_found, make_plan, make_reports, spread

yaml_transform = pytest.importorskip(
    "apache_beam.yaml.yaml_transform", reason="needs apache-beam[yaml]"
)

NAMES = [
    "find_heavy_hitters",
    "randomize",
    "build_sketch",
    "extract_heavy_hitters",
    "estimate_counts",
]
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


def with_errors(job, rows, name, config):
    """The rows that a transform with `error_handling` gives, and those that it sets aside."""
    config = {"plan": "plan.json", "error_handling": {"output": "failed"}} | config
    step = {"type": name, "name": "Step", "input": "input", "config": config}
    spec = {"type": "composite", "input": "input", "transforms": [step]}
    spec["output"] = {"rows": "Step", "errors": "Step.failed"}
    providers = {name: getattr(yaml_provider, name)}
    outputs = rows | yaml_transform.YamlTransform(yaml.safe_dump(spec), providers)
    return job.collect(outputs["rows"]), job.collect(outputs["errors"])


@pytest.mark.slow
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


@pytest.mark.slow
def test_several_keys_with_dotted_names(job):
    orders = [{"drink": drink, "land": "nz", "app": 3} for drink in spread(COUNTS)]
    pq.write_table(pa.table({"order": orders}), "orders.parquet")
    keys = ["order_land", "order_app"]
    rows = chain(
        job,
        (
            "randomize",
            {"plan": "plan.json", "value": "order.drink", "key": ["order.land", "order.app"]},
        ),
        ("build_sketch", {"plan": "plan.json", "key": keys}),
        ("extract_heavy_hitters", {"key": keys}),
    )
    job.run()
    assert_found(rows.values, COUNTS)
    assert {(row.order_land, row.order_app) for row in rows.values} == {("nz", 3)}


def test_a_failed_row_is_set_aside_in_beams_form_and_still_reports(job):
    rows = job.create([beam.Row(order={"drink": "tea"}), beam.Row(order={"drink": 7})])
    reports, errors = with_errors(job, rows, "randomize", {"value": "order.drink"})
    job.run()
    assert [len(row.report) for row in reports.values] == [12, 12]
    ((element, message, stack),) = errors.values
    assert element.order == {"drink": 7}
    assert "a value of type int came" in message
    assert "Traceback" in stack


@pytest.mark.slow
def test_a_folder_of_plans_and_the_errors_of_reports(job, tmp_path):
    plans = {"drinks": PLAN, "snacks": make_plan(seed=2)}
    (tmp_path / "plans").mkdir()
    lines = ["oops"]
    for name, plan in plans.items():
        plan.save(f"plans/{name}.json")
        lines += [base64.b64encode(each).decode() for each in make_reports(plan, [name] * 900)]
    rows = job.create([beam.Row(land="nz", app=3, sent=line) for line in lines])
    config = {"plan": "plans", "report": "sent", "key": ["land", "app"], "top_k": 1}
    hitters, errors = with_errors(job, rows, "find_heavy_hitters", config)
    job.run()
    found = sorted((row.plan, row.land, row.app, row.value) for row in hitters.values)
    assert found == [(name, "nz", 3, name) for name in plans]
    assert [tuple(row) for row in errors.values] == [(b"oops", "wrong_length", "")]


@pytest.mark.slow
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
