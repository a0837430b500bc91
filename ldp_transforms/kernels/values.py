"""Blocks of values as one buffer of bytes: the vectorised `ValueCodec.encode`."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..protocol.values import INT_BYTES, NO_VALUE, Encoded, ValueCodec, wrong_type
from .arrays import Array, Bytes, Indices

# Spare bytes after the data, so that a few 64-bit words can be read at any of its bytes.
PADDING = 32

# Where under one byte in so many is beyond ASCII, only those values are looked at.
_MOSTLY_ASCII_BYTES = 2**12

_ARROW_TYPES = {"str": pa.large_string(), "bytes": pa.large_binary(), "int": pa.int64()}
_OFFSET_TYPES = {
    **dict.fromkeys([pa.string(), pa.binary()], "i4"),
    **dict.fromkeys([pa.large_string(), pa.large_binary()], "i8"),
}
_PYTHON_TYPES = {"str": str, "bytes": bytes, "int": int}


@dataclass(frozen=True, repr=False)
class ValueBlock:
    """Encoded values: value i is `lengths[i]` bytes of `data` from `starts[i]`."""

    data: Bytes
    starts: Indices
    lengths: Indices
    truncated: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array | slice) -> "ValueBlock":
        return ValueBlock(self.data, self.starts[rows], self.lengths[rows], self.truncated[rows])

    def where(self, is_kept: Array) -> "ValueBlock":
        """The same records, with "no value" for those that are not kept."""
        return ValueBlock(self.data, self.starts, self.lengths * is_kept, self.truncated & is_kept)

    def payloads(self) -> Any:
        """The values' bytes as an Arrow array."""
        # Every other string of this array is a value. Those between them are never read.
        edges = np.stack([self.starts, self.starts + self.lengths], axis=1).ravel()
        buffers = [None, pa.py_buffer(np.append(edges, len(self.data))), pa.py_buffer(self.data)]
        spaced = pa.Array.from_buffers(pa.large_binary(), len(edges), buffers)
        return spaced.take(np.arange(0, len(edges), 2))

    @classmethod
    def of(cls, values: Sequence[Encoded]) -> "ValueBlock":
        payloads = [value.payload for value in values]
        lengths = np.fromiter(map(len, payloads), np.int64, len(payloads))
        data = np.frombuffer(b"".join(payloads) + bytes(PADDING), np.uint8)
        truncated = np.fromiter((value.truncated for value in values), bool, len(values))
        return cls(data, np.cumsum(lengths) - lengths, lengths, truncated)


