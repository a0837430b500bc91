"""On Beam's in-process runner, FnApiRunner."""

import os

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import SetupOptions

from ldp_pipelines.jobs import run_pipeline
from ldp_pipelines.jobs.batch import sketching
from ldp_pipelines.jobs.grouping import Grouping
from ldp_pipelines.jobs.inputs.sources import sort_sources
from ldp_pipelines.jobs.run_pipeline import Job, JobFailedError
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.runners.configs import send_package
from ldp_transforms import Plan
from ldp_transforms.beam.records import one_per_id
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.runners.test_wheel import requirements


@pytest.mark.parametrize(
    ("raised", "expected", "message"),
    [
        (BadInputError("a.csv: line 3 [x] is odd"), BadInputError, r"^a.csv: line 3 \[x\] is odd$"),
        (OSError("the disk is gone"), JobFailedError, r"^the job failed .*the disk is gone.*log$"),
        (KeyboardInterrupt(), KeyboardInterrupt, "^$"),
    ],
)
def test_a_failure_in_a_step_comes_out_as_what_it_was(raised, expected, message):
    def fail(_):
        raise raised

    with pytest.raises(expected, match=message):
        Job(pipeline_options()).run(lambda begin: begin | beam.Impulse() | beam.Map(fail))


@pytest.mark.slow
@pytest.mark.parametrize("may_spill", [True, False])
def test_the_shuffle_by_user_goes_through_files_that_are_removed(tmp_path, monkeypatch, may_spill):
    monkeypatch.setattr(one_per_id, "_UNSPILLED_BYTES", 0)
    path_of, paths = one_per_id.Spill._path, set()
    monkeypatch.setattr(
        one_per_id.Spill, "_path", lambda *each: paths.add(it := path_of(*each)) or it
    )
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("id,v\n" + "".join(f"{i},x\n" for i in range(500)))
    plan = Plan.create(1, 1000)
    files = inspect_inputs([str(tmp_path)], ReadOptions(user_column="id"))
    job = Job(pipeline_options(), "user", may_spill=may_spill)
    sources = sort_sources(files, {"": plan}, None)
    ((_, _, sketch),), counters = sketching.build_sketches(job, sources, Grouping())
    assert sketch.reports == counters["repeated_ids"] == 500
    assert bool(paths) == may_spill
    assert not any(map(os.path.exists, paths))


@pytest.mark.slow
def test_workers_elsewhere_send_the_sketch_back_through_the_temp_location(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run_pipeline, "workers_are_local", lambda _: False)
    read, load = [], run_pipeline._load
    monkeypatch.setattr(run_pipeline, "_load", lambda path: read.append(path) or load(path))
    (tmp_path / "in.txt").write_text("a\nb\n")
    plan = Plan.create(1, 1000)
    sources = sort_sources(inspect_inputs(["in.txt"], ReadOptions()), {"": plan}, None)
    with pytest.raises(BadInputError, match="--temp_location"):
        sketching.build_sketches(Job(pipeline_options()), sources, Grouping())

    job = Job(pipeline_options(flags=["--temp_location", "shared"]))
    assert sketching.build_sketches(job, sources, Grouping())[0][0][2].reports == 2
    assert list(map(os.path.dirname, read)) == [str(tmp_path / "shared")]
    assert os.listdir("shared") == []


def test_workers_elsewhere_are_sent_the_clients_that_the_job_needs():
    options = pipeline_options("flink-cluster", ["--flink_master=a:1", "--temp_location=gs://b/c"])

    def clients():
        (wheel,) = options.view_as(SetupOptions).extra_packages
        known = {"apache-beam[aws]", "apache-beam[gcp]", "confluent-kafka>=2.3"}
        return known.intersection(requirements(wheel))

    assert clients() == {"apache-beam[gcp]"}
    send_package(options, extra="kafka")
    assert Job(options).worker_path("s3://bucket/a") == "s3://bucket/a"
    assert clients() == {"apache-beam[aws]", "apache-beam[gcp]", "confluent-kafka>=2.3"}
