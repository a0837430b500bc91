"""The Pub/Sub graph on Beam's in-process runner, against the fake server of Google's Go client."""

import multiprocessing
import os
import time
import uuid

import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from google.cloud import pubsub_v1

from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.driver import submit_pubsub
from ldp_transforms import Sketch
from tests.engines.servers import free_ports, server
from tests.pipelines.streaming.streams import (
    PATIENCE_SECONDS,
    PLAN,
    job_of,
    reports_of,
    sketch_of,
    windows_in,
)


@pytest.fixture
def subscription(tmp_path, monkeypatch):
    (port,) = free_ports(1)
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
    with server([os.environ["LDP_TEST_PUBSUB"], f"127.0.0.1:{port}"], port, tmp_path):
        name = f"projects/example/subscriptions/s{uuid.uuid4().hex}"
        topic = pubsub_v1.PublisherClient().create_topic(name="projects/example/topics/reports")
        settings = {"name": name, "topic": topic.name, "ack_deadline_seconds": 600}
        pubsub_v1.SubscriberClient().create_subscription(settings)
        yield name


def keyed_job(output):
    return job_of(output, reading=ReadOptions(key_columns=("country",)))


def run_job(subscription, output, started):
    options = PipelineOptions(["--runner=BundleBasedDirectRunner"])
    result = submit_pubsub(subscription, keyed_job(output), options)
    started.set()
    result.wait_until_finish()


@pytest.fixture
def start_job(subscription, tmp_path):
    context, jobs = multiprocessing.get_context("spawn"), []

    def start():
        arguments = subscription, tmp_path / "out", context.Event()
        jobs.append(context.Process(target=run_job, args=arguments))
        jobs[-1].start()
        assert arguments[-1].wait(PATIENCE_SECONDS)

    yield start
    for job in jobs:
        job.kill()
        job.join()


def test_nothing_is_lost_to_a_second_job_or_to_a_submission_that_fails(
    subscription, start_job, tmp_path
):
    publisher, sent = pubsub_v1.PublisherClient(), []

    def send_and_see(count):
        reports = reports_of("apple", count, len(sent))
        topic = "projects/example/topics/reports"
        for future in [publisher.publish(topic, each, country="fr") for each in reports]:
            future.result(PATIENCE_SECONDS)
        sent.append(reports)
        deadline, total = time.monotonic() + PATIENCE_SECONDS, None
        while total != sketch_of(*sent):
            assert time.monotonic() < deadline, total
            time.sleep(0.2)
            total = Sketch(PLAN)
            for window in windows_in(tmp_path / "out" / "country=fr").values():
                total.merge(window)

    start_job()
    send_and_see(20)
    with pytest.raises(ValueError, match="Missing required option"):
        submit_pubsub(subscription, keyed_job(tmp_path / "out"), PipelineOptions(runner="Dataflow"))
    send_and_see(20)
    start_job()
    send_and_see(200)
