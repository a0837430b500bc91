"""Telling a log of base64 reports from raw values, by a sample of its records."""

import base64
import enum

import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms import Plan
from ldp_transforms.protocol.reports import report_header

from ...readers.blocks import first_block
from ...readers.input_file import InputFile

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


def content_of(file: InputFile, plan: Plan | None) -> Content:
    lines = _sample(file)
    if not len(lines):
        return Content.BLANK
    reports = lines.filter(pc.match_substring_regex(lines, _ANY_REPORT))
    if plan is not None:
        header = report_header(plan.fingerprint)
        letters = base64.b64encode(header)[:_HEADER_LETTERS].decode()
        own = _holding(reports, letters)
        if own >= min(_CLEAR_REPORTS, _CLEAR_SHARE * len(lines)):
            return Content.REPORTS
        if _holding(lines, letters) or _holding(lines, header.hex()):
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


def _holding(lines: pa.Array, text: str) -> int:
    """How many lines hold `text`, in either base64 alphabet."""
    pattern = text.replace("+", "[+-]").replace("/", "[/_]")
    return len(lines.filter(pc.match_substring_regex(lines, pattern)))
