"""The options that say which results are written, and where."""

import argparse

from ...output.destination import FORMATS, ResultSettings
from ..parser import path, positive_number, whole_number


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of --output, else table")
    add("--output", metavar="FILE", type=path, help="default: standard output")
    add("--top-k", metavar="K", type=positive_number, help="show at most this many values")
    add("--min-count", metavar="N", type=whole_number, help="leave out smaller estimates")


def result_settings(args: argparse.Namespace) -> ResultSettings:
    return ResultSettings(args.output, args.format, args.top_k, args.min_count or 0)
