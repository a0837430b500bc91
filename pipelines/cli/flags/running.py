"""The options of a command that runs a pipeline."""

import argparse

from ...jobs.settings import RunnerSettings
from ..parser import positive_number


def add_runner_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the runner", "Beam's own options pass through, such as --temp_location."
    ).add_argument
    add(
        "--runner-config",
        metavar="NAME_OR_FILE",
        default="direct",
        help="direct (the default), prism, flink, flink-cluster, spark, dataflow or a YAML file",
    )
    add(
        "--workers",
        metavar="N",
        type=positive_number,
        help="processes, for the direct runner (default: the cores, for a large input)",
    )
    add("--verbose", action="store_true", help="show the log of Beam and its workers")


def runner_settings(args: argparse.Namespace) -> RunnerSettings:
    return RunnerSettings(args.runner_config, args.workers, args.verbose, tuple(args.beam_flags))
