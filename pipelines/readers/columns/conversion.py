"""Columns as files hold them, converted to the type of value that a plan takes."""

import contextlib
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.kernels.arrays import Array
from ldp_transforms.protocol.errors import Message

from ..errors import SKIP_ADVICE, RecordError

NOT_TEXT = Message.of(
    "is not UTF-8 text; give the {encoding} of a text file (such as cp1252), "
    "or use a plan for bytes if it is a value"
)
_NOT_INTEGER = Message("is not a 64-bit integer; use a plan for text; ", SKIP_ADVICE)
_NESTED = Message("holds a list or an object where one value should be; ", SKIP_ADVICE)
_SURROGATE = re.compile("[\ud800-\udfff]")
_INTEGER = re.compile(rb"([+-]?0*[0-9]{1,19})(?:\.0*)?")

Typing = Callable[[pa.Array], pa.Array] | None


def trim(cells: pa.Array) -> pa.Array:
    """Binary cells without the spaces and tabs around them."""
    codes = _content(cells)
    if not codes.size or codes.min() > ord(" "):
        return cells
    return pc.ascii_trim(cells.view(pa.string()), " \t").view(pa.binary())


def from_python(values: list[Any], lenient: bool = False, typed: Typing = None) -> pa.Array:
    """A column from decoded JSON or Avro values, which may be of mixed types.

    `typed` gives the values of one Python type the Arrow type that their schema states.
    """
    with contextlib.suppress(pa.ArrowException, UnicodeError):  # Arrow checks the types itself.
        if not typed and values and type(values[0]) is str:
            return pa.array(values, pa.string())
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict}:
        flat = [None if isinstance(value, list | dict) else value for value in values]
        if not lenient:
            raise RecordError(next(i for i, it in enumerate(values) if it is not flat[i]), _NESTED)
        return from_python(flat, lenient, typed)
    if kinds == {int, float} and all(abs(v) <= 2**53 for v in values if type(v) is int):
        # Both have the same text as floats, unless a schema makes more of one of them.
        kinds = kinds if typed else {float}
    if len(kinds) > 1:
        column = np.full(len(values), None, object)
        for kind in kinds:
            places = [i for i, value in enumerate(values) if type(value) is kind]
            alike = from_python([values[i] for i in places], lenient, typed)
            column[places] = convert(alike, "bytes").to_pylist()
        return pa.array(column, pa.binary())
    try:
        array = pa.array(values, pa.string() if kinds == {str} else None)
    except (pa.ArrowException, OverflowError, UnicodeError):
        return pa.array(map(_as_written, values), pa.binary())
    return typed(array) if typed else array


def has_surrogates(text: str) -> bool:
    return not text.isascii() and bool(_SURROGATE.search(text))


def without_half_pairs(values: list[Any]) -> list[Any]:
    """Values decoded from JSON in UTF-8, where a surrogate can only be half of an escaped pair."""

    def whole(value: Any) -> Any:
        return None if type(value) is str and has_surrogates(value) else value

    return [list(map(whole, each)) if type(each) is list else whole(each) for each in values]


def _as_written(value: Any) -> bytes | None:
    """A huge integer, or text with the bad bytes that it had, for the check for UTF-8 to find."""
    try:
        return None if value is None else str(value).encode(errors="surrogateescape")
    except UnicodeError:  # Half a surrogate pair.
        return None


def natural_type(sample: pa.Array) -> str:
    """The type of plan that suits a column of which `sample` is the beginning."""
    sample = plain(sample)
    if pa.types.is_integer(sample.type):
        return "str" if _to_integers(sample) is None else "int"
    return "str" if _is_text(_to_bytes(sample)) else "bytes"


def convert(column: pa.Array, value_type: str, lenient: bool = False) -> pa.Array:
    """The column as string, binary or int64. If `lenient`, what is no integer becomes null."""
    column = plain(column)
    if value_type == "int" and (integers := _to_integers(column)) is not None:
        return integers
    cells = _to_bytes(column)
    if value_type == "bytes" or (value_type == "str" and _is_text(cells)):
        return cells if value_type == "bytes" else cells.view(pa.string())
    # Arrow's messages quote the value and not its place, so odd cells are read one by one.
    coded, is_int = cells.dictionary_encode(), value_type == "int"
    distinct = map(_integer_or_none if is_int else _text_or_none, coded.dictionary.to_pylist())
    converted = pa.array(distinct, pa.int64() if is_int else pa.string()).take(coded.indices)
    is_bad = pc.and_(converted.is_null(), pc.greater(pc.binary_length(cells), 0))
    if (index := pc.index(is_bad, True).as_py()) >= 0 and not (lenient and is_int):
        raise RecordError(index, _NOT_INTEGER if is_int else NOT_TEXT)
    return converted


