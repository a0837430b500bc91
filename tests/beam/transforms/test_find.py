"""FindHeavyHitters from end to end, on what users hold."""

import dataclasses
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.display import DisplayData

from ldp_transforms import BuildSketch, ExtractHeavyHitters, FindHeavyHitters, Randomize
from ldp_transforms.beam.transforms.randomize import SketchValues
from tests.beam.samples import (
    COUNTS,
    PLAN,
    assert_counted,
    assert_found,
    by_key,
    make_plan,
    sketch_of,
    spread,
)

VALUES = spread(COUNTS)


class Visit(NamedTuple):
    drink: str
    country: str


@dataclasses.dataclass
class Order:
    drink: str


class Text(str):
    pass


@pytest.mark.slow
def test_one_step_and_three_steps_find_the_common_values(job):
    values = job.create(VALUES + [f"rare{n}" for n in range(200)])
    one = job.collect(values | FindHeavyHitters(PLAN))
    three = job.collect(values | Randomize(PLAN) | BuildSketch(PLAN) | ExtractHeavyHitters())
    job.run()
    assert_found(one.values, COUNTS)
    assert_found(three.values, COUNTS)


@pytest.mark.slow
def test_records_are_read_by_field_name_or_function(job):
    values = job.create(VALUES)
    shapes = {
        "dict": (lambda value: {"drink": value}, "drink"),
        "row": (lambda value: beam.Row(drink=value), "drink"),
        "named tuple": (lambda value: Visit(value, "nz"), "drink"),
        "dataclass": (lambda value: Order(value), "drink"),
        "tuple": (lambda value: (1, value), lambda record: record[1]),
    }
    found = [
        job.collect(values | name >> beam.Map(wrap) | SketchValues(PLAN, value=field))
        for name, (wrap, field) in shapes.items()
    ]
    job.run()
    for sketches in found:
        assert_counted(*sketches.values, COUNTS)


@pytest.mark.slow
def test_arrow_blocks_of_every_kind_count_row_by_row(job):
    column = pa.array(VALUES)
    table = pa.table({"n": range(len(VALUES)), "drink": column})
    blocks = [
        column,
        column.dictionary_encode(),
        pa.chunked_array([column[:7], column[7:]]),
        table.select(["drink"]),
        column[:0],
        *VALUES,
    ]
    bare = job.collect(job.create(blocks, Any) | SketchValues(PLAN))
    tables = job.create([table, *table.to_batches(1000)], Any)
    named = job.collect(tables | FindHeavyHitters(PLAN, value="drink"))
    job.run()
    assert_counted(*bare.values, {value: 5 * count for value, count in COUNTS.items()})
    assert_found(named.values, {value: 2 * count for value, count in COUNTS.items()})


@pytest.mark.slow
def test_bytes_integers_and_unusual_text(job):
    cases = [
        (make_plan(value_type=bytes), {b"\0a\0": 1500}, {b"\0a\0": 1500}),
        (make_plan(value_type=int), {np.int64(-7): 1500, 2**40: 1500}, {-7: 1500, 2**40: 1500}),
        (PLAN, {Text("cafe\u0301"): 1500, None: 900, "": 900, float("nan"): 900}, {"café": 1500}),
    ]
    found = [
        job.collect(job.create(spread(given), Any) | FindHeavyHitters(plan))
        for plan, given, _ in cases
    ]
    job.run()
    for hitters, (_, _, expected) in zip(found, cases, strict=True):
        assert_found(hitters.values, expected)


@pytest.mark.slow
def test_top_k_and_min_count_shorten_the_result(job):
    values = job.create([pa.array(spread({"tea": 30_000, "cocoa": 10_000}))])
    top = job.collect(values | FindHeavyHitters(PLAN, top_k=1))
    large = job.collect(values | FindHeavyHitters(PLAN, min_count=20_000, hints=["cocoa", "milk"]))
    job.run()
    assert [hitter.value for hitter in top.values + large.values] == ["tea", "tea"]


@pytest.mark.slow
def test_no_input_or_one_record_gives_no_result(job):
    found = [job.collect(job.create(values) | FindHeavyHitters(PLAN)) for values in ([], ["tea"])]
    job.run()
    assert found == [[], []]


@pytest.mark.slow
def test_per_key_takes_pairs_fields_and_columns(job):
    counts = {"nz": {"tea": 1500}, "fr": {"café": 1500}}
    visits = [Visit(value, key) for key in counts for value in spread(counts[key])]
    table = pa.Table.from_pylist([visit._asdict() for visit in visits])
    blocks = [(key, pa.array(spread(counts[key]))) for key in counts]
    by_field = Randomize.PerKey(PLAN, key="country", value="drink")
    found = job.collect(
        job.create([table]) | FindHeavyHitters.PerKey(PLAN, key="country", value="drink")
    )
    reports = [
        job.collect(job.create([visit[::-1] for visit in visits]) | Randomize.PerKey(PLAN)),
        job.collect(job.create(blocks) | Randomize.PerKey(PLAN)),
        job.collect(job.create(visits) | by_field),
    ]
    job.run()
    for key in counts:
        assert_found(by_key(found.values)[key], counts[key])
        for pairs in reports:
            assert_counted(sketch_of(PLAN, by_key(pairs.values)[key]), counts[key])


@pytest.mark.slow
def test_it_passes_beams_run_time_type_checks(new_job):
    job = new_job("--runtime_type_check")
    values = job.create(VALUES)
    one, _ = map(job.collect, values | FindHeavyHitters(PLAN).with_exception_handling())
    three = job.collect(values | Randomize(PLAN) | BuildSketch(PLAN) | ExtractHeavyHitters())
    job.run()
    assert_found(one.values, COUNTS)
    assert_found(three.values, COUNTS)


@pytest.mark.slow
def test_repeated_use_numbers_the_labels_alike_in_every_pipeline(new_job):
    find = FindHeavyHitters(PLAN)
    for job in (new_job(), new_job()):
        values = job.create(["tea"])
        outputs = [values | find, values | "Mine" >> find, values | find, values | find]
        labels = [output.producer.full_label.split("/")[0] for output in outputs]
        assert labels == ["FindHeavyHitters", "Mine", "FindHeavyHitters_2", "FindHeavyHitters_3"]
        with pytest.raises(RuntimeError, match="already exists"):
            values | "Mine" >> find


def test_display_data_names_the_plan_and_options():
    find = FindHeavyHitters(PLAN, value="drink", user_id=len, top_k=5)
    shown = {item.key: item.value for item in DisplayData.create_from(find).items}
    expected = {"plan": PLAN.fingerprint, "epsilon": 8, "value": "drink", "top_k": 5}
    assert shown.items() >= (expected | {"user_id": "a function"}).items()
