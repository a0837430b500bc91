"""The options of a command that runs a pipeline, and keeping Beam's own output out of the way."""

import argparse
import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

_STDOUT, _STDERR = 1, 2


def add_runner_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the runner", "Beam's own options pass through, such as --direct_num_workers 2."
    ).add_argument
    add(
        "--runner-config",
        metavar="NAME_OR_FILE",
        default="direct",
        help="direct (the default), prism, flink, dataflow or a YAML file",
    )
    add("--verbose", action="store_true", help="show the log of Beam and its workers")


def beam_options(args: argparse.Namespace) -> Any:
    """The checked options, which Beam's file systems also get for their credentials."""
    from apache_beam.io.filesystems import FileSystems

    from ..runners import pipeline_options

    with hushed(args.verbose):
        options = pipeline_options(args.runner_config, args.beam_flags)
    FileSystems.set_options(options)
    return options


@contextlib.contextmanager
def hushed(verbose: bool) -> Iterator[None]:
    """Drops what Beam and the processes that it starts print, or sends it to standard error.

    Worker processes inherit our descriptors and log to them, so those are what is redirected.
    """
    root = logging.getLogger()
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    _flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (_STDOUT, _STDERR)}
    sink = os.dup(_STDERR) if verbose else os.open(os.devnull, os.O_WRONLY)
    try:
        for descriptor in saved:
            os.dup2(sink, descriptor)
        with warnings.catch_warnings():
            if verbose:
                logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")
                root.setLevel(logging.INFO)
            else:
                warnings.simplefilter("ignore")
                logging.disable()
            yield
    finally:
        _flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
        os.close(sink)
        logging.disable(disabled)
        root.setLevel(level)
        root.handlers[:] = handlers


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
