"""with_exception_handling: a failed record is given out, and still reports "no value"."""

import traceback
from collections import Counter
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Events
from apache_beam.transforms.error_handling import CollectingErrorHandler
from apache_beam.transforms.window import FixedWindows, SlidingWindows

from ldp_transforms import FindHeavyHitters, Randomize
from tests.beam.samples import COUNTS, PLAN, assert_found, make_plan, sketch_of, spread

SECRET = "hunter2"


@pytest.mark.slow
def test_a_wrong_value_is_given_out_in_beams_form(job):
    outputs = (
        job.create([*spread(COUNTS), {"a": 7}], Any)
        | "Named" >> FindHeavyHitters(PLAN).with_exception_handling()
    )
    good, bad = outputs
    assert (outputs.good, outputs["bad"]) == (good, bad)
    hitters, failures = job.collect(good), job.collect(bad)
    job.run()
    assert_found(hitters.values, COUNTS)
    ((record, (kind, text, stack)),) = failures.values
    assert (record, issubclass(kind, TypeError)) == ({"a": 7}, True)
    assert "type dict came" in text
    assert stack[0].startswith("Traceback")


@pytest.mark.slow
def test_a_failed_record_keeps_its_key_and_id_and_none_of_its_value(job):
    records = [{"in": "nz", "user": n, "drinks": ["tea", 7]} for n in range(900)]
    records += [
        {"in": "nz", "user": 0, "drinks": "tea"},
        {"in": "nz", "user": [1], "drinks": ["tea"]},
    ]
    records += [{"user": 1, "drinks": ["tea"]}, {"in": "fr", "user": 1, "drinks": {"tea"}}]
    randomize = Randomize.PerKey(PLAN, key="in", one_of="drinks", user_id="user")
    reports, failures = map(
        job.collect, job.create(records, Any) | randomize.with_exception_handling()
    )
    job.run()
    assert Counter(key for key, _ in reports.values) == {"nz": 901, None: 1, "fr": 1}
    assert sorted(repr(record) for record, _ in failures.values) == sorted(map(repr, records[:-1]))
    (tea,) = sketch_of(PLAN, [report for _, report in reports.values]).estimate(["tea"])
    assert tea.count < 450  # Over ten standard deviations from 0 and from 900.


def test_each_row_of_a_failed_table_reports(job):
    tables = [pa.table({"n": [1.0, 2.0]}), pa.table({"n": [1, 1.5, 2]}), pa.table({"m": [1] * 4})]
    randomize = Randomize(make_plan(value_type=int), value="n").with_exception_handling()
    elements = job.create([*tables, {"n": 1.0}, {"n": True}], Any)
    reports, failures = map(job.collect, elements | randomize)
    job.run()
    assert len(reports) == 2 + 3 + 4 + 2
    assert sorted(len(record) for record, _ in failures.values) == [1, 3, 4]


def test_sliding_windows_still_share_one_report(job, caplog):
    values = job.timed([(1, "tea"), (1, 7)] * 20, SlidingWindows(20, 10))
    reports, failures = map(job.collect, values | Randomize(PLAN).with_exception_handling())
    job.run()
    first, second = map(Counter, reports.by_window().values())
    assert (first, first.total(), len(failures)) == (second, 40, 40)
    assert "spends epsilon" not in caplog.text


def test_a_stream_stays_unbounded(stream_job):
    values = stream_job.source(Events().add_elements(["a"])) | beam.WindowInto(FixedWindows(5))
    assert not any(each.is_bounded for each in values | Randomize(PLAN).with_exception_handling())


def test_an_error_handler_takes_the_users_own_exception(job):
    with CollectingErrorHandler() as handler:
        randomize = Randomize(PLAN, value=lambda text: str(int(text)))
        reports = job.collect(
            job.create(["1", "x"]) | randomize.with_exception_handling(error_handler=handler)
        )
    failures = job.collect(handler.output())
    job.run()
    ((record, (kind, text, _)),) = failures.values
    assert (len(reports), record, kind, "'x'" in text) == (2, "x", ValueError, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [({"exc_class": ValueError}, "raised KeyError at"), ({"threshold": 0.5}, "exceeded threshold")],
)
def test_a_job_that_still_stops_shows_no_record(job, caplog, options, message):
    randomize = Randomize(PLAN, value=lambda text: {}[text]).with_exception_handling(**options)
    job.create([SECRET]) | randomize
    with pytest.raises(Exception, match=message) as caught:
        job.run()
    assert SECRET not in "".join(traceback.format_exception(caught.value)) + caplog.text
