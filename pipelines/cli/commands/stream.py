"""Follows a directory, Kafka or Pub/Sub, and writes each window's result.

SOURCE is a directory, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION.
Each key and window gets a sketch and a result in --output, kept up to date.
Ctrl-C writes what has arrived and stops; the same command then goes on from there.
"""

import argparse
from dataclasses import fields
from typing import Any

from ...output.destination import FORMATS
from ..flags.grouping import add_key_arguments, add_window_arguments, grouping_of
from ..flags.inputs import add_runner_arguments, runner_settings
from ..flags.planning import add_plan_file_argument
from ..flags.readers import add_read_arguments, list_settings, read_options
from ..parser import duration, path, positive_number, whole_number

EXAMPLES = """
ldp-transforms stream incoming --plan plan.json --window 1h --output windows
ldp-transforms stream incoming --plan plan.json --window 1d --output windows --once
ldp-transforms stream kafka://localhost:9092/events --plan plans --window 1w --output windows \\
    --column report --key-column country --time-column time --min-reports 1000
ldp-transforms stream kafka://localhost:9092/reports --plan plan.json --window 10m \\
    --output windows --runner-config flink
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", type=path, help="what to follow")
    add_plan_file_argument(parser, required=True)
    parser.add_argument("--once", action="store_true", help="count what is there now, and stop")

    group = parser.add_argument_group("windows (times such as 30s, 10m, 1h or 7d)")
    add_window_arguments(group, required=True)
    group.add_argument(
        "--update-every",
        metavar="TIME",
        type=duration,
        default="10s",
        help="how often a growing window is written (default: %(default)s)",
    )
    group.add_argument(
        "--allowed-lateness",
        metavar="TIME",
        type=duration,
        default="1d",
        help="how long a window takes late data (default: %(default)s; direct has no limit)",
    )

    add = parser.add_argument_group("the results").add_argument
    add("--output", metavar="DIR", type=path, required=True, help="a folder for this stream alone")
    add("--format", choices=FORMATS, default="jsonl", help="default: %(default)s")
    add("--top-k", metavar="K", type=positive_number, help="show at most this many values")
    add(
        "--min-count", metavar="N", type=whole_number, default=0, help="leave out smaller estimates"
    )

    group = parser.add_argument_group("what arrives (files are detected; messages hold reports)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--raw", dest="holds", action="store_const", const="raw", help="raw values")
    add("--reports", dest="holds", action="store_const", const="reports", help="reports")
    group.add_argument(
        "--kafka-config", metavar="FILE", type=path, help="client settings, as name=value lines"
    )
    add_key_arguments(parser)
    parser.set_defaults(min_reports=None)
    add_read_arguments(parser)
    add_runner_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ...streaming.run import run_stream
    from ...streaming.settings import StreamSettings

    given: dict[str, Any] = vars(args) | {
        "windows": grouping_of(args).windows,
        "reading": read_options(args),
        "skip": list_settings(args, "skip"),
        "runner": runner_settings(args),
    }
    run_stream(StreamSettings(**{each.name: given[each.name] for each in fields(StreamSettings)}))
