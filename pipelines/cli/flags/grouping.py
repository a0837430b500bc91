"""The options that give each key and window a result of its own."""

import argparse
from dataclasses import replace
from datetime import timezone, tzinfo
from functools import partial
from typing import TYPE_CHECKING
from zoneinfo import available_timezones

from ldp_transforms.protocol.errors import BadInputError

from ..parser import add_option, close_match, whole_number

if TYPE_CHECKING:
    from ldp_transforms.keys_and_windows.windows import Windows

    from ...jobs.grouping import Grouping


def add_window_arguments(group: argparse._ActionsContainer, *, required: bool = False) -> None:
    text = "a window's length, such as 1h, 1d, 1w (from Monday) or 1mo"
    add_option(group, "--window TIME", text, _windows, required=required)
    add_option(group, "--time-zone ZONE", "such as Europe/Paris or +08:00 (default: UTC)", _zone)


def add_key_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("keys and times, which are public")
    add = partial(add_option, group)
    text = "give each key in this column a result; may be repeated"
    add("--key-column NAME", text, dest="key_columns", action="append", default=[])
    add("--time-column NAME", "put each record in the window of its time")
    add("--min-reports N", "withhold a key or window with fewer reports", whole_number, default=0)
    return group


def grouping_of(args: argparse.Namespace) -> "Grouping":
    from ...jobs.grouping import Grouping

    for option, given in (("--time-column", args.time_column), ("--time-zone", args.time_zone)):
        if given and not args.window:
            raise BadInputError(f"{option} needs --window, such as --window 1d")
    if len({name.casefold() for name in args.key_columns}) < len(args.key_columns):
        raise BadInputError("--key-column names the same column twice")
    windows = args.window and replace(args.window, zone=args.time_zone or timezone.utc)
    return Grouping(tuple(args.key_columns), windows, args.time_column, args.skip_bad_records)


def duration(text: str) -> int:
    """In seconds."""
    return _windows(text).seconds


def _windows(length: str) -> "Windows":
    from ldp_transforms.keys_and_windows.windows import Windows

    try:
        return Windows.parse(length)
    except BadInputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _zone(name: str) -> tzinfo:
    from ldp_transforms.keys_and_windows.windows import parse_zone

    try:
        return parse_zone(name)
    except BadInputError as error:
        advice = close_match(name, sorted(available_timezones()))
        raise argparse.ArgumentTypeError(f"{error}{advice}") from None
