import sys
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.options import pipeline_options as groups

from ldp_pipelines.runners import pipeline_options
from ldp_pipelines.runners.configs import runner_name, send_package, workers_are_local
from ldp_transforms import BuildSketch, Sketch, WriteSketches
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import PLAN, reports_of, sketch_of

SERVER = "--job_endpoint=localhost:8099"
CLOUD = ["--project=example", "--region=europe-west1"]


def settings(options):
    return options.get_all_options(drop_default=True, retain_unknown_options=True)


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "runner.yaml").write_text(text)
        return tmp_path / "runner.yaml"

    return write


@pytest.mark.parametrize(
    ("name", "runner"),
    [("direct", "FnApiRunner"), ("prism", "PrismRunner"), ("flink", "FlinkRunner")],
)
def test_a_local_config_names_its_runner_and_sends_no_package(name, runner):
    options = pipeline_options(name, [SERVER])
    assert runner_name(options) == runner
    assert workers_are_local(options)
    assert not options.view_as(groups.SetupOptions).extra_packages


def test_flags_override_the_config():
    flags = [SERVER, "--parallelism", "8", "--checkpointing_interval=5"]
    given = settings(pipeline_options("flink", flags))
    assert (int(given["parallelism"]), given["checkpointing_interval"]) == (8, "5")
    assert given["environment_type"] == "LOOPBACK"


@pytest.mark.parametrize(("known", "taken"), [("1.18 1.19", "1.19"), ("1.19 1.20 2.0", "1.20")])
def test_the_version_of_flink_is_one_that_beam_knows(known, taken, monkeypatch):
    monkeypatch.setattr(groups.FlinkRunnerOptions, "PUBLISHED_FLINK_VERSIONS", known.split())
    options = pipeline_options("flink", [SERVER])
    assert options.view_as(groups.FlinkRunnerOptions).flink_version == taken


def test_only_a_cluster_that_we_start_gets_our_flink_settings():
    any_java = f"--job_server_java_launcher={sys.executable}"

    def folder(*flags):
        return settings(pipeline_options("flink", [any_java, *flags])).get("flink_conf_dir")

    assert Path(folder(), "flink-conf.yaml").is_file()
    assert folder("--flink_conf_dir=own") == "own"
    assert folder(SERVER) is folder("--flink_master=localhost:8081") is None


def test_the_arguments_of_the_process_are_not_read(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["job.py", "--streaming"])
    assert settings(pipeline_options()).keys() == {"runner"}


def test_a_file_may_hold_switches_lists_blanks_and_unchecked_options(config):
    text = """
    runner: PrismRunner
    streaming: true
    runtime_type_check: false
    use_public_ips: false
    experiments: [one, two]
    project:
    unchecked: {java_only: 7}
    """
    assert settings(pipeline_options(config(text))) == {
        "runner": "PrismRunner",
        "streaming": True,
        "use_public_ips": False,
        "experiments": ["one", "two"],
        "java_only": "7",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "runner: direct\nparalelism: 2",
            "unknown option --paralelism; did you mean --parallelism",
        ),
        ("runner: direct\nnum_workers: many", "runner.yaml: .*--num_workers: invalid int"),
        ("runner: direct\nstreaming: maybe", "--streaming"),
        ("runner: direct\nunchecked: 3", "unchecked must hold"),
        ("runner: Flunk", "cannot use --runner Flunk"),
        ("parallelism: 2", "needs a line such as"),
        ("", "needs a line such as"),
        ("runner: direct\n\ta: b", "not valid YAML at line 2"),
    ],
)
def test_a_bad_file_is_refused(config, text, message):
    with pytest.raises(BadInputError, match=message):
        pipeline_options(config(text))


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("flunk", [], "give direct, prism, flink, flink-cluster, spark, dataflow or a YAML file"),
        ("direct", ["--direct_num_worker=2"], "did you mean --direct_num_workers"),
        ("direct", ["--direct_running_mode=fast"], "invalid choice"),
        ("direct", ["stray"], "unknown option stray"),
        ("dataflow", [], "needs --project ID, --region REGION, --temp_location gs://"),
        ("direct", ["--runner=dataflow", *CLOUD], "Dataflow needs --temp_location"),
        ("dataflow", [*CLOUD, "--temp_location=/tmp"], "gs://BUCKET/FOLDER, not /tmp"),
        ("flink", ["--job_server_java_launcher=no-java"], "needs Java, and no-java was not found"),
        ("flink", ["--flink_job_server_jar=absent.jar"], "absent.jar is not a file"),
        ("spark", ["--job_server_java_launcher=no-java"], "Spark's job server needs Java"),
        ("flink-cluster", [], "needs --flink_master HOST:PORT"),
        ("prism", ["--prism_location=absent"], "absent is not a file"),
    ],
)
def test_what_is_wrong_or_missing_is_named(name, flags, message):
    with pytest.raises(BadInputError, match=message):
        pipeline_options(name, flags)


def test_dataflow_names_its_missing_libraries(monkeypatch):
    monkeypatch.setitem(sys.modules, "apache_beam.runners.dataflow.internal.apiclient", None)
    with pytest.raises(BadInputError, match=r"apache-beam\[gcp\]"):
        pipeline_options("dataflow", [*CLOUD, "--temp_location=gs://example/temp"])


def test_other_workers_get_one_wheel_beside_the_users_own():
    flags = [SERVER, "--environment_type=DOCKER", "--extra_package=own.whl"]
    options = pipeline_options("flink", flags)
    send_package(options, extra="kafka")
    own, ours = options.view_as(groups.SetupOptions).extra_packages
    assert own == "own.whl"
    assert ours.endswith("-py3-none-any.whl")


@pytest.mark.slow
def test_the_direct_runner_works_with_two_processes(tmp_path):
    reports = reports_of("apple", 1000, 0)
    flags = ["--direct_num_workers", "2", "--direct_running_mode", "multi_processing"]
    with beam.Pipeline(options=pipeline_options("direct", flags)) as pipeline:
        _ = pipeline | beam.Create(reports) | BuildSketch(PLAN) | WriteSketches(tmp_path / "s.avro")
    assert Sketch.load(tmp_path / "s.avro") == sketch_of(reports)
