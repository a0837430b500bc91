"""The options of a command that runs a pipeline."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...readers.input_file import STANDARD_INPUT
from ...readers.progress import ReadProgress
from ...runners.cores import usable_cores, worker_count
from ...runners.suppress_output import hushed
from ..parser import positive_number
from ..progress_bar import progress_bar

if TYPE_CHECKING:
    from ...jobs.run_pipeline import Job

_LARGE_BYTES = 16 << 20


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


def beam_options(args: argparse.Namespace, *, runs_here: bool = True) -> Any:
    """The checked options, which Beam's file systems also get for their credentials."""
    flags = list(args.beam_flags)
    if (args.workers or 1) > 1:
        flags += [f"--direct_num_workers={args.workers}", "--direct_running_mode=multi_processing"]
    if runs_here and _may_need_workers(args):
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


def _may_need_workers(args: argparse.Namespace) -> bool:
    """A guess, made before Beam is imported so that the workers can import it meanwhile."""
    if args.workers or args.runner_config != "direct" or usable_cores() == 1:
        return (args.workers or 1) > 1
    size = 0
    # What is wrong with an input is said when it is inspected.
    with contextlib.suppress(OSError):
        for pattern in filter(filesystem.is_local, getattr(args, "inputs", ())):
            for entry in filesystem.match(pattern):
                for file in filesystem.walk(entry.path, ()) if entry.kind == "folder" else [entry]:
                    if (size := size + file.size) >= _LARGE_BYTES:
                        return True
    return False


def search_cores(args: argparse.Namespace) -> int:
    return getattr(args, "workers", None) or usable_cores()


def _is_piped(args: argparse.Namespace) -> bool:
    return STANDARD_INPUT in getattr(args, "inputs", ())


@contextlib.contextmanager
def running_job(args: argparse.Namespace, options: Any, records: int) -> Iterator["Job"]:
    """Hushes Beam, and shows how far the job has come with about `records` records.

    Unless the user has chosen, so many records also decide the number of local workers.
    """
    from ...jobs.run_pipeline import Job
    from ...runners.configs import default_workers

    if not args.workers and not _is_piped(args):
        default_workers(options, worker_count(records))
    has_ids = args.user_column or getattr(args, "id_column", None)
    with (
        ReadProgress() as progress,
        progress_bar(
            "Reading", progress, 0 if _is_piped(args) else records, wanted=not args.verbose
        ),
        hushed(args.verbose),
    ):
        yield Job(options, "user" if has_ids else None, progress, may_spill=not _is_piped(args))
