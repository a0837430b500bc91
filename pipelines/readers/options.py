"""What a user can say about input files. Imports neither Beam nor Arrow, to keep --help quick."""

import codecs
from dataclasses import dataclass
from functools import cached_property

from ldp_transforms.protocol.errors import BadInputError, Option

from .columns.time_forms import check_pattern

INPUT_FORMATS = ("text", "csv", "tsv", "jsonl", "avro", "parquet")
COLUMN, ONE_OF, USER_COLUMN = Option("column"), Option("one_of"), Option("user_column")
# What these two hold is not randomised.
PUBLIC_OPTIONS = KEY_COLUMN, TIME_COLUMN = Option("key_column"), Option("time_column")
ENCODING, NO_HEADER = Option("encoding"), Option("no_header", True)


@dataclass(frozen=True)
class ReadOptions:
    """Choices for reading input; whatever is left at None is detected for each file.

    Attributes:
        columns: in place of `column`, all the columns that `ReadColumns` gives.
        joins_times: whether a + in `time_column` is between the names of several columns.
    """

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
    columns: tuple[str, ...] = ()
    key_columns: tuple[str, ...] = ()
    time_column: str | None = None
    time_format: str | None = None
    one_of: str | None = None
    joins_times: bool = False

    @property
    def value_column(self) -> str | None:
        if self.columns:
            return self.columns[0]
        return self.column if self.one_of is None else self.one_of

    @cached_property
    def roles(self) -> dict[str, tuple[Option, str | None]]:
        """`wanted`, by the names that the columns have in a block."""
        is_joined = self.joins_times and self.time_column and all(self.time_column.split("+"))
        time, *later = str(self.time_column).split("+") if is_joined else [self.time_column]
        named = {
            "user": (USER_COLUMN, self.user_column),
            **{f"key{i}": (KEY_COLUMN, name) for i, name in enumerate(self.key_columns)},
            "time": (TIME_COLUMN, time),
            **{f"time{i}": (TIME_COLUMN, name) for i, name in enumerate(later)},
            **{f"more{i}": (COLUMN, name) for i, name in enumerate(self.columns[1:])},
        }
        value = (COLUMN if self.one_of is None else ONE_OF, self.value_column)
        return {"value": value} | {role: it for role, it in named.items() if it[1] is not None}

    @cached_property
    def wanted(self) -> list[tuple[Option, str | None]]:
        """The option and the name of each column to read. The first one's name may be left out."""
        return list(self.roles.values())

    @property
    def names(self) -> list[str]:
        return [name for _, name in self.wanted if name is not None]

    def __post_init__(self) -> None:
        if self.column is not None and self.one_of is not None:
            raise BadInputError.of("give {column} for one value a record, or {one_of} for a list")
        if self.input_format not in (None, *INPUT_FORMATS):
            advice = f" must be one of {', '.join(INPUT_FORMATS)}, not {self.input_format!r}"
            raise BadInputError(Option("input_format"), advice)
        if self.delimiter is not None and not _can_separate(self.delimiter):
            advice = " must be one punctuation mark, tab, space or a code such as \\001"
            raise BadInputError(Option("delimiter"), f"{advice}, not {self.delimiter!r}")
        if self.header_line is not None and self.header_line < 1:
            raise BadInputError(Option("header_line"), f" counts from 1; got {self.header_line}")
        if self.header_line is not None and self.no_header:
            raise BadInputError(Option("header_line"), " and ", NO_HEADER, " contradict each other")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            advice = f" {self.encoding!r} is unknown; try utf-8, utf-16-le or cp1252"
            raise BadInputError(ENCODING, advice)
        if self.time_format is not None:
            if self.time_column is None:
                raise BadInputError.of("{time_format} needs {time_column}")
            check_pattern(self.time_format)
        for option, name in [*self.wanted, (Option("records"), self.records)]:
            if name is not None and not name.strip():
                raise BadInputError(option, " needs the name of a column")


def _can_separate(mark: str) -> bool:
    return len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        return False
    return True
