"""Dataflow's runner builds each job, and stops short of sending it. No service is contacted."""

import socket
import zipfile

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import SetupOptions

from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.streaming.driver import submit_pubsub
from ldp_pipelines.streaming.pipeline.graph import count_source
from ldp_transforms import FindHeavyHitters, Plan
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import PLAN, directory_of, job_of


@pytest.fixture
def options(monkeypatch):
    """Beam insists on a bucket's name, but a dry run stages files only on this machine."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("this test has no network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    flags = ["--project=example", "--region=europe-west1", "--temp_location=gs://example/temp"]
    yield pipeline_options("dataflow", [*flags, "--dry_run=true", "--no_auth"])
    assert not attempts


def check(result, job_type, step):
    assert job_type in str(result.job.proto)
    components = result.job.proto_pipeline.components
    assert any(step in transform.unique_name for transform in components.transforms.values())
    for environment in components.environments.values():
        assert any(b"ldp_transforms-" in file.role_payload for file in environment.dependencies)


def test_a_batch_job_is_built_with_this_package(options, tmp_path):
    (tmp_path / "words.txt").write_text("apple\n")
    pipeline = beam.Pipeline(options=options)
    _ = pipeline | beam.io.ReadFromText(str(tmp_path / "words.txt")) | FindHeavyHitters(PLAN)
    check(result := pipeline.run(), "JOB_TYPE_BATCH", "FindHeavyHitters")
    assert (
        "disable_always_on_exception_sampling"
        in result.job.options.get_all_options()["experiments"]
    )
    (wheel,) = options.view_as(SetupOptions).extra_packages
    assert zipfile.Path(wheel, "ldp_transforms/beam/transforms/find.py").exists()


def test_a_stream_from_a_directory_is_built(options, tmp_path):
    pipeline = beam.Pipeline(options=options)
    job = job_of(tmp_path)
    count_source(pipeline, directory_of(tmp_path / "in", job), {}, job, follow=True)
    check(pipeline.run(), "JOB_TYPE_STREAMING", "Commit")


def test_a_stream_from_pubsub_is_built(options, tmp_path):
    result = submit_pubsub("projects/example/subscriptions/reports", job_of(tmp_path), options)
    check(result, "JOB_TYPE_STREAMING", "ReadFromPubSub")


def test_a_stream_whose_sketch_could_pass_80_mb_is_refused(options, tmp_path):
    plan = Plan.create(2, 10**9, method="paper")
    assert plan.counter_count > 80 * 10**6
    with pytest.raises(BadInputError, match="allows 80 MB for one value"):
        submit_pubsub("projects/example/subscriptions/reports", job_of(tmp_path, plan), options)


def test_the_largest_counting_plan_fits_for_a_billion_users(options, tmp_path):
    plan = Plan.create(8, 10**9, discovery=False)
    result = submit_pubsub("projects/example/subscriptions/s", job_of(tmp_path, plan), options)
    check(result, "JOB_TYPE_STREAMING", "ReadFromPubSub")
