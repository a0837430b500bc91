"""The options that say how to read users' files."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from dataclasses import fields

from ldp_transforms.internal import BadInputError

from ...readers.options import INPUT_FORMATS, ReadOptions

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds one option for each field of ReadOptions."""
    add = parser.add_argument_group("reading input (detected unless given)").add_argument
    add("--column", metavar="NAME", help="the column or field with the values; a.b if nested")
    add("--user-column", metavar="NAME", help="the column of user ids: count one record a user")
    add("--input-format", choices=INPUT_FORMATS, help="text has one value a line")
    add("--encoding", metavar="NAME", help="for text that is not UTF-8, such as cp1252")
    add("--delimiter", metavar="CHAR", help="the separator of CSV cells, such as ';' or tab")
    add("--header-line", metavar="N", type=int, help="the line that holds the CSV column names")
    add("--no-header", action="store_true", help="CSV without names: give columns by number")
    add("--quotes", action=argparse.BooleanOptionalAction, help='whether " encloses CSV cells')
    add("--ragged-rows", action="store_true", help="accept CSV rows with too few or many cells")
    add("--keep-spaces", action="store_true", help="keep spaces around values in text and CSV")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The options that `add_read_arguments` collected."""
    given = {field.name: getattr(args, field.name) for field in fields(ReadOptions)}
    given["delimiter"] = _DELIMITER_NAMES.get(args.delimiter, args.delimiter)
    return ReadOptions(**given)


@contextlib.contextmanager
def renaming_options(names: dict[str, str]) -> Iterator[None]:
    """The readers advise on their options by their usual names, which may not be ours."""
    try:
        yield
    except BadInputError as error:
        renamed = re.sub(r"(?<![\w-])--[a-z-]+", lambda m: names.get(m[0], m[0]), str(error))
        raise BadInputError(renamed) from None
