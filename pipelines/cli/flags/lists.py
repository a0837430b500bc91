"""Options that name a list of values, such as --hints, and the options for reading it."""

import argparse

from ldp_transforms.protocol.errors import BadInputError

from ...jobs.settings import ListSettings, with_prefix
from ...readers.options import ReadOptions
from ..parser import path
from .readers import add_format_arguments, read_options


def add_hints_arguments(parser: argparse.ArgumentParser) -> None:
    text = (
        "earlier sketches, such as last week's file or folder, or a list of likely values. "
        "An earlier result is a list too, but can invent values if devices have secrets"
    )
    add_list_arguments(parser, "hints", text)


def add_skip_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(parser, "skip", "public values that are never reported, and never shown")


def add_list_arguments(
    parser: argparse.ArgumentParser, name: str, text: str, *, required: bool = False
) -> None:
    """Adds --NAME, and each reading option again as --NAME-column and so on."""
    add = parser.add_argument
    add(f"--{name}", metavar="FILE", type=path, required=required, help=text)
    add(f"--{name}-column", metavar="NAME", help=f"its column; also --{name}-encoding and so on")
    add_format_arguments(parser, f"{name}-")


def list_settings(args: argparse.Namespace, name: str) -> ListSettings:
    with with_prefix(f"{name}_"):
        settings = ListSettings(name, vars(args)[name], read_options(args, f"{name}_"))
    if settings.path is None and settings.reading != ReadOptions():
        raise BadInputError(f"the --{name}-... options need --{name}")
    return settings