def as_key(column: pa.Array) -> pa.Array:
    """The column as string. A dictionary of valid text stays one."""
    entries = column.dictionary if pa.types.is_dictionary(column.type) else pa.nulls(0)
    if entries.type in (pa.string(), pa.binary()) and not entries.null_count and _is_text(entries):
        return pa.DictionaryArray.from_arrays(column.indices, entries.view(pa.string()), safe=False)
    return convert(column, "str")


def text_or_null(column: pa.Array) -> pa.Array:
    """The column as string, without the cells that are not UTF-8."""
    if _is_text(cells := convert(column, "bytes")):
        return cells.view(pa.string())
    return pa.array(map(_text_or_none, cells.to_pylist()), pa.string())


def _text_or_none(cell: bytes | None) -> str | None:
    text = None if cell is None else cell.decode(errors="surrogateescape")
    return None if text and has_surrogates(text) else text


def _integer_or_none(text: bytes) -> int | None:
    match = _INTEGER.fullmatch(text) if len(text) <= 2000 else None
    return int(match[1]) if match and -(2**63) <= int(match[1]) < 2**63 else None


def plain(column: pa.Array) -> pa.Array:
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
    raw = bytes(ids.buffers()[1] or b"")[16 * ids.offset :][: 16 * len(ids)]
    digits = np.frombuffer(raw.hex().encode(), np.uint8).reshape(-1, 32)
    text = np.ascontiguousarray(np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1))
    return pa.array(text.view("S36").ravel(), pa.binary(), ids.is_null().to_numpy(False))


def _content(cells: pa.Array) -> Array:
    """The bytes of all the cells of a binary array, end to end."""
    if not len(cells):
        return np.empty(0, np.uint8)
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(cells.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def _to_bytes(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_floating(kind):
        # pandas stores integers with gaps as floats; they must read as the integers do.
        wide = column.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
        integers = pc.if_else(whole, wide, None).cast(pa.int64(), safe=False)
        column = pc.coalesce(integers.cast(pa.string()), column.cast(pa.string()))
    elif pa.types.is_decimal(kind):
        column = _decimal_text(column)
    elif pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        column = _time_text(column)
    elif "binary" not in str(kind):
        column = column.cast(pa.string())
    return column.cast(pa.binary())


def _decimal_text(column: pa.Array) -> pa.Array:
    """Plain digits, whatever the scale. Arrow writes small numbers, zero too, with an exponent."""
    text = column.cast(pa.string())
    is_scaled = pc.match_substring(text, "E").fill_null(False)
    coded = text.filter(is_scaled).dictionary_encode()
    digits = pa.array([f"{Decimal(each):f}" for each in coded.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(text, is_scaled, digits.take(coded.indices))


def _time_text(column: pa.Array) -> pa.Array:
    """ISO 8601, whatever the unit and the zone; Arrow's own text depends on both."""
    kind = column.type
    if pa.types.is_date(kind):
        column = column.cast(pa.date32(), safe=False)
    unit = "D" if pa.types.is_date(kind) else kind.unit
    ticks = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64()).fill_null(0)
    times = ticks.to_numpy().astype(np.int64).view(f"datetime64[{unit}]")
    text = pa.array(np.datetime_as_string(times).tolist(), pa.string())
    if unit not in ("D", "s"):
        text = pc.ascii_rtrim(pc.ascii_rtrim(text, "0"), ".")
    if pa.types.is_time(kind):
        text = pc.utf8_slice_codeunits(text, len("1970-01-01T"), 100)
    if getattr(kind, "tz", None):
        text = pc.binary_join_element_wise(text, "Z", "")
    return pc.if_else(column.is_valid(), text, None)


def _is_text(cells: pa.Array) -> bool:
    """Columns that claim to be text are checked too: Arrow's readers take them on trust."""
    with contextlib.suppress(pa.ArrowInvalid):
        if _content(cells).max(initial=0) >= 0x80:
            cells.view(pa.string()).validate(full=True)
        return True
    return False


def _to_integers(column: pa.Array) -> pa.Array | None:
    """None unless all are plain integers. Arrow would take "0x1F", and refuses "+5" and "5.0"."""
    with contextlib.suppress(pa.ArrowInvalid):
        if pa.types.is_integer(column.type):
            return column.cast(pa.int64())
        if _content(cells := _to_bytes(column)).max(initial=0) <= ord("9"):
            if pc.any(is_empty := pc.equal(pc.binary_length(cells), 0)).as_py():
                cells = pc.if_else(is_empty, None, cells)
            return cells.view(pa.string()).cast(pa.int64())
    return None
