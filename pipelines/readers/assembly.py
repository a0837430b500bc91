"""From the columns that a format's reader found to blocks, and what becomes of broken records."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from ldp_transforms.protocol.errors import Message

from .columns.conversion import as_key, convert
from .columns.lists import as_lists, map_items
from .columns.times import time_column
from .errors import SKIP_ADVICE, FileError, LineError, printable
from .formats.lines import line_place
from .input_file import InputFile

# What is passed over, by the names that count it in a Counter and in Beam's metrics.
BAD_RECORDS = "bad_records"
TOTAL_ROWS = "rows_of_totals"
CUT_OFF = "cut_off_records"
# Followed by a file and a place: a metric is the only way back from the workers of any runner.
CUT_OFF_AT = "cut off at "
MAX_NAMED_PLACES = 3
# Numbering a line means reading up to it again, which a mere note is not worth for long.
_MAX_NUMBERED_BYTES = 1 << 25

Types = Mapping[str, str] | str


@dataclass(frozen=True)
class Assembler:
    """One pass over a file.

    Attributes:
        types: the type of the values, or the name and type of each column, which may be "time".
        counters: counts what was passed over. Without one, nobody would hear of a record that is
            cut off, so that is an error.
        keeps_coded: whether values that are a dictionary of text stay one.
        is_sample: whether only the first block is wanted, which is then better small.
    """

    file: InputFile
    types: Types
    counters: Counter[str] | None = None
    keeps_coded: bool = False
    is_sample: bool = False

    def block(self, columns: Sequence[pa.Array]) -> pa.Table:
        """Raises RecordError for a cell that is not of its column's type."""
        block, types, lenient = {}, self.types, self.file.options.skip_bad_records
        if isinstance(types, str):
            # As bytes, the id 7 of one file is the "7" of another.
            known = {"value": types, "user": "bytes", "time": "time"}
            types = {role: known.get(role, "key") for role in self.file.roles}
        columns = list(columns)
        for place, text in self.file.constants.items():
            constant = pa.array([text], pa.string()).dictionary_encode()
            columns[place] = constant.take(np.zeros(len(columns[place]), np.int32))
        for place, (name, column) in enumerate(zip(types, columns, strict=False)):
            converted = partial(convert, value_type=types[name], lenient=lenient)
            if types[name] == "time":  # Those that are joined to it come last.
                block[name] = time_column(columns[place:], self.file.options.time_format)
                break
            if place == 0 and self.file.options.one_of:
                block[name] = map_items(as_lists(column, lenient), converted)
            elif types[name] == "key" or (place == 0 and self.keeps_coded and self.types == "str"):
                block[name] = as_key(column)
            else:
                block[name] = converted(column)
        return pa.table(block)

    def count(self, name: str) -> None:
        if self.counters is not None:
            self.counters[name] += 1

    def broken(self, offset: int, reason: str | Message) -> None:
        """Returns if the line is to be a record of no value, and else stops the reading."""
        if not self.file.options.skip_bad_records:
            raise LineError(offset, reason, "; ", SKIP_ADVICE)
        self.count(BAD_RECORDS)

    def cut_off(self, place: int | str) -> None:
        """Likewise if the file ends inside a record, at an offset or a place in words."""
        if isinstance(place, int):
            place = line_place(self.file, place, _MAX_NUMBERED_BYTES)
        if self.counters is None and not self.file.options.skip_bad_records:
            raise FileError(f"{place} is cut off; ", SKIP_ADVICE)
        self.count(CUT_OFF)
        self.count(f"{CUT_OFF_AT}{printable(self.file.path)}: {place}")
