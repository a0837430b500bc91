"""Each of these fails if a new Beam has changed what pipelines/runners/beam_internals.py uses."""

import inspect
import logging

import apache_beam as beam
import grpc
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability import flink_uber_jar_job_server, portable_runner
from apache_beam.runners.portability.fn_api_runner import worker_handlers

from ldp_pipelines.runners import beam_internals, pipeline_options
from ldp_pipelines.runners.workers import own_workers


def losses(caplog):
    return [each.message for each in caplog.records if each.name == beam_internals.__name__]


def test_this_beam_has_all_that_local_workers_need(caplog):
    with own_workers(pipeline_options()):
        assert losses(caplog) == []


def test_no_other_server_of_the_process_is_touched_and_beam_is_put_back():
    server, handlers = grpc.server, dict(worker_handlers.WorkerHandler._registered_environments)
    with own_workers(pipeline_options()):
        assert grpc.server is server
    assert worker_handlers.grpc is grpc
    assert worker_handlers.WorkerHandler._registered_environments == handlers


def test_a_flag_that_repeats_its_default_is_seen():
    flags = ["--direct_num_workers=1"]
    assert beam_internals.given_flags(PipelineOptions(flags)) == flags


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (portable_runner.PipelineResult, ["_job_service", "_job_id"]),
        (flink_uber_jar_job_server.FlinkUberJarJobServer.__base__, ["_jobs"]),
        (flink_uber_jar_job_server.FlinkBeamJob, ["_master_url", "_flink_job_id", "delete_jar"]),
    ],
)
def test_a_job_that_went_to_flink_as_one_jar_can_still_be_found(owner, names):
    """tests/engines/cluster cancels a real one."""
    assert [name for name in names if f"self.{name}" not in inspect.getsource(owner)] == []


def test_a_beam_without_those_names_still_runs_the_job(monkeypatch, caplog, tmp_path):
    monkeypatch.delattr(worker_handlers, "SubprocessSdkWorkerHandler")
    monkeypatch.setattr(beam_internals, "_SERVING_MODULES", ["apache_beam.moved"])
    options = pipeline_options()
    with (
        caplog.at_level(logging.WARNING),
        own_workers(options),
        beam.Pipeline(options=options) as p,
    ):
        _ = p | beam.Create(["ran"]) | beam.Map(lambda name: (tmp_path / name).touch())
    assert (tmp_path / "ran").exists()
    assert len(losses(caplog)) == 2
