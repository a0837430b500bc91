"""The options that say how to read users' files: the input, and lists such as --hints."""

import argparse
import re
from dataclasses import fields
from functools import partial
from typing import Any

from ldp_transforms.protocol.errors import BadInputError

from ...jobs.settings import ListSettings, with_prefix
from ...readers.options import INPUT_FORMATS, ReadOptions
from ..parser import add_option, path

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "^A": "\x01"}
_DELIMITER_CODE = re.compile(r"\\(?:([0-7]{1,3})|(?:x|u00)([0-9a-fA-F]{2}))")
_LISTS = {
    "hints": "earlier sketches, such as last week's file or folder, or a list of likely values. "
    "An earlier result is a list too, but can invent values if devices have secrets",
    "skip": "public values that are never reported, and never shown",
    "values": "the values to count, one a line",
}


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds --skip, and one option for each field of ReadOptions that a command line can set."""
    text = "in place of --column, a column of lists: each record reports one of its values"
    add_option(parser, "--one-of COLUMN", text)
    add_list_arguments(parser, "skip")
    group = parser.add_argument_group("reading input (detected unless given)")
    add = partial(add_option, group)
    add("--column NAME", "the column or field with the values; a.b if nested")
    add("--user-column NAME", "the column of user ids: count one record a user")
    add("--time-format PATTERN", "for unusual times, such as '%%d.%%m.%%Y %%H:%%M'")
    _add_format_arguments(group)


def _add_format_arguments(group: argparse._ActionsContainer, prefix: str = "") -> None:
    """With a `prefix` they are those of a list, which the help does not repeat."""

    def add(usage: str, text: str, **settings: Any) -> None:
        add_option(group, f"--{prefix}{usage}", argparse.SUPPRESS if prefix else text, **settings)

    add("input-format", "text has one value a line", choices=INPUT_FORMATS)
    add("encoding NAME", "for text that is not UTF-8, such as cp1252")
    add("delimiter CHAR", "the separator of CSV cells, such as ';', tab or '\\001'")
    add("header-line N", "the line that holds the CSV column names", kind=int)
    add("no-header", "CSV without names: give columns by number", action="store_true")
    quotes = {"dest": f"{prefix}quotes".replace("-", "_"), "action": "store_const"}
    add("quotes", '" encloses CSV cells', const=True, **quotes)
    add("no-quotes", '" is plain text in CSV cells', const=False, **quotes)
    add("ragged-rows", "accept CSV rows with too few or many cells", action="store_true")
    add("keep-spaces", "keep spaces around values in text and CSV", action="store_true")
    add("records PATH", "the list of records inside a JSON object")
    add("skip-bad-records", 'count a broken record as "no value"', action="store_true")


def read_options(args: argparse.Namespace, prefix: str = "") -> ReadOptions:
    """From those of its fields that the command has options for."""
    names = {prefix + each.name: each.name for each in fields(ReadOptions)}
    given = {names[name]: value for name, value in vars(args).items() if name in names}
    given["key_columns"] = tuple(given.get("key_columns", ()))
    given["delimiter"] = _DELIMITER_NAMES.get(given["delimiter"], given["delimiter"])
    if code := _DELIMITER_CODE.fullmatch(given["delimiter"] or ""):
        given["delimiter"] = chr(int(code[1], 8) if code[1] else int(code[2], 16))
    return ReadOptions(**given)


def add_list_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    """Adds --NAME, and each reading option again as --NAME-column and so on."""
    add = partial(add_option, parser)
    add(f"--{name} FILE", _LISTS[name], path, required=name == "values")
    add(f"--{name}-column NAME", f"its column; also --{name}-encoding and so on")
    _add_format_arguments(parser, f"{name}-")


def list_settings(args: argparse.Namespace, name: str) -> ListSettings:
    with with_prefix(f"{name}_"):
        settings = ListSettings(name, vars(args)[name], read_options(args, f"{name}_"))
    if settings.path is None and settings.reading != ReadOptions():
        raise BadInputError(f"the --{name}-... options need --{name}")
    return settings
