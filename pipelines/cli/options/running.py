"""The options of a command that runs a pipeline."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ldp_transforms.internal import BadInputError, filesystem

from ...readers.input_file import STANDARD_INPUT
from ...readers.progress import ReadProgress
from ...runners.quiet import hushed
from ..parsing import positive_number
from ..progress_bar import progress_bar

if TYPE_CHECKING:
    from ...jobs.pipeline import Job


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
    add("--workers", metavar="N", type=positive_number, help="processes, for the direct runner")
    add("--verbose", action="store_true", help="show the log of Beam and its workers")


def beam_options(args: argparse.Namespace, *, runs_here: bool = True) -> Any:
    """The checked options, which Beam's file systems also get for their credentials."""
    flags = list(args.beam_flags)
    if (args.workers or 1) > 1:
        flags += [f"--direct_num_workers={args.workers}", "--direct_running_mode=multi_processing"]
        if runs_here:
            from ...runners.workers import preload

            with hushed(args.verbose):
                preload()

    from ...runners.configs import pipeline_options, runner_name

    options = pipeline_options(args.runner_config, flags)
    if args.workers and runner_name(options) != "FnApiRunner":
        raise BadInputError("--workers is for --runner-config direct; use your runner's own option")
    if _is_piped(args) and (
        runner_name(options) != "FnApiRunner"
        or options.get_all_options()["direct_running_mode"] == "multi_processing"
    ):
        raise BadInputError(
            "only this process can read standard input; leave out --workers and the runner"
        )
    filesystem.set_options(options)
    return options


def _is_piped(args: argparse.Namespace) -> bool:
    return STANDARD_INPUT in getattr(args, "inputs", ())


@contextlib.contextmanager
def running_job(args: argparse.Namespace, options: Any, records: int) -> Iterator["Job"]:
    """Hushes Beam, and shows how far the job has come with about `records` records."""
    from ...jobs.pipeline import Job

    has_ids = args.user_column or getattr(args, "id_column", None)
    with (
        ReadProgress() as progress,
        progress_bar(
            "Reading", progress, 0 if _is_piped(args) else records, wanted=not args.verbose
        ),
        hushed(args.verbose),
    ):
        yield Job(options, "user" if has_ids else None, progress)
