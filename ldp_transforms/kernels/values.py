"""Blocks of values as one buffer of bytes: the vectorised `ValueCodec.encode`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..protocol.values import INT_BYTES, NO_VALUE, Encoded, ValueCodec, wrong_type
from .arrays import Array, Bytes, Indices

# Zeros after the data, so that a 64-bit word can be read at any of its bytes.
PADDING = 16

_ARROW_TYPES = {"str": pa.large_string(), "bytes": pa.large_binary(), "int": pa.int64()}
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

    @classmethod
    def of(cls, values: Sequence[Encoded]) -> "ValueBlock":
        payloads = [value.payload for value in values]
        lengths = np.fromiter(map(len, payloads), np.int64, len(payloads))
        data = np.frombuffer(b"".join(payloads) + bytes(PADDING), np.uint8)
        truncated = np.fromiter((value.truncated for value in values), bool, len(values))
        return cls(data, np.cumsum(lengths) - lengths, lengths, truncated)


def encode_block(codec: ValueCodec, values: Iterable[Any]) -> ValueBlock:
    """Encodes a list, a NumPy array or an Arrow array, keeping its order."""
    if isinstance(values, pa.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if isinstance(values, pa.Array):
        return _encode_arrow(codec, values)
    if type(values) is np.ndarray and values.dtype.kind in "iu" and values.ndim == 1:
        return _encode_arrow(codec, pa.array(values))
    items = values if isinstance(values, list) else list(values)
    array = _to_arrow(codec, items)
    if array is None:
        return ValueBlock.of([codec.encode(item) for item in items])
    return _encode_arrow(codec, array)


def _to_arrow(codec: ValueCodec, items: list[Any]) -> Any:
    """None unless all are of the plain type: Arrow would take bytes as text, and 1.0 as 1."""
    if not set(map(type, items)) <= {_PYTHON_TYPES[codec.value_type], type(None)}:
        return None
    try:
        return pa.array(items, _ARROW_TYPES[codec.value_type])
    except (UnicodeError, OverflowError, pa.ArrowException):
        return None


def _encode_arrow(codec: ValueCodec, array: Any) -> ValueBlock:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _encode_arrow(codec, array.dictionary_decode())
    if pa.types.is_null(kind) or not len(array):
        return ValueBlock.of([NO_VALUE])[np.zeros(len(array), np.int64)]
    if _value_type_of(kind) != codec.value_type:
        raise wrong_type(f"Arrow {kind}", codec.value_type)
    if codec.value_type == "int":
        return _encode_integers(array)
    if kind not in (pa.string(), pa.binary()):
        array = array.cast(pa.large_binary())
    return _encode_strings(codec, array)


def _value_type_of(kind: Any) -> str | None:
    if pa.types.is_integer(kind):
        return "int"
    name = str(kind).removeprefix("large_").removeprefix("fixed_size_")
    return "str" if name.startswith("string") else "bytes" if name.startswith("binary") else None


def _present(array: Any) -> Array:
    return np.asarray(array.is_valid().to_numpy(zero_copy_only=False))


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


def _encode_strings(codec: ValueCodec, array: Any) -> ValueBlock:
    _, offset_buffer, data_buffer = array.buffers()
    offset_type = np.int64 if array.type == pa.large_binary() else np.int32
    offsets = np.frombuffer(offset_buffer, offset_type, array.offset + len(array) + 1)
    offsets = offsets[array.offset :].astype(np.int64)
    raw = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    data = np.concatenate([raw, np.zeros(PADDING, np.uint8)])
    starts, lengths = offsets[:-1] - offsets[0], np.diff(offsets)
    if array.null_count:
        lengths *= _present(array)
    block = ValueBlock(
        data, starts, np.minimum(lengths, codec.max_bytes), lengths > codec.max_bytes
    )
    if codec.value_type == "bytes":
        return block
    if codec.fold_case:
        data |= (data - np.uint8(ord("A")) < 26).view(np.uint8) << 5
    if data.max() < 0x80:
        return block
    rows = np.flatnonzero((np.maximum.reduceat(data, starts) >= 0x80) & (lengths > 0))
    return _normalize(codec, block, rows, array.take(rows).cast(pa.large_binary()))


def _normalize(codec: ValueCodec, block: ValueBlock, rows: Indices, texts: Any) -> ValueBlock:
    """Encodes the rows beyond ASCII by the client's own code, each distinct text once."""
    dictionary = texts.dictionary_encode()
    # Invalid UTF-8 becomes lone surrogates, and so "no value".
    distinct = ValueBlock.of(
        [
            codec.encode(text.decode("utf-8", "surrogateescape"))
            for text in dictionary.dictionary.to_pylist()
        ]
    )
    encoded = distinct[dictionary.indices.to_numpy()]
    block.starts[rows] = encoded.starts + len(block.data)
    block.lengths[rows] = encoded.lengths
    block.truncated[rows] = encoded.truncated
    data = np.concatenate([block.data, distinct.data])
    return ValueBlock(data, block.starts, block.lengths, block.truncated)
