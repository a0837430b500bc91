"""True counts for a simulation: from a table of them, or by counting raw values."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ldp_transforms.kernels.arrays import Indices
from ldp_transforms.kernels.counters import MAX_TOTAL
from ldp_transforms.kernels.grouping import rows_of_each
from ldp_transforms.protocol.errors import BadInputError

from ...readers.assembly import TOTAL_ROWS
from ...readers.blocks import read_blocks
from ...readers.columns.conversion import convert
from ...readers.errors import RecordError
from ...readers.files.finding import find_files
from ...readers.formats.csv_blocks import TOTALS_LABEL
from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ...readers.options import ReadOptions
from ...readers.progress import ReadProgress
from ..grouping import Grouping, Part
from ..running import progress_bar

_LARGE_TYPES = {"str": pa.large_string(), "bytes": pa.large_binary(), "int": pa.int64()}
# "1.000" is left out: it is one in some countries and a thousand in others.
_PLAIN_COUNT = re.compile(
    r"\+?([0-9]{1,18}|[0-9]{1,3}(?:[,' \xa0\u202f][0-9]{3}){1,5})(?:[.,]00?)?"
)
_SCIENTIFIC_COUNT = re.compile(r"[0-9](\.[0-9]{1,18})?[eE]\+?[0-9]{1,2}")
_COLUMN_NAME = re.compile(r"(?!(na|n/a|nan|null|none|inf|infinity)$)[^\W\d]\D*", re.IGNORECASE)
_SUBTOTAL = re.compile(rb"(?i:sub-?total\b.*)|.+ Total|Total .+")
_MERGE_ROWS = 2**21


class CountTable(NamedTuple):
    """Values or lists of them, which may repeat or be missing, and how many users hold each."""

    values: pa.Array
    counts: Indices

    @property
    def users(self) -> int:
        return int(self.counts.sum())


def inspect_counts(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """The readers' second column, `options.user_column`, stands for the counts here."""
    files = (_inspect(path, options) for path in find_files(patterns))
    # Here the sum shows a row of totals better than its place does.
    return [replace(file, csv=replace(file.csv, may_end_in_totals=False)) for file in files]


def _inspect(path: str, options: ReadOptions) -> InputFile:
    numbered = options.no_header or options.header_line
    value, count = ("1", "2") if numbered else ("value", "count")
    named = replace(
        options, column=options.column or value, user_column=options.user_column or count
    )
    if options.names or numbered:
        return inspect_inputs([path], named)[0]
    with contextlib.suppress(BadInputError):
        return inspect_inputs([path], named)[0]
    bare = replace(options, no_header=True, column="1")
    (file,) = inspect_inputs([path], bare)
    if file.format == "csv" and file.csv.width == 1 and options.delimiter is None:
        (file,) = inspect_inputs([path], replace(bare, delimiter=" "))
    if file.format == "text":  # It is empty.
        return file
    if file.format != "csv" or file.csv.least_width != 2:
        raise BadInputError.of(
            "{}: is not a table of value<TAB>count; give its {column} and {count_column}", path
        )
    return replace(file, roles=("value", "user"), csv=replace(file.csv, positions=(0, 1)))


def read_counts(
    files: Sequence[InputFile], value_type: str, grouping: Grouping, counters: Counter[str]
) -> dict[Part, CountTable]:
    numbers = _Numbers(grouping)
    tables = [_read_table(file, value_type, numbers, counters) for file in files]
    if sum(sum(table["count"].to_pylist()) for table in tables) > MAX_TOTAL:
        raise BadInputError(f"{files[0].path}: its counts are too large to add up")
    return numbers.split(tables, value_type)


