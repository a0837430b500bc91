"""Beam's pipeline options from a runner config and flags, checked before a job starts."""

import argparse
import difflib
import json
import re
import shutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import yaml
from apache_beam.options import pipeline_options as beam_options
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import create_runner

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from .beam_internals import given_flags
from .wheel import with_wheel

_CONFIGS = Path(import_module("ldp_pipelines.runner_configs").__path__[0])
_CONFIG_NAMES = ("direct", "prism", "flink", "flink-cluster", "spark", "dataflow")
# Flink's runner defines these in Java, so Beam's Python parser has never heard of them.
_FLINK_NUMBERS = (
    "checkpoint_timeout_millis",
    "checkpointing_interval",
    "execution_retry_delay",
    "max_bundle_size",
    "max_bundle_time_mills",
    "min_pause_between_checkpoints",
    "number_of_execution_retries",
)
_FLINK_TEXTS = ("flink_conf_dir", "savepoint_path", "state_backend", "state_backend_storage_path")
_WHERE = "as a flag or in the runner config"
_WORKER_FLAGS = ("--direct_num_workers", "--direct_running_mode")
_FOR_DATAFLOW = (("project", "ID"), ("region", "REGION"), ("temp_location", "gs://BUCKET/FOLDER"))


def pipeline_options(config: str | Path = "direct", flags: Sequence[str] = ()) -> PipelineOptions:
    """The options of a runner config, overridden by Beam's command-line `flags`.

    `config` is direct, prism, flink, flink-cluster, spark, dataflow, or the path of a YAML file
    like theirs. Workers that do not share this Python environment are sent this package as a
    wheel.

    Raises:
        BadInputError: an option is unknown or malformed, or the runner lacks something it needs.
    """
    parser = StrictParser()
    settings = _load(config)
    unchecked = settings.pop("unchecked", None) or {}
    if not isinstance(unchecked, dict):
        raise BadInputError(f"runner config {config}: unchecked must hold `option: value` lines")
    parser.check(flags)
    given = {flag.partition("=")[0] for flag in flags}
    kept = {name: value for name, value in settings.items() if f"--{name}" not in given}
    configured = [flag for item in kept.items() for flag in parser.flags_for(*item)]
    try:
        parser.check(configured)
    except BadInputError as error:
        raise BadInputError(f"runner config {config}: {error}") from None
    passed_on = [f"--{name}={_text(value)}" for name, value in unchecked.items()]

    all_flags = [*configured, *passed_on, *flags]
    options = PipelineOptions(all_flags)
    runner = runner_name(options)
    if "Dataflow" in runner:
        _check_dataflow(options)
    elif runner == "FlinkRunner":
        _check_job_server(options, beam_options.FlinkRunnerOptions, "flink")
        portable = options.view_as(beam_options.PortableOptions)
        if _flink_is_embedded(options) and not portable.job_endpoint:
            is_one_jar = options.view_as(beam_options.FlinkRunnerOptions).flink_submit_uber_jar
            if is_one_jar and portable.environment_type == "EXTERNAL":
                # Beam would start a cluster here, and wait for a pool of workers that is not there.
                raise BadInputError(f"a Flink cluster needs --flink_master HOST:PORT, {_WHERE}")
            if not any(flag.partition("=")[0] == "--flink_conf_dir" for flag in all_flags):
                options = PipelineOptions([f"--flink_conf_dir={_CONFIGS}", *all_flags])
    elif runner == "SparkRunner":
        _check_job_server(options, beam_options.SparkRunnerOptions, "spark")
    elif runner == "PrismRunner":
        _check_file(options.view_as(beam_options.PrismRunnerOptions), "prism_location")
    temp_location = options.view_as(beam_options.GoogleCloudOptions).temp_location
    send_package(options, paths=[temp_location or ""])
    return options


def default_workers(options: PipelineOptions, count: int) -> None:
    """Gives the in-process runner so many processes, unless a flag or its config has chosen."""
    is_chosen = any(flag.startswith(_WORKER_FLAGS) for flag in given_flags(options))
    if count > 1 and not is_chosen and runner_name(options) == "FnApiRunner":
        direct = options.view_as(beam_options.DirectOptions)
        direct.direct_num_workers, direct.direct_running_mode = count, "multi_processing"


def send_package(
    options: PipelineOptions, extra: str | None = None, paths: Sequence[str] = ()
) -> None:
    """Has workers that run elsewhere install this package, and what `extra` and `paths` need."""
    if not workers_are_local(options):
        extras = {extra, *map(filesystem.extra_for, paths)}
        if "Dataflow" in runner_name(options):
            extras.discard("gcp")  # Its workers read gs:// anyway, and may have no internet.
        setup = options.view_as(beam_options.SetupOptions)
        setup.extra_packages = with_wheel(setup.extra_packages or [], filter(None, extras))


def is_in_process(options: PipelineOptions) -> bool:
    return (name := runner_name(options)) == "FnApiRunner" or "Direct" in name


def runner_name(options: PipelineOptions) -> str:
    """The name of the runner's class, however the options spell it."""
    name = options.view_as(beam_options.StandardOptions).runner or "DirectRunner"
    try:
        return type(create_runner(name)).__name__
    except (ValueError, ImportError, AttributeError) as error:
        raise BadInputError(f"cannot use --runner {name}: {error}") from None


