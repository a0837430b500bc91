"""Streams on Prism. The tests in tests/beam run on it as well."""

import os
import time
from dataclasses import replace
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.io.gcp.pubsub import PubsubMessage
from apache_beam.testing import test_stream

from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.streaming.pipeline.graph import count_messages
from ldp_pipelines.streaming.state import partial_sketches
from ldp_pipelines.streaming.state.health import Health
from tests.examples import run_examples
from tests.pipelines.streaming.streams import (
    HOUR,
    THEN,
    check_following_keys_and_times,
    events_of,
    health_in,
    job_of,
    reports_of,
    sketch_of,
    skip_list_of,
    windows_in,
)

ROOT = Path(__file__).parents[2]
LOCATION = f"--prism_location={os.environ['LDP_TEST_PRISM']}"


def play(events, job):
    """Runs the steps that follow Pub/Sub, with a TestStream in its place."""
    partial_sketches.join(job.store, 0)
    with beam.Pipeline(options=pipeline_options("prism", [LOCATION, "--streaming"])) as pipeline:
        count_messages(pipeline | events.advance_watermark_to_infinity(), job)


@pytest.mark.parametrize("page", ["README.md", "docs/transforms.md", "docs/storage.md"])
def test_the_examples_run_where_a_plain_pipeline_means_prism(page, tmp_path):
    outcome = run_examples(ROOT / page, tmp_path, os.environ["LDP_TEST_PRISM"])
    assert (outcome.ran_on_prism, outcome.fell_back) == (True, False)
    assert page != "README.md" or {"tea", "coffee"} <= outcome.printed_values


def test_follows_a_directory(tmp_path):
    options = "--runner-config=prism", LOCATION
    check_following_keys_and_times(tmp_path, *options, last_options=options)


def messages(bodies, **attributes):
    return [PubsubMessage(body, attributes) for body in bodies]


@pytest.fixture
def slow_health_file(monkeypatch):
    """An update lasts until the next pane has come. The workers are threads of this process."""
    to_prometheus = Health.to_prometheus

    def slowly(health):
        time.sleep(0.5)
        return to_prometheus(health)

    monkeypatch.setattr(Health, "to_prometheus", slowly)


@pytest.mark.usefixtures("slow_health_file")
def test_early_and_late_messages_add_up_in_their_own_key_and_window(tmp_path):
    early, on_time, late, other = (reports_of("apple", 10, seed) for seed in range(4))
    first = messages([*events_of("fr", THEN, early), b"rubbish"])
    second = messages(events_of(None, None, on_time), **{"geo.country": "fr", "time": str(THEN)})
    third = messages(events_of("de", THEN + HOUR, other) + events_of("de", THEN - HOUR, other))
    events = (
        test_stream.TestStream()
        .add_elements(first, event_timestamp=THEN)
        .advance_processing_time(60)
        .add_elements(second, event_timestamp=THEN)
        .advance_watermark_to(THEN + HOUR + 1)
        .add_elements(third, event_timestamp=THEN + HOUR + 1)
        .add_elements(messages(events_of("fr", THEN, late)), event_timestamp=THEN + HOUR + 1)
        .advance_processing_time(60)
    )
    reading = ReadOptions(column="report", key_columns=("geo.country",), time_column="time")
    play(events, job_of(tmp_path, reading=reading))
    assert windows_in(tmp_path / "geo.country=fr") == {THEN: sketch_of(early, on_time, late)}
    assert windows_in(tmp_path / "geo.country=de") == {THEN + HOUR: sketch_of(other)}
    health = health_in(tmp_path)
    assert (health["records_read_total"], health["records_late_total"]) == (51, 10)
    assert health["last_update_timestamp_seconds"] > THEN


def test_raw_messages_each_send_a_report_and_old_partial_sketches_go(tmp_path):
    events = test_stream.TestStream().add_elements(
        messages([b"apple"] * 500 + [b"\xff"]), event_timestamp=THEN
    )
    (ancient := tmp_path / ".stream/shares/20100101T000000Z-20100101T010000Z.0.avro").parent.mkdir(
        parents=True
    )
    ancient.touch()
    play(
        events,
        replace(job_of(tmp_path, holds="raw"), skip_list=skip_list_of(tmp_path, ["apple"])),
    )
    assert not ancient.exists()
    sketch = windows_in(tmp_path)[THEN]
    assert sketch.report_count == 501
    # Over ten standard deviations from both 0 and 500.
    assert sketch.estimate(["apple"])[0].count < 200