class _Numbers:
    """Tables here have a column `part`, with the number that this gives each part."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self._numbers: dict[Part, int] = {} if grouping else {Part(): 0}

    def added(self, block: pa.Table, counters: Counter[str]) -> pa.Table:
        block = self._grouping.in_windows(block, counters)
        numbers = np.zeros(len(block), np.int32)
        for part, rows in self._grouping.split(block):
            numbers[rows] = self._numbers.setdefault(part, len(self._numbers))
        self._grouping.check_count(self._numbers)
        kept = [name for name in ("value", "user") if name in block.column_names]
        return block.select(kept).append_column("part", pa.array(numbers))

    def split(self, tables: list[pa.Table], value_type: str) -> dict[Part, CountTable]:
        nothing = CountTable(pa.array([], _LARGE_TYPES[value_type]), np.zeros(0, np.int64))
        if not tables:
            return dict.fromkeys(self._numbers, nothing)
        table = _merged(tables)
        values, counts = table["value"].combine_chunks(), table["count"].to_numpy()
        if not self._grouping:
            return {Part(): CountTable(values, counts)}
        parts = rows_of_each(table["part"].to_numpy(), len(self._numbers))
        return {
            part: CountTable(values.take(rows), counts[rows])
            for part, rows in zip(self._numbers, parts, strict=True)
            if counts[rows].any()
        }


class _Row(NamedTuple):
    number: int
    value: bytes | None
    users: int
    part: int


def _read_table(
    file: InputFile, value_type: str, numbers: _Numbers, counters: Counter[str]
) -> pa.Table:
    listed = list(_rows(file, numbers, counters))
    rows = _without_totals(listed)
    counters[TOTAL_ROWS] += len(listed) - len(rows)
    values = pa.array([row.value for row in rows], pa.binary())
    try:
        values = convert(values, value_type, file.options.skip_bad_records)
    except RecordError as fault:
        place = f"row {rows[fault.index].number:,}"
        raise BadInputError(f"{file.path}: the value in {place} ", fault.message) from None
    parts = pa.array([row.part for row in rows], pa.int32())
    counts = pa.array([row.users for row in rows], pa.int64())
    return pa.table({"value": values, "part": parts, "count": counts})


def _without_totals(listed: list[_Row]) -> list[_Row]:
    """A total has a label, or none at all, and a count that fits: either alone may be chance."""
    rows: list[_Row] = []
    section, section_rows = 0, 0
    for row in listed:
        if section_rows and row.users == section and _SUBTOTAL.fullmatch(row.value or b""):
            section, section_rows = 0, 0
        else:
            rows.append(row)
            section, section_rows = section + row.users, section_rows + 1
    total = sum(row.users for row in rows)
    for end in (-1, 0) if len(rows) > 2 else ():
        label, others = (rows[end].value or b"").decode(errors="replace"), total - rows[end].users
        is_sum = rows[end].users == others
        is_sum &= label in ("", "All") or bool(TOTALS_LABEL.fullmatch(label.strip().capitalize()))
        # A report may list only its top rows.
        if is_sum or (rows[end].users > others and TOTALS_LABEL.fullmatch(label.strip())):
            del rows[end]
            break
    return rows


def _rows(file: InputFile, numbers: _Numbers, counters: Counter[str]) -> Iterator[_Row]:
    number = 0
    # Read as bytes, since a header is not of the plan's type.
    for block in read_blocks(file, "bytes", counters=counters):
        block = numbers.added(block, counters)
        values, parts = block["value"].to_pylist(), block["part"].to_pylist()
        cells = block["user"].to_pylist() if "user" in block.column_names else [None] * len(block)
        for value, part, cell in zip(values, parts, cells, strict=True):
            number += 1
            text = (cell or b"").decode(errors="replace").strip()
            if (count := _parse_count(text)) is not None:
                yield _Row(number, value, count, part)
            elif (value or text) and not (number == 1 and _COLUMN_NAME.fullmatch(text)):
                raise BadInputError.of(
                    "{} is not a whole number such as 1200; mend it, or give {column} and "
                    "{count_column}",
                    f"{file.path}: the count in row {number:,}",
                )


def _parse_count(text: str) -> int | None:
    if match := _PLAIN_COUNT.fullmatch(text):
        return int(re.sub("[^0-9]", "", match[1]))
    if not _SCIENTIFIC_COUNT.fullmatch(text):
        return None
    number = Fraction(text)
    return int(number) if number.denominator == 1 and number <= MAX_TOTAL else None


def count_values(
    files: Sequence[InputFile],
    value_type: str,
    grouping: Grouping,
    generator: np.random.Generator,
    counters: Counter[str],
) -> dict[Part, CountTable]:
    """Counts raw values; where the files have users, one record of each in a part, at random."""
    numbers, limit, kind = _Numbers(grouping), _MERGE_ROWS, _LARGE_TYPES[value_type]
    held: list[pa.Table] = []
    with_users = []
    records = sum(file.estimated_records for file in files)
    with ReadProgress() as done, progress_bar("Counting", done, records):
        for file in files:
            for block in read_blocks(file, value_type, counters=counters):
                done.add(len(block))
                # All the lists are kept, and may be more than 32-bit offsets can reach.
                values = block["value"].cast(pa.large_list(kind) if file.options.one_of else kind)
                block = numbers.added(block.set_column(0, "value", values), counters)
                if "user" in block.column_names:
                    with_users.append(block)
                    continue
                held.append(_merged([block]))
                if sum(map(len, held)) > limit:
                    held = [_merged(held)]
                    limit = max(limit, 2 * len(held[0]))
        if with_users:
            held.append(_merged([_one_for_each_user(pa.concat_tables(with_users), generator)]))
    return numbers.split(held, value_type)


def _one_for_each_user(records: pa.Table, generator: np.random.Generator) -> pa.Table:
    users = records["user"].cast(pa.large_binary()).fill_null(b"").combine_chunks()
    order = generator.permutation(len(records))
    numbers = users.dictionary_encode().indices.to_numpy().astype(np.int64)
    numbers = numbers << 32 | records["part"].to_numpy()
    _, firsts = np.unique(numbers[order], return_index=True)
    return records.select(["value", "part"]).take(order[firsts])


def _merged(tables: list[pa.Table]) -> pa.Table:
    table = pa.concat_tables(tables)
    if "count" not in table.column_names:
        table = table.append_column("count", pa.repeat(1, len(table)))
    if pa.types.is_nested(table["value"].type):
        return table
    # One thread keeps the rows in order, which a seeded simulation depends on.
    sums = table.group_by(["value", "part"], use_threads=False).aggregate([("count", "sum")])
    return pa.table({"value": sums["value"], "part": sums["part"], "count": sums["count_sum"]})
