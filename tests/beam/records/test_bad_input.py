"""Mistakes are named as early as they can be, and no message or log shows a record."""

import re
import traceback
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.worker.data_sampler import DataSampler
from apache_beam.testing.test_stream import TestStream as Events

from ldp_transforms import (
    BuildSketch,
    EstimateCounts,
    ExtractHeavyHitters,
    FindHeavyHitters,
    Randomize,
)
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import WrongTypeError
from tests.beam.samples import PLAN, distinct_reports, make_plan

SECRET = "hunter2"


class Visit(NamedTuple):
    drink: str
    cups: int


class Order:
    @property
    def cups(self):
        return int(SECRET)


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: Randomize("plan.json"), "plan must be a Plan, got str"),
        (lambda: BuildSketch(PLAN, report=3), "report must be a field name or a function"),
        (lambda: FindHeavyHitters(PLAN, top_k=0), "top_k must be"),
        (lambda: FindHeavyHitters(PLAN, min_count=-1), "min_count must be"),
        (lambda: FindHeavyHitters(PLAN, hints="tea"), "hints must be a list"),
        (lambda: EstimateCounts("tea"), "values must be a list"),
        (lambda: Randomize(PLAN, value="a", user_id="a"), "user_id and value must differ"),
        (lambda: FindHeavyHitters.PerKey(PLAN, key="a", value="a"), "key and value must differ"),
        (lambda: Randomize.PerKey(PLAN, key=["b", "a"], value="a"), "key and value must differ"),
        (lambda: Randomize.PerKey(PLAN, key=[], value="a"), "a field name, a list of them or"),
        (lambda: Randomize.PerKey(PLAN, key="a"), "name the one to count with value="),
    ],
)
def test_bad_options(create, message):
    with pytest.raises((TypeError, BadInputError), match=message):
        create()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hint", "transform", "message"),
    [
        (int, Randomize(PLAN), r"type int came.*beam.Map\(str\)"),
        (bytes | None, FindHeavyHitters(PLAN), "bytes"),
        (list[str], FindHeavyHitters(PLAN), "List"),
        (tuple[str, str], FindHeavyHitters(PLAN), "Tuple.*PerKey twin"),
        (bool, Randomize(make_plan(value_type=int)), "type bool"),
        (Visit, FindHeavyHitters(PLAN), "name the field to count with value="),
        (dict[str, str], FindHeavyHitters(PLAN), "name the field to count with value="),
        (Visit, FindHeavyHitters(PLAN, value="cups"), "type int"),
        (Visit, FindHeavyHitters(PLAN, value="drnk"), r"\['drink', 'cups'\]"),
        (Visit, FindHeavyHitters(PLAN, value="drink", user_id="user"), "user_id='user'"),
        (str, FindHeavyHitters(PLAN, value="title"), "needs records with fields"),
        (str, FindHeavyHitters.PerKey(PLAN), "pairs"),
        (tuple[str, int], FindHeavyHitters.PerKey(PLAN), "type int"),
        (int, BuildSketch(PLAN), "apply Randomize first"),
        (bytes, ExtractHeavyHitters(), "apply BuildSketch first"),
        (tuple[str, Any], EstimateCounts(["tea"]), "PerKey twin"),
    ],
)
def test_a_hint_that_shows_a_mistake_stops_the_graph(job, hint, transform, message):
    with pytest.raises((WrongTypeError, BadInputError), match=message):
        job.create([], hint) | transform


@pytest.mark.parametrize("hint", [str | None, str | int, object, pa.Table, Any])
def test_a_hint_that_may_be_right_passes(job, hint):
    assert (job.create([], hint) | Randomize(PLAN)).element_type is bytes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("element", "transform", "message"),
    [
        (SECRET.encode(), Randomize(PLAN), "type bytes came"),
        ([SECRET], FindHeavyHitters(PLAN), "type list came"),
        (pa.array([SECRET.encode()]), FindHeavyHitters(PLAN), "type Arrow binary came"),
        ({SECRET: 1}, FindHeavyHitters(PLAN, value="drink"), "'drink' is not a field of a dict"),
        (SECRET, FindHeavyHitters(PLAN, value=lambda text: int(text)), "ValueError at .*_input.py"),
        (Order(), Randomize(PLAN, value="cups"), "ValueError at .*_input.py"),
        (SECRET, Randomize.PerKey(PLAN, key="title", value=str), "'title' is not a field of a str"),
        (SECRET, Randomize(PLAN, user_id=lambda text: [text]), "id of type list"),
        (SECRET, FindHeavyHitters.PerKey(PLAN), "pairs"),
        (pa.table({SECRET: [SECRET], "b": [1]}), Randomize(PLAN), "name one with value="),
        (pa.table({SECRET: [SECRET]}), Randomize(PLAN, value="b"), "not a column of a table"),
        (SECRET, ExtractHeavyHitters(), "takes sketches"),
    ],
    ids=range(12),
)
def test_a_mistake_at_run_time_never_shows_the_record(job, caplog, element, transform, message):
    job.create([element], Any) | transform
    with pytest.raises(Exception, match=message) as caught:
        job.run()
    assert SECRET not in "".join(traceback.format_exception(caught.value)) + caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("transform", [Randomize, FindHeavyHitters])
def test_a_runner_may_not_sample_raw_values(new_job, transform):
    job = new_job("--experiments=enable_always_on_exception_sampling")
    assert DataSampler.create(job.pipeline.options)
    job.create([SECRET]) | transform(PLAN)
    assert not DataSampler.create(job.pipeline.options)
    with pytest.raises(BadInputError, match="would store raw values"):
        new_job("--experiments=enable_data_sampling").create([SECRET]) | transform(PLAN)


@pytest.mark.slow
def test_unusable_reports_are_warned_of_once_and_not_shown(job, in_process_only, caplog):
    job.create([SECRET, SECRET]) | BuildSketch(make_plan(seed=2))
    job.run()
    assert caplog.text.count("unusable under plan") == 1
    assert SECRET not in caplog.text


def errors_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "ERROR"]


@pytest.mark.usefixtures("in_process_only")
@pytest.mark.slow
def test_an_error_with_the_likely_cause_is_logged_only_if_every_report_is_bad(job, caplog):
    plans = [make_plan(seed=seed) for seed in range(3, 7)]
    inputs = [
        [SECRET] * 3,
        distinct_reports(PLAN, 3),
        [SECRET] * 200 + distinct_reports(plans[2], 1),
        [],
    ]
    for plan, reports in zip(plans, inputs, strict=True):
        job.create(reports) | plan.fingerprint >> beam.Reshuffle() | BuildSketch(plan)
    job.run()
    raw, foreign = sorted(errors_in(caplog), key=lambda text: plans[0].fingerprint not in text)
    assert re.match(f"No report .*{plans[0].fingerprint}.*wrong_length.*apply Randomize", raw)
    assert re.match(f"No report .*{plans[1].fingerprint}.*wrong_plan.*another plan", foreign)
    assert SECRET not in caplog.text


@pytest.mark.slow
@pytest.mark.usefixtures("in_process_only")
@pytest.mark.parametrize(("count", "errors"), [(99, 0), (150, 1)])
def test_a_stream_is_judged_by_its_first_reports(new_job, caplog, count, errors):
    job = new_job(stream=True)
    events = job.source(Events().add_elements([{}] * count, event_timestamp=0))
    events | beam.WindowInto(beam.window.FixedWindows(5)) | BuildSketch(PLAN, report="sent")
    job.run()
    assert ["wrong_type" in text for text in errors_in(caplog)] == [True] * errors
