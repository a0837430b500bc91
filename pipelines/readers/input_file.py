"""All that a worker must know to read a file. It travels with the job, so it holds no value."""

from dataclasses import dataclass, field

FieldPath = tuple[str, ...]


@dataclass(frozen=True)
class CsvLayout:
    """How the rows of a CSV file are written, and which cells are wanted."""

    delimiter: bytes = b","
    quotes: bool | None = None  # None honours quotes, but stops where they may be plain text.
    width: int = 1
    least_width: int = 1  # Spreadsheets leave out unused columns at the end of some rows.
    positions: tuple[int, ...] = (0,)  # Of the value, then of the user if one is wanted.
    ragged_rows: bool = False


@dataclass(frozen=True)
class InputFile:
    """One inspected file.

    `value_type` is the kind of plan that suits its values. `ldp_metadata` is filled only for Avro
    files of reports or sketches, which hold no raw values. `data_start` is the first record's
    offset, counted after unpacking and conversion to UTF-8.
    """

    path: str
    size: int
    format: str = "text"
    value_type: str = "str"
    estimated_records: int = 0
    ldp_metadata: dict[str, str] = field(default_factory=dict, hash=False)
    compression: str | None = None
    encoding: str = "utf-8"
    data_start: int = 0
    keep_spaces: bool = False
    csv: CsvLayout = CsvLayout()
    fields: tuple[FieldPath, ...] = ()  # The value's, then the user's: JSON, Avro and Parquet.
    row_groups: int = 0

    @property
    def splittable(self) -> bool:
        """Whether reading can begin in the middle."""
        return self.compression is None and self.encoding == "utf-8"