def encode_block(codec: ValueCodec, values: Any, rows: Indices | None = None) -> ValueBlock:
    """Encodes a list, a NumPy array or an Arrow array, keeping its order.

    With `rows`, which ascend, it gives only those. A wrong type is refused whatever they are.
    """
    if isinstance(values, pa.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if isinstance(values, pa.Array):
        return _encode_arrow(codec, values, rows)
    block = values if isinstance(values, ValueBlock) else _encode_items(codec, values)
    return block if rows is None else block[rows]


def _encode_arrow(codec: ValueCodec, array: Any, rows: Indices | None = None) -> ValueBlock:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _encode_coded(codec, array, rows)
    if pa.types.is_null(kind) or not len(array):
        block = ValueBlock.of([NO_VALUE])[np.zeros(len(array), np.int64)]
    elif pa.types.is_floating(kind) and codec.value_type == "int":
        block = _encode_floats(array)
    elif value_type_of(kind) != codec.value_type:
        raise wrong_type(f"Arrow {kind}", codec.value_type)
    elif codec.value_type == "int":
        block = _encode_integers(array)
    else:
        return _encode_strings(codec, *_buffers(array, rows))
    return block if rows is None else block[rows]


def _encode_coded(codec: ValueCodec, array: Any, rows: Indices | None) -> ValueBlock:
    """Each entry of the dictionary is encoded once, where that is less work."""
    entries, indices = array.dictionary, array.indices
    if not 0 < 2 * len(entries) <= len(array) or value_type_of(entries.type) != codec.value_type:
        return _encode_arrow(codec, array.dictionary_decode(), rows)
    wanted = slice(None) if rows is None else rows
    block = _encode_arrow(codec, entries)[indices.fill_null(0).to_numpy()[wanted].astype(np.int64)]
    return block.where(_present(indices)[wanted]) if indices.null_count else block


def _encode_items(codec: ValueCodec, values: Any) -> ValueBlock:
    if type(values) is np.ndarray and values.dtype.kind in "iu" and values.ndim == 1:
        return _encode_arrow(codec, pa.array(values))
    items = values if isinstance(values, list) else list(values)
    if codec.value_type == "str" and (block := _encode_joined(codec, items)) is not None:
        return block
    array = _to_arrow(codec, items)
    if array is None and codec.value_type == "int":
        items = list(map(_whole, items))
        array = _to_arrow(codec, items)
    if array is None:
        return ValueBlock.of([codec.encode(item) for item in items])
    return _encode_arrow(codec, array)


def _whole(item: Any) -> Any:
    """pandas and CSV readers hold integers with gaps as floats."""
    return int(item) if isinstance(item, float | np.floating) and item.is_integer() else item


def _encode_joined(codec: ValueCodec, items: list[Any]) -> ValueBlock | None:
    """The quickest way out of a list; None unless all are text with no NUL or lone surrogate."""
    try:
        data = np.frombuffer("\0".join(items).encode() + bytes(PADDING), np.uint8)
    except (TypeError, UnicodeError):
        return None
    ends = np.flatnonzero(data == 0)
    if len(ends) != len(items) - 1 + PADDING:
        return None
    starts = np.append(0, ends[: len(items) - 1] + 1)
    return _encode_strings(codec, data, starts, ends[: len(items)] - starts)


def _to_arrow(codec: ValueCodec, items: list[Any]) -> Any:
    """None unless all are of the plain type: Arrow would take bytes as text, and 1.0 as 1."""
    if not set(map(type, items)) <= {_PYTHON_TYPES[codec.value_type], type(None)}:
        return None
    try:
        return pa.array(items, _ARROW_TYPES[codec.value_type])
    except (UnicodeError, OverflowError, pa.ArrowException):
        return None


def value_type_of(kind: Any) -> str | None:
    """The plan's type that takes this Arrow type as it is, if any."""
    if pa.types.is_integer(kind):
        return "int"
    name = str(kind).removeprefix("large_").removeprefix("fixed_size_")
    return "str" if name.startswith("string") else "bytes" if name.startswith("binary") else None


def _present(array: Any) -> Array:
    return np.asarray(array.is_valid().to_numpy(zero_copy_only=False))


def _encode_floats(array: Any) -> ValueBlock:
    floats = array.to_numpy(zero_copy_only=False).astype(np.float64)
    if np.any(np.isinf(floats) | (np.floor(floats) < floats)):
        raise wrong_type(f"Arrow {array.type} with a fraction", "int")
    # NaN is missing, and a number of over 64 bits is unusable.
    usable = (floats >= -(2.0**63)) & (floats < 2.0**63)
    return _encode_integers(pa.array(np.where(usable, floats, 0).astype(np.int64), mask=~usable))


def _encode_integers(array: Any) -> ValueBlock:
    raw = (array.fill_null(0) if array.null_count else array).to_numpy()
    numbers = raw.astype(np.int64)
    magnitudes = numbers ^ numbers >> 63
    lengths = np.ones(len(numbers), np.int64)
    for length in range(1, INT_BYTES):
        lengths += magnitudes >= 1 << 8 * length - 1
    if raw.dtype == np.uint64:
        lengths *= numbers >= 0
    if array.null_count:
        lengths *= _present(array)
    data = np.concatenate([numbers.astype(">i8").view(np.uint8), np.zeros(PADDING, np.uint8)])
    starts = np.arange(1, len(numbers) + 1) * INT_BYTES - lengths
    return ValueBlock(data, starts, lengths, np.zeros(len(numbers), bool))


def _buffers(array: Any, rows: Indices | None) -> tuple[Bytes, Indices, Indices]:
    """The padded data of an Arrow array of strings, and the starts and lengths of its rows."""
    if array.type not in _OFFSET_TYPES:
        array = array.cast(pa.large_binary())
    _, offset_buffer, data_buffer = array.buffers()
    offsets = np.frombuffer(offset_buffer, _OFFSET_TYPES[array.type], array.offset + len(array) + 1)
    offsets = offsets[array.offset :]
    first, end = int(offsets[0]), int(offsets[-1])
    data = np.frombuffer(data_buffer or b"", np.uint8)[first : end + PADDING]
    if len(data) < end - first + PADDING:
        data = np.concatenate([data[: end - first], np.zeros(PADDING, np.uint8)])

    def chosen(column: Array) -> Indices:
        return (column if rows is None else column.take(rows)).astype(np.int64, copy=False)

    starts = chosen(offsets[:-1])
    lengths = chosen(offsets[1:]) - starts
    if array.null_count:
        lengths *= chosen(_present(array))
    return data, starts - first, lengths


def _encode_strings(
    codec: ValueCodec, data: Bytes, starts: Indices, lengths: Indices
) -> ValueBlock:
    if codec.fold_case:
        data = data + (data - np.uint8(ord("A")) < 26) * np.uint8(ord("a") - ord("A"))
    block = ValueBlock(
        data, starts, np.minimum(lengths, codec.max_bytes), lengths > codec.max_bytes
    )
    text = data[:-PADDING]
    if codec.value_type == "bytes" or not len(block) or text.max(initial=0) < 0x80:
        return block
    beyond_ascii = text >= 0x80
    is_mostly_ascii = np.count_nonzero(beyond_ascii) * _MOSTLY_ASCII_BYTES < len(text)
    if is_mostly_ascii or not _is_canonical(codec, data, starts, lengths):
        places = np.flatnonzero(beyond_ascii)
        rows = np.searchsorted(starts, places, "right") - 1
        rows = rows[(rows >= 0) & (places < starts.take(rows) + lengths.take(rows))]
        rows = rows[np.diff(rows, prepend=-1) > 0]
        return _normalize(codec, block, rows, lengths) if len(rows) else block
    rows = np.flatnonzero(block.truncated)
    while len(rows := rows[_continues(data[starts[rows] + block.lengths[rows]])]):
        block.lengths[rows] -= 1
    block.truncated[block.lengths == 0] = False
    return block


def _continues(data: Array) -> Array:
    """Which bytes are inside a UTF-8 character."""
    return np.asarray(data & 0xC0 == 0x80)


def _is_canonical(codec: ValueCodec, data: Bytes, starts: Indices, lengths: Indices) -> bool:
    """Whether all values are already as the client would make them, short of being cut."""
    # Any run of whole characters of a normalised text is normalised too.
    try:
        text = str(data[:-PADDING].data, "utf-8")
    except UnicodeError:
        return False
    ends = starts + lengths
    return (
        not _continues(data.take(starts)).any()
        and not _continues(data[:-PADDING].take(ends[ends < len(data) - PADDING])).any()
        and unicodedata.is_normalized("NFC", text)
        and not (codec.fold_case and text.lower() != text)
    )


def _normalize(codec: ValueCodec, block: ValueBlock, rows: Indices, lengths: Indices) -> ValueBlock:
    """Encodes those rows, of those uncut lengths, by the client's own code, each text once."""
    coded = replace(block, lengths=lengths)[rows].payloads().dictionary_encode()
    # Invalid UTF-8 becomes lone surrogates, and so "no value".
    texts = (text.decode("utf-8", "surrogateescape") for text in coded.dictionary.to_pylist())
    distinct = ValueBlock.of(list(map(codec.encode, texts)))
    encoded = distinct[coded.indices.to_numpy()]
    block.starts[rows] = encoded.starts + len(block.data)
    block.lengths[rows] = encoded.lengths
    block.truncated[rows] = encoded.truncated
    return replace(block, data=np.concatenate([block.data, distinct.data]))
