"""What a user can say about input files. Imports neither Beam nor Arrow, to keep --help quick."""

import codecs
import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ldp_transforms.protocol.errors import BadInputError

INPUT_FORMATS = ("text", "csv", "tsv", "jsonl", "avro", "parquet")
# What these columns hold is not randomised.
PUBLIC_OPTIONS = ("--key-column", "--time-column")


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
    records: str | None = None
    skip_bad_records: bool = False
    more_columns: tuple[str, ...] = ()
    key_columns: tuple[str, ...] = ()
    time_column: str | None = None
    one_of: str | None = None

    @property
    def value_column(self) -> str | None:
        return self.column if self.one_of is None else self.one_of

    @property
    def roles(self) -> dict[str, tuple[str, str | None]]:
        """`wanted`, by the names that the columns have in a block."""
        named = {
            "user": ("--user-column", self.user_column),
            **{f"key{i}": ("--key-column", name) for i, name in enumerate(self.key_columns)},
            "time": ("--time-column", self.time_column),
            **{f"more{i}": ("--column", name) for i, name in enumerate(self.more_columns)},
        }
        value = ("--column" if self.one_of is None else "--one-of", self.value_column)
        return {"value": value} | {role: it for role, it in named.items() if it[1] is not None}

    @property
    def wanted(self) -> list[tuple[str, str | None]]:
        """The option and the name of each column to read. The first one's name may be left out."""
        return list(self.roles.values())

    @property
    def names(self) -> list[str]:
        return [name for _, name in self.wanted if name is not None]

    def __post_init__(self) -> None:
        if self.column is not None and self.one_of is not None:
            raise BadInputError("give --column for one value a record, or --one-of for a list")
        if self.input_format not in (None, *INPUT_FORMATS):
            names = ", ".join(INPUT_FORMATS)
            raise BadInputError(f"--input-format must be one of {names}, not {self.input_format!r}")
        if self.delimiter is not None and not _can_separate(self.delimiter):
            raise BadInputError(
                f"--delimiter must be one punctuation mark, tab, space or a code such as \\001, "
                f"not {self.delimiter!r}"
            )
        if self.header_line is not None and self.header_line < 1:
            raise BadInputError(f"--header-line counts from 1; got {self.header_line}")
        if self.header_line is not None and self.no_header:
            raise BadInputError("--header-line and --no-header contradict each other")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise BadInputError(
                f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16-le or cp1252"
            )
        for option, name in [*self.wanted, ("--records", self.records)]:
            if name is not None and not name.strip():
                raise BadInputError(f"{option} needs the name of a column")


@contextlib.contextmanager
def renaming_options(names: Mapping[str, str]) -> Iterator[None]:
    """The readers advise on their options by their usual names, which may not be the caller's.

    A key of `names` is a regular expression for whole words.
    """
    try:
        yield
    except BadInputError as error:
        message = str(error)
        for usual, ours in names.items():
            message = re.sub(rf"(?<![\w-]){usual}(?![\w-])", ours, message)
        raise BadInputError(message) from None


def _can_separate(mark: str) -> bool:
    return len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        return False
    return True
