"""Follows a directory, Kafka or Pub/Sub, and writes each window's result.

SOURCE is a directory, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION.
Each key and window gets a sketch and a result in --output, kept up to date.
Ctrl-C writes what has arrived and stops; the same command then goes on from there.
"""

import argparse
from dataclasses import fields
from functools import partial
from typing import Any

from ...output.destination import FORMATS
from ..flags import inputs
from ..flags.grouping import add_key_arguments, add_window_arguments, duration, grouping_of
from ..flags.planning import add_plan_file_argument
from ..flags.readers import add_read_arguments, list_settings, read_options
from ..parser import add_option, path

EXAMPLES = """
ldp-transforms stream incoming --plan plan.json --window 1h --output windows
ldp-transforms stream incoming --plan plan.json --window 1d --output windows --once
ldp-transforms stream kafka://localhost:9092/events --plan plans --window 1w --output windows \\
    --column report --key-column country --time-column time --min-reports 1000
ldp-transforms stream kafka://localhost:9092/reports --plan plan.json --window 10m \\
    --output windows --runner-config flink
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option(parser, "source SOURCE", "what to follow", path)
    add_plan_file_argument(parser, required=True)
    add_option(parser, "--once", "count what is there now, and stop", action="store_true")

    group = parser.add_argument_group("windows (times such as 30s, 10m, 1h or 7d)")
    add_window_arguments(group, required=True)
    add = partial(add_option, group, kind=duration)
    add("--update-every TIME", "how often a window is written (default: 10s)", default="10s")
    text = "how long a window takes late data (default: 1d; direct has no limit)"
    add("--allowed-lateness TIME", text, default="1d")
    add = partial(add_option, results := parser.add_argument_group("the results"))
    add("--output DIR", "a folder for this stream alone", path, required=True)
    add("--format", "default: %(default)s", choices=FORMATS, default="jsonl")
    inputs.add_selection_arguments(results)
    group = inputs.add_holds_arguments(
        parser, "what arrives (files are detected; messages hold reports)"
    )
    add_option(group, "--kafka-config FILE", "client settings, as name=value lines", path)
    add_key_arguments(parser)
    parser.set_defaults(min_reports=None)
    add_read_arguments(parser)
    inputs.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ...streaming.run import run_stream
    from ...streaming.settings import StreamSettings

    given: dict[str, Any] = vars(args) | {
        "windows": grouping_of(args).windows,
        "reading": read_options(args),
        "skip": list_settings(args, "skip"),
        "runner": inputs.runner_settings(args),
    }
    run_stream(StreamSettings(**{each.name: given[each.name] for each in fields(StreamSettings)}))
