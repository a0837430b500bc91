"""True counts for a simulation: from a table of them, or by counting raw values."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.internal import BadInputError
from ldp_transforms.internal.bulk import MAX_TOTAL, Indices

from ..readers.blocks import read_blocks
from ..readers.conversion import to_table
from ..readers.faults import RecordFault
from ..readers.input_file import InputFile
from ..readers.inspection import inspect_inputs
from ..readers.options import ReadOptions
from ..readers.paths import find_files

_ARROW_TYPES = {"str": pa.string(), "bytes": pa.binary(), "int": pa.int64()}
# "1.000" is left out: it is one in some countries and a thousand in others.
_PLAIN_COUNT = re.compile(
    r"\+?([0-9]{1,18}|[0-9]{1,3}(?:[,' \xa0\u202f][0-9]{3}){1,5})(?:[.,]00?)?"
)
_SCIENTIFIC_COUNT = re.compile(r"[0-9](\.[0-9]{1,18})?[eE]\+?[0-9]{1,2}")
_COLUMN_NAME = re.compile(r"(?!(na|n/a|nan|null|none|inf|infinity)$)[^\W\d]\D*", re.IGNORECASE)
_MERGE_ROWS = 2**21


class CountTable(NamedTuple):
    """Values, which may repeat or be missing, and how many users hold each."""

    values: pa.Array
    counts: Indices

    @property
    def users(self) -> int:
        return int(self.counts.sum())


def inspect_counts(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """The readers' second column, `options.user_column`, stands for the counts here."""
    return [_inspect(path, options) for path in find_files(patterns)]


def _inspect(path: str, options: ReadOptions) -> InputFile:
    numbered = options.no_header or options.header_line
    value, count = ("1", "2") if numbered else ("value", "count")
    named = replace(
        options, column=options.column or value, user_column=options.user_column or count
    )
    if options.column or options.user_column or numbered:
        return inspect_inputs([path], named)[0]
    with contextlib.suppress(BadInputError):
        return inspect_inputs([path], named)[0]
    (file,) = inspect_inputs([path], replace(options, no_header=True, column="1"))
    if file.format == "text":  # It is empty.
        return file
    if file.format != "csv" or file.csv.least_width != 2:
        raise BadInputError(
            f"{path}: is not a table of value<TAB>count; give its --column and --count-column"
        )
    return replace(file, csv=replace(file.csv, positions=(0, 1)))


def read_counts(files: Sequence[InputFile], value_type: str) -> CountTable:
    parts = [part for file in files for part in _count_blocks(file, value_type)]
    if sum(sum(part["count"].to_pylist()) for part in parts) > MAX_TOTAL:
        raise BadInputError(f"{files[0].path}: its counts are too large to add up")
    return _summed(parts, value_type)


def _count_blocks(file: InputFile, value_type: str) -> Iterator[pa.Table]:
    first_row = 1
    # Read as bytes, since a header is not of the plan's type.
    for block in read_blocks(file, "bytes"):
        cells = block["user"].to_pylist() if "user" in block.column_names else [None] * len(block)
        places, counts = [], []
        for place, (value, cell) in enumerate(zip(block["value"].to_pylist(), cells, strict=True)):
            text = (cell or b"").decode(errors="replace").strip()
            is_header = first_row + place == 1 and _COLUMN_NAME.fullmatch(text)
            if (count := _parse_count(text)) is not None:
                places.append(place)
                counts.append(count)
            elif (value or text) and not is_header:
                raise BadInputError(
                    f"{file.path}: the count in row {first_row + place:,} is not a whole number "
                    "such as 1200; mend it, or give --column and --count-column"
                )
        values = block["value"].take(pa.array(places, pa.int64())).combine_chunks()
        try:
            typed = to_table([values], value_type)
        except RecordFault as fault:
            row = first_row + places[fault.index]
            raise BadInputError(f"{file.path}: the value in row {row:,} {fault}") from None
        yield typed.append_column("count", pa.array(counts, pa.int64()))
        first_row += len(block)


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
    generator: np.random.Generator,
    on_block: Callable[[int], None],
) -> CountTable:
    """Counts raw values; where the files have users, one record of each, drawn at random."""

    def blocks() -> Iterator[pa.Table]:
        for file in files:
            for block in read_blocks(file, value_type):
                on_block(len(block))
                yield block

    held: list[pa.Table] = []
    limit = _MERGE_ROWS
    for values in _one_for_each_user(blocks(), generator):
        counted = pc.value_counts(values)
        held.append(pa.table({"value": counted.field(0), "count": counted.field(1)}))
        if sum(map(len, held)) > limit:
            held = [_merged(held)]
            limit = max(limit, 2 * len(held[0]))
    return _summed(held, value_type)


def _one_for_each_user(
    blocks: Iterable[pa.Table], generator: np.random.Generator
) -> Iterator[pa.ChunkedArray]:
    with_users = []
    for block in blocks:
        if "user" in block.column_names:
            with_users.append(block)
        else:
            yield block["value"]
    if with_users:
        records = pa.concat_tables(with_users)
        users = records["user"].cast(pa.large_binary()).fill_null(b"").combine_chunks()
        order = generator.permutation(len(records))
        numbers = users.dictionary_encode().indices.to_numpy()
        _, firsts = np.unique(numbers[order], return_index=True)
        yield records["value"].take(order[firsts])


def _merged(parts: list[pa.Table]) -> pa.Table:
    # One thread keeps the rows in order, which a seeded simulation depends on.
    groups = pa.concat_tables(parts).group_by("value", use_threads=False)
    sums = groups.aggregate([("count", "sum")])
    return pa.table({"value": sums["value"], "count": sums["count_sum"]})


def _summed(parts: list[pa.Table], value_type: str) -> CountTable:
    if not parts:
        return CountTable(pa.array([], _ARROW_TYPES[value_type]), np.zeros(0, np.int64))
    table = _merged(parts)
    return CountTable(table["value"].combine_chunks(), table["count"].to_numpy())
