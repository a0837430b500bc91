"""Columns as files hold them, converted to the type of value that a plan takes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from .faults import RecordFault

NOT_TEXT = (
    "is not UTF-8 text; give the --encoding of a text file (such as cp1252), "
    "or use a plan for bytes"
)
_NOT_INTEGER = "is not a 64-bit integer, as the plan needs; mend it, or use a plan for text"
_NESTED = "holds a list or an object where one value should be; name a field in it with --column"


def to_table(columns: Sequence[pa.Array], value_type: str) -> pa.Table:
    """A block from the column of values and, if there is one, the column of users."""
    block = {"value": _convert(columns[0], value_type)}
    if len(columns) > 1:
        # As bytes, the id 7 of one file is the "7" of another.
        block["user"] = _convert(columns[1], "bytes")
    return pa.table(block)


def trim(cells: pa.Array) -> pa.Array:
    """Binary cells without the spaces and tabs around them."""
    codes = _content(cells)
    if not codes.size or codes.min() > ord(" "):
        return cells
    return pc.ascii_trim(cells.view(pa.string()), " \t").view(pa.binary())


def from_python(values: list[Any]) -> pa.Array:
    """A column from decoded JSON or Avro values, which may be of mixed types."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict}:
        index = next(i for i, value in enumerate(values) if isinstance(value, list | dict))
        raise RecordFault(index, _NESTED)
    if len(kinds) > 1:
        column = np.full(len(values), None, object)
        for kind in kinds:
            places = [i for i, value in enumerate(values) if type(value) is kind]
            alike = from_python([values[i] for i in places])
            column[places] = _convert(alike, "bytes").to_pylist()
        return pa.array(column, pa.binary())
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, UnicodeError):
        # Huge integers, UUIDs, and half surrogate pairs, which the check for UTF-8 then finds.
        texts = [None if v is None else str(v).encode(errors="surrogatepass") for v in values]
        return pa.array(texts, pa.binary())


def natural_type(sample: pa.Array) -> str:
    """The type of plan that suits a column of which `sample` is the beginning."""
    sample = _plain(sample)
    if pa.types.is_integer(sample.type):
        return "int" if _accepts(_to_integers, sample) else "str"
    return "str" if _accepts(_to_text, sample) else "bytes"


def _convert(column: pa.Array, value_type: str) -> pa.Array:
    column = _plain(column)
    if value_type == "bytes":
        return _to_bytes(column)
    convert, reason = (_to_text, NOT_TEXT) if value_type == "str" else (_to_integers, _NOT_INTEGER)
    try:
        return convert(column)
    except pa.ArrowInvalid:
        pass
    # Arrow's message quotes the value and not its place, which halving finds.
    low, high = 0, len(column)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _accepts(convert, column[low:middle]) else (low, middle)
    raise RecordFault(low, reason)


def _accepts(convert: Callable[[pa.Array], pa.Array], column: pa.Array) -> bool:
    try:
        convert(column)
    except pa.ArrowInvalid:
        return False
    return True


def _plain(column: pa.Array) -> pa.Array:
    """The column without dictionary or extension wrapping, and with NaN as missing."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.BaseExtensionType):
        is_uuid = column.type.extension_name == "arrow.uuid"
        column = _uuid_text(column.storage) if is_uuid else column.storage
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return column


def _uuid_text(ids: pa.Array) -> pa.Array:
    raw = np.frombuffer(ids.buffers()[1], np.uint8)[16 * ids.offset :][: 16 * len(ids)]
    digits = np.frombuffer(raw.tobytes().hex().encode(), np.uint8).reshape(-1, 32)
    text = np.ascontiguousarray(np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1))
    cells = pa.Array.from_buffers(pa.binary(36), len(ids), [None, pa.py_buffer(text)])
    return pc.if_else(ids.is_valid(), cells.cast(pa.binary()), None)


def _offsets(cells: pa.Array) -> npt.NDArray[np.int32]:
    return np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)


def _content(cells: pa.Array) -> npt.NDArray[np.uint8]:
    """The bytes of all the cells of a binary array, end to end."""
    if not len(cells):
        return np.empty(0, np.uint8)
    offsets = _offsets(cells)
    return np.frombuffer(cells.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def _to_bytes(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_floating(kind):
        # pandas stores integers with gaps as floats; they must read as the integers do.
        wide = column.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
        integers = pc.if_else(whole, wide, None).cast(pa.int64(), safe=False)
        column = pc.coalesce(integers.cast(pa.string()), column.cast(pa.string()))
    elif "binary" not in str(kind):
        column = column.cast(pa.string())
    return column.cast(pa.binary())


def _to_text(column: pa.Array) -> pa.Array:
    # Columns that claim to be text are checked too: Arrow's readers take them on trust.
    cells = _to_bytes(column)
    codes = _content(cells)
    if codes.max(initial=0) >= 0x80:
        # Checking the whole is far quicker than cell by cell, and as good if no cell begins in
        # the middle of a character.
        bounds = pa.py_buffer(np.array([0, len(codes)], np.int32))
        whole = pa.Array.from_buffers(pa.string(), 1, [None, bounds, pa.py_buffer(codes)])
        offsets = _offsets(cells)
        firsts = codes.take(offsets - offsets[0], mode="clip")[offsets < offsets[-1]]
        if not _accepts(lambda text: text.validate(full=True), whole) or _continues(firsts):
            return cells.cast(pa.string())
    return cells.view(pa.string())


def _continues(codes: npt.NDArray[np.uint8]) -> bool:
    return bool(((codes & 0xC0) == 0x80).any())


def _to_integers(column: pa.Array) -> pa.Array:
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64())
    text = _to_text(column)
    is_empty = pc.equal(pc.binary_length(text), 0)
    if pc.any(is_empty).as_py():
        text = pc.if_else(is_empty, None, text)
    # Arrow would take "0x1F", and refuses "+5" and "5.0".
    has_letters = _content(text).max(initial=0) > ord("9")
    if has_letters and pc.any(pc.match_substring(text, "x", ignore_case=True)).as_py():
        raise pa.ArrowInvalid("not decimal")
    try:
        return text.cast(pa.int64())
    except pa.ArrowInvalid:
        plain = pc.replace_substring_regex(text, r"^(?:\+|(-))?([0-9]+)(?:\.0*)?$", r"\1\2")
        return plain.cast(pa.int64())
