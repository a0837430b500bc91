"""The options that say how to read users' files."""

import argparse
import re
from dataclasses import fields
from typing import Any

from ...readers.options import INPUT_FORMATS, ReadOptions

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "^A": "\x01"}
_DELIMITER_CODE = re.compile(r"\\(?:([0-7]{1,3})|(?:x|u00)([0-9a-fA-F]{2}))")


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds one option for each field of ReadOptions that a command line can set."""
    add = parser.add_argument_group("reading input (detected unless given)").add_argument
    add("--column", metavar="NAME", help="the column or field with the values; a.b if nested")
    add("--user-column", metavar="NAME", help="the column of user ids: count one record a user")
    add("--input-format", choices=INPUT_FORMATS, help="text has one value a line")
    add("--encoding", metavar="NAME", help="for text that is not UTF-8, such as cp1252")
    add(
        "--delimiter",
        metavar="CHAR",
        help="the separator of CSV cells, such as ';', tab or '\\001'",
    )
    add("--header-line", metavar="N", type=int, help="the line that holds the CSV column names")
    add("--no-header", action="store_true", help="CSV without names: give columns by number")
    add("--quotes", action=argparse.BooleanOptionalAction, help='whether " encloses CSV cells')
    add("--ragged-rows", action="store_true", help="accept CSV rows with too few or many cells")
    add("--keep-spaces", action="store_true", help="keep spaces around values in text and CSV")
    add("--records", metavar="PATH", help="the list of records inside a JSON object")
    add("--time-format", metavar="PATTERN", help="for unusual times, such as '%%d.%%m.%%Y %%H:%%M'")
    add("--skip-bad-records", action="store_true", help='count a broken record as "no value"')


def add_one_of_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--one-of",
        metavar="COLUMN",
        help="in place of --column, a column of lists: each record reports one of its values",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The options that `add_read_arguments` collected."""
    given: dict[str, Any] = {
        each.name: getattr(args, each.name, each.default) for each in fields(ReadOptions)
    }
    given["key_columns"] = tuple(given["key_columns"])
    given["delimiter"] = _DELIMITER_NAMES.get(args.delimiter, args.delimiter)
    if code := _DELIMITER_CODE.fullmatch(args.delimiter or ""):
        given["delimiter"] = chr(int(code[1], 8) if code[1] else int(code[2], 16))
    return ReadOptions(**given)
