"""What a user can say about input files. Imports neither Beam nor Arrow, to keep --help quick."""

import argparse
import codecs
from dataclasses import dataclass, fields

from ldp_transforms.protocol.errors import BadInputError

_FORMATS = ("text", "csv", "tsv", "jsonl", "avro", "parquet")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """Choices for reading input; whatever is left at None is detected for each file."""

    column: str | None = None
    user_column: str | None = None
    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    no_header: bool = False
    quotes: bool | None = None
    ragged_rows: bool = False
    keep_spaces: bool = False

    def __post_init__(self) -> None:
        if self.input_format not in (None, *_FORMATS):
            raise BadInputError(
                f"--input-format must be one of {', '.join(_FORMATS)}, not {self.input_format!r}"
            )
        if self.delimiter is not None and not _can_separate(self.delimiter):
            raise BadInputError(
                f"--delimiter must be one punctuation mark, tab or space, not {self.delimiter!r}"
            )
        if self.header_line is not None and self.header_line < 1:
            raise BadInputError(f"--header-line counts from 1; got {self.header_line}")
        if self.header_line is not None and self.no_header:
            raise BadInputError("--header-line and --no-header contradict each other")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise BadInputError(
                f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16-le or cp1252"
            )
        for option, name in (("--column", self.column), ("--user-column", self.user_column)):
            if name is not None and not name.strip():
                raise BadInputError(f"{option} needs the name of a column")


def _can_separate(mark: str) -> bool:
    return len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        return False
    return True


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds one option for each field of ReadOptions."""
    add = parser.add_argument_group("reading input (detected unless given)").add_argument
    add("--column", metavar="NAME", help="the column or field with the values; a.b if nested")
    add("--user-column", metavar="NAME", help="the column of user ids: count one record a user")
    add("--input-format", choices=_FORMATS, help="text has one value a line")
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
