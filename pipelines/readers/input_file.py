"""All that a worker must know to read a file. It travels with the job, so it holds no value."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ldp_transforms.protocol.errors import Message

from .options import ReadOptions

FieldPath = tuple[str, ...]
Fields = tuple[FieldPath | None, ...]
Partitions = dict[str, str | None]

STANDARD_INPUT = "-"


@dataclass(frozen=True)
class CsvLayout:
    """How the rows of a CSV file are written, and which cells are wanted."""

    delimiter: bytes = b","
    quotes: bool | None = None  # None honours quotes, but stops where they may be plain text.
    quote: bytes = b'"'
    is_aligned: bool = False  # Whether a run of separators is one.
    width: int = 1
    least_width: int = 1  # Spreadsheets leave out unused columns at the end of some rows.
    positions: tuple[int | None, ...] = (0,)  # Of the wanted columns; None for one that it lacks.
    header: tuple[bytes, ...] = ()  # Only if it is known to hold names.
    comment: bytes = b""  # How the lines begin that are no rows.
    may_end_in_totals: bool = True


class Found(NamedTuple):
    """A file's size, the columns that its folders give, and the Arrow schema of its Delta table."""

    size: int
    partitions: Partitions
    schema: Any = None


class Survey(NamedTuple):
    """What is known of a file's columns. It may be data, so it is dropped after the inspection."""

    missing: tuple[int, ...] = ()  # Places among the wanted columns.
    hint: str | Message = ""  # Ends a message about those.
    names: frozenset[str] = frozenset()
    may_lack_header: bool = False
    unseen: tuple[int, ...] = ()  # Those that name a key which no map in the first records has.


@dataclass(frozen=True)
class InputFile:
    """One inspected file.

    Attributes:
        value_types: the kind of plan that suits each wanted column ("" if any); none for text.
        ldp_metadata: filled only for Avro files of reports or sketches, which hold no raw values.
        data_start: the first record's offset, counted after unpacking and conversion to UTF-8.
        roles: the wanted columns' names in a block: value, user, key0, key1 and so on, and time,
            to which time0 and so on are joined.
        fields: the wanted columns of a format that names them; None for one that the file lacks.
        stated_types: their Arrow types, where Arrow's reader would give others; or None.
        parts: the number of row groups, stripes or batches, which cannot be cut further.
        constants: by place among the wanted columns, what the file's folders say.
        missing_columns: the names of the wanted columns that only other files were seen to have.
    """

    path: str
    size: int
    options: ReadOptions = field(default_factory=ReadOptions)
    format: str = "text"
    value_types: tuple[str, ...] = ()
    estimated_records: int = 0
    ldp_metadata: dict[str, str] = field(default_factory=dict, hash=False)
    compression: str | None = None
    encoding: str = "utf-8"
    data_start: int = 0
    csv: CsvLayout = CsvLayout()
    roles: tuple[str, ...] = ("value",)
    fields: Fields = ()
    stated_types: tuple[Any, ...] = ()
    parts: int = 0
    constants: dict[int, str | None] = field(default_factory=dict, hash=False)
    missing_columns: tuple[str, ...] = ()
    survey: Survey | None = field(default=None, repr=False)

    @property
    def guarded(self) -> list[int]:
        """The places of keys, times and ids, which no piece of a value may become."""
        if "more0" in self.roles and not self.options.ragged_rows:
            return list(range(len(self.roles)))  # A user's pipeline may make a key of any.
        return [i for i, role in enumerate(self.roles) if role.startswith(("key", "time", "user"))]

    @property
    def guarded_cells(self) -> dict[int, int]:
        """For those that are cells of a CSV row, their positions there."""
        positions = self.csv.positions if self.format == "csv" else ()
        return {i: at for i, at in enumerate(positions) if i in self.guarded and at is not None}

    @property
    def is_piped(self) -> bool:
        return self.path == STANDARD_INPUT

    @property
    def splittable(self) -> bool:
        """Whether reading can begin in the middle."""
        is_plain = self.compression is None and self.encoding == "utf-8"
        # Where broken rows are passed over, only those before a row show whether it is one.
        is_plain &= not (self.options.skip_bad_records and self.guarded_cells)
        return is_plain and not self.is_piped and self.format not in ("json", "arrow stream")
