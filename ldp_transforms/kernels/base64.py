"""Blocks of reports as a collector logs them: base64, 16 characters a line."""

import binascii
import string
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol.reports import REPORT_BYTES
from .arrays import Array, Indices

LINE_BYTES = REPORT_BYTES * 4 // 3

# The reasons that lines have beside those of binary reports.
BLANK_LINE, NOT_BASE64 = "blank_line", "not_base64"

# Both alphabets are read: refusing "-" and "_" would drop the reports of some cells only.
_DIGITS = string.ascii_letters + string.digits
_STANDARD = dict(zip(f"{_DIGITS}+/-_".encode(), f"{_DIGITS}+/+/".encode(), strict=True))
_INVALID = ord("!")
_TO_STANDARD = bytes(_STANDARD.get(byte, _INVALID) for byte in range(256))


class Unpacked(NamedTuple):
    """Reports end to end, the row that each came from, and the other rows by reason."""

    packed: Any
    rows: Indices
    rejected: dict[str, Indices]


def decode_base64(lines: Any) -> Unpacked:
    """Takes an Arrow array or a list, of text or bytes. White space around is ignored."""
    array = _binary_array(lines)
    lengths = _lengths(array)
    if (lengths != LINE_BYTES).any() or _INVALID in (text := _joined(array)):
        # The view skips the check for UTF-8, which trimming ASCII does not need.
        array = pc.ascii_trim_whitespace(array.view(pa.large_string())).view(pa.large_binary())
        lengths = _lengths(array)
        text = _joined(array.filter(pa.array(lengths == LINE_BYTES)))
    places = np.flatnonzero(lengths == LINE_BYTES)
    rejected = {
        BLANK_LINE: np.flatnonzero(lengths == 0),
        "wrong_length": np.flatnonzero((lengths != 0) & (lengths != LINE_BYTES)),
    }
    if _INVALID in text:
        rows = np.frombuffer(text, np.uint8).reshape(-1, LINE_BYTES)
        invalid = (rows == _INVALID).any(axis=1)
        rejected[NOT_BASE64] = places[invalid]
        text, places = rows[~invalid].tobytes(), places[~invalid]
    # Twelve bytes need no padding, so lines that lie end to end decode as one.
    return Unpacked(binascii.a2b_base64(text), places, rejected)


def _binary_array(lines: Any) -> Any:
    if isinstance(lines, pa.ChunkedArray):
        lines = lines.cast(pa.large_binary()).combine_chunks()
    try:
        lines = lines if isinstance(lines, pa.Array) else pa.array(lines, pa.large_binary())
    except UnicodeEncodeError:  # A lone surrogate.
        lines = pa.array(it.encode(errors="replace") if isinstance(it, str) else it for it in lines)
    return lines.cast(pa.large_binary()).fill_null(b"")


def _lengths(array: Any) -> Array:
    lengths: Array = pc.binary_length(array).to_numpy()
    return lengths


def _joined(array: Any) -> bytes:
    """The bytes of lines that are all `LINE_BYTES` long, in the standard alphabet."""
    if not len(array):
        return b""
    _, offsets, data = array.buffers()
    start = int(np.frombuffer(offsets, np.int64, 1, 8 * array.offset)[0])
    joined: bytes = data.slice(start, LINE_BYTES * len(array)).to_pybytes()
    return joined.translate(_TO_STANDARD)
