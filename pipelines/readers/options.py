"""What a user can say about input files. Imports neither Beam nor Arrow, to keep --help quick."""

import codecs
from dataclasses import dataclass

from ldp_transforms.internal import BadInputError

INPUT_FORMATS = ("text", "csv", "tsv", "jsonl", "avro", "parquet")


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
        if self.input_format not in (None, *INPUT_FORMATS):
            names = ", ".join(INPUT_FORMATS)
            raise BadInputError(f"--input-format must be one of {names}, not {self.input_format!r}")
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
