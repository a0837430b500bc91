"""Logs of base64 reports: telling them from raw values, and reading those of the collector."""

import base64
import contextlib
import enum
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.reports import report_header

from ...readers.blocks import first_block
from ...readers.files.finding import find_files
from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ...readers.options import ReadOptions

# The first ten of a report's 16 characters are its version and most of its plan's fingerprint.
_HEADER_LETTERS = 10
_ANY_REPORT = r"^\s*A[Q-Za-f][A-Za-z0-9+/_-]{14}\s*$"
# A few values that equal a report must not turn a file of values into a log.
_CLEAR_REPORTS, _CLEAR_SHARE = 100, 0.05
_SAMPLE_BYTES = 2**15
_LINE_FORMATS = ("text", "csv", "jsonl")


class Content(enum.Enum):
    BLANK = enum.auto()
    VALUES = enum.auto()
    REPORTS = enum.auto()
    OTHER_PLAN = enum.auto()  # Reports, but not of the plan, or there is no plan.
    UNCLEAR = enum.auto()  # The plan's reports are rare, or stand among other text.


def inspect_logs(patterns: Sequence[str], reading: ReadOptions) -> list[InputFile]:
    """Like `inspect_inputs`, but the collector's logs need no `column`.

    It writes JSON Lines with the field `report` if it keeps keys, and bare lines until then.
    """
    try:
        return inspect_inputs(patterns, reading)
    except BadInputError:
        paths = list(find_files(patterns))
        keyed = [path for path in paths if ".jsonl" in os.path.basename(path)]
        others = sorted(set(paths).difference(keyed))
        with contextlib.suppress(BadInputError):
            if keyed and reading.column in (None, "report"):
                files = inspect_inputs(keyed, replace(reading, column="report"))
                files += inspect_inputs(others, ReadOptions()) if others else []
                if all(file.format == "text" or file.ldp_metadata for file in files[len(keyed) :]):
                    return [with_null_keys(file, reading) for file in files]
        raise


def with_null_keys(file: InputFile, reading: ReadOptions) -> InputFile:
    """A file of bare lines, as one whose other columns are null."""
    if file.format != "text" or len(file.roles) == len(roles := tuple(reading.roles)):
        return file
    return replace(file, roles=roles, constants=dict.fromkeys(range(1, len(roles))))


def content_of(file: InputFile, plans: Iterable[Plan]) -> Content:
    lines = _sample(file)
    if not len(lines):
        return Content.BLANK
    reports = lines.filter(pc.match_substring_regex(lines, _ANY_REPORT))
    starts = [report_header(plan.fingerprint) for plan in plans]
    letters = [base64.b64encode(start)[:_HEADER_LETTERS].decode() for start in starts]
    if starts and _holding(reports, letters) >= min(_CLEAR_REPORTS, _CLEAR_SHARE * len(lines)):
        return Content.REPORTS
    if starts and _holding(lines, [*letters, *(start.hex() for start in starts)]):
        return Content.UNCLEAR
    headers = pc.value_counts(pc.binary_slice(reports, 0, _HEADER_LETTERS)).field("counts")
    # Random ids can have a report's shape, but only reports share their beginning as well.
    shared = sum(count for count in headers.to_pylist() if count > 1 or len(lines) == 1)
    return Content.OTHER_PLAN if 2 * shared >= len(lines) else Content.VALUES


def _sample(file: InputFile) -> pa.Array:
    """Records that are not blank, from the start and, where that is cheap, the middle and end."""
    ranges = [(0, file.size)]
    if file.splittable and file.format in _LINE_FORMATS and file.size > 3 * _SAMPLE_BYTES:
        last = file.size - _SAMPLE_BYTES
        ranges = [(start, start + _SAMPLE_BYTES) for start in (0, last // 2, last)]
    blocks = (first_block(file, "bytes", *each) for each in ranges)
    chunks = [chunk for block in blocks if block for chunk in block["value"].chunks]
    cells = pa.chunked_array(chunks, pa.binary()).combine_chunks()
    return cells.filter(pc.greater(pc.binary_length(cells), 0))


def _holding(lines: pa.Array, texts: list[str]) -> int:
    """How many lines hold one of `texts`, in either base64 alphabet."""
    pattern = "|".join(texts).replace("+", "[+-]").replace("/", "[/_]")
    return len(lines.filter(pc.match_substring_regex(lines, pattern)))
