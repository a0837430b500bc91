"""Results are the sketch's own, have a schema, and go into Beam's writers as they are."""

import csv
import json

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.typehints.typehints import normalize

from ldp_transforms import (
    BuildSketch,
    EstimateCounts,
    ExtractHeavyHitters,
    FindHeavyHitters,
    HeavyHitter,
    Randomize,
)
from tests.beam.samples import COUNTS, PLAN, by_key, make_plan, make_reports, sketch_of, spread

REPORTS = make_reports(PLAN, spread(COUNTS))
SKETCH = sketch_of(PLAN, REPORTS)


@pytest.mark.slow
def test_the_transforms_answer_as_the_sketch_does(job):
    sketches, pairs = job.create([SKETCH]), job.create([("nz", SKETCH)])
    hitters = job.collect(sketches | ExtractHeavyHitters())
    counts = job.collect(sketches | EstimateCounts(iter(["tea", "milk"])))
    top = job.collect(pairs | ExtractHeavyHitters.PerKey(top_k=1))
    keyed_counts = job.collect(pairs | EstimateCounts.PerKey(["milk"]))
    job.run()
    assert len(hitters) == 2
    expected = SKETCH.heavy_hitters()
    assert hitters.values == expected
    assert counts.values == SKETCH.estimate(["tea", "milk"])
    assert by_key(top.values) == {"nz": expected[:1]}
    assert by_key(keyed_counts.values) == {"nz": SKETCH.estimate(["milk"])}


@pytest.mark.slow
@pytest.mark.parametrize("value", ["tea", b"tea", 7])
def test_the_schema_has_the_plans_value_type(job, value):
    plan = make_plan(value_type=type(value))
    values = job.create([value])
    sketches = values | Randomize(plan) | BuildSketch(plan) | beam.Reshuffle()
    for results in (values | FindHeavyHitters(plan), sketches | EstimateCounts([value])):
        fields = dict(named_fields_from_element_type(results.element_type))
        assert list(fields) == list(HeavyHitter._fields)
        assert pa.scalar(fields["value"](value)) == pa.scalar(value)


def test_results_survive_select_and_a_shuffle_where_the_plan_is_not_known(job):
    plan = make_plan(value_type=int)
    sketch = sketch_of(plan, make_reports(plan, [7] * 2000))
    hitters = job.create([sketch]) | EstimateCounts([7])
    assert normalize(dict(named_fields_from_element_type(hitters.element_type))["value"]) is not str
    rows = job.collect(hitters | beam.Select("value", "count") | "Rows" >> beam.Reshuffle())
    shuffled = job.collect(hitters | beam.Reshuffle())
    job.run()
    assert [tuple(row) for row in rows.values] == [(7, sketch.estimate([7])[0].count)]
    assert shuffled.values == sketch.estimate([7])
    assert isinstance(shuffled.values[0], HeavyHitter)


@pytest.mark.slow
@pytest.mark.parametrize("plan_is_known", [True, False])
def test_results_go_into_beams_writers(job, tmp_path, plan_is_known):
    sketches = job.create(REPORTS) | BuildSketch(PLAN) if plan_is_known else job.create([SKETCH])
    hitters = sketches | EstimateCounts(COUNTS)
    hitters | beam.io.WriteToCsv(str(tmp_path / "csv"))
    hitters | beam.io.WriteToJson(str(tmp_path / "json"), lines=True)
    hitters | beam.io.WriteToText(str(tmp_path / "text"))
    if not plan_is_known:
        hitters |= beam.Map(lambda hitter: hitter).with_output_types(HeavyHitter)
    hitters | beam.io.WriteToParquet(str(tmp_path / "parquet"))
    job.run()

    def lines(name):
        texts = [file.read_text("utf-8") for file in tmp_path.glob(f"{name}-*")]
        return [line for text in texts for line in text.splitlines()]

    expected = [hitter._asdict() for hitter in SKETCH.estimate(COUNTS)]
    assert list(map(json.loads, lines("json"))) == expected
    assert list(csv.DictReader(lines("csv"))) == [
        {name: str(field) for name, field in row.items()} for row in expected
    ]
    assert ["value='tea'" in line for line in lines("text")] == [True, False]
    assert pq.read_table(list(tmp_path.glob("parquet-*"))).to_pylist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("value", [b"\0\xff", -(2**63)])
def test_bytes_and_integers_keep_their_type_in_parquet(job, tmp_path, value):
    sketches = job.create([]) | BuildSketch(make_plan(value_type=type(value)))
    sketches | EstimateCounts([value]) | beam.io.WriteToParquet(str(tmp_path / "parquet"))
    job.run()
    written = pq.read_table(list(tmp_path.glob("parquet-*")), columns=["value", "count"])
    assert written.to_pylist() == [{"value": value, "count": 0}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "transform", "message"),
    [
        ({"discovery": False}, ExtractHeavyHitters(), "only counts known values"),
        ({}, ExtractHeavyHitters(hints=[7]), "type int"),
        ({}, EstimateCounts([b"tea"]), "type bytes"),
        ({}, EstimateCounts(["tea", ""]), "number 2 is empty"),
    ],
)
def test_a_question_that_the_plan_cannot_answer_is_refused_at_once(
    job, options, transform, message
):
    sketches = job.create([]) | BuildSketch(make_plan(**options))
    with pytest.raises((TypeError, ValueError), match=message):
        sketches | transform