def workers_are_local(options: PipelineOptions) -> bool:
    """Whether the workers run on this machine, in this Python environment."""
    if is_in_process(options):
        return True
    runner = runner_name(options)
    environment = options.view_as(beam_options.PortableOptions).environment_type
    if environment is None:
        return runner == "PrismRunner" or (runner == "FlinkRunner" and _flink_is_embedded(options))
    return environment == "LOOPBACK" and "Dataflow" not in runner


def _flink_is_embedded(options: PipelineOptions) -> bool:
    return options.view_as(beam_options.FlinkRunnerOptions).flink_master in ("[auto]", "[local]")


def _load(config: str | Path) -> dict[Any, Any]:
    file = _CONFIGS / f"{config}.yaml" if config in _CONFIG_NAMES else Path(config)
    try:
        settings = yaml.safe_load(file.read_bytes())
    except OSError as error:
        raise BadInputError(
            f"cannot read runner config {config} ({error.strerror}): "
            f"give {', '.join(_CONFIG_NAMES)} or a YAML file"
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        raise BadInputError(f"runner config {config} is not valid YAML{place}") from None
    if not isinstance(settings, dict) or not settings.get("runner"):
        raise BadInputError(f"runner config {config} needs a line such as `runner: FlinkRunner`")
    return settings


def _text(value: object) -> str:
    return json.dumps(value) if isinstance(value, dict | bool) else str(value)


class StrictParser(argparse.ArgumentParser):
    """Knows all of Beam's options, and refuses what Beam would drop with only a warning."""

    def __init__(self) -> None:
        self.flags: dict[str, argparse.Action] = {}
        super().__init__(allow_abbrev=False, add_help=False, conflict_handler="resolve")
        for name in _FLINK_NUMBERS:
            self.add_argument(f"--{name}", type=int)
        for name in _FLINK_TEXTS:
            self.add_argument(f"--{name}")
        self.add_argument("--finish_bundle_before_checkpointing", action="store_true")
        for group in PipelineOptions.__subclasses__():
            group._add_argparse_args(self)  # The hook that Beam documents for its options.

    def add_argument(self, *names: Any, **settings: Any) -> argparse.Action:
        action = super().add_argument(*names, **settings)
        self.flags |= dict.fromkeys(action.option_strings, action)
        return action

    add_value_provider_argument = add_argument

    def error(self, message: str) -> NoReturn:
        raise BadInputError(message)

    def check(self, flags: Sequence[str]) -> None:
        _, unknown = self.parse_known_args(list(flags))
        if unknown:
            name = unknown[0].partition("=")[0]
            close = difflib.get_close_matches(name, self.flags, 1, cutoff=0.8)
            advice = f"; did you mean {close[0]}?" if close else ""
            raise BadInputError(f"unknown option {name}{advice}")

    def flags_for(self, name: str, value: object) -> list[str]:
        action = self.flags.get(f"--{name}")
        if action is None:
            return [f"--{name}"]
        if value is None:
            return []
        if action.nargs == 0 and isinstance(value, bool):
            opposite = [f"--no_{name}"] if f"--no_{name}" in self.flags else []
            return [f"--{name}"] if value else opposite
        values = value if isinstance(value, list) else [value]
        if action.choices and action.nargs is None:
            # Of several, the first that this release of Beam knows.
            values = [each for each in values if _text(each) in action.choices][:1] or values
        return [f"--{name}={_text(item)}" for item in values]


def _check_dataflow(options: PipelineOptions) -> None:
    cloud = options.view_as(beam_options.GoogleCloudOptions)
    missing = [f"--{name} {hint}" for name, hint in _FOR_DATAFLOW if not getattr(cloud, name)]
    if missing:
        raise BadInputError(f"Dataflow needs {', '.join(missing)}, {_WHERE}")
    # Given any other path, Beam would quietly create a bucket in the project.
    if not re.fullmatch(r"gs://[a-z0-9][-_a-z0-9.]+[a-z0-9]/.*", cloud.temp_location):
        raise BadInputError(
            f"Dataflow needs --temp_location gs://BUCKET/FOLDER, not {cloud.temp_location}"
        )
    try:
        import_module("apache_beam.runners.dataflow.internal.apiclient")
    except ImportError:
        raise BadInputError('Dataflow needs `pip install "apache-beam[gcp]"`') from None


def _check_job_server(options: PipelineOptions, group: type, engine: str) -> None:
    if options.view_as(beam_options.PortableOptions).job_endpoint:
        return
    _check_file(own := options.view_as(group), f"{engine}_job_server_jar")
    java = options.view_as(beam_options.JobServerOptions).job_server_java_launcher
    if not getattr(own, f"{engine}_submit_uber_jar") and not shutil.which(java):
        raise BadInputError(
            f"{engine.title()}'s job server needs Java, and {java} was not found: install Java 17, "
            "or pass --job_endpoint HOST:PORT of a job server that is running"
        )


def _check_file(options: PipelineOptions, name: str) -> None:
    location = getattr(options, name)
    if location and "://" not in location and not Path(location).is_file():
        raise BadInputError(f"--{name} {location} is not a file")
