"""Avro's standard codecs, with a limit on what one block may unpack to."""

import bz2
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from ..protocol.errors import BadInputError

_XZ_MEMORY_BYTES = 2**28
_SNAPPY_CRC_BYTES = 4


def decompress(codec: str, data: bytes, limit: int) -> bytes:
    """Unpacks a block, taking little more memory than `limit` bytes whatever it holds."""
    try:
        block = CODECS[codec](data, limit)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
        raise BadInputError(f"a block is not valid {codec} data") from None
    if block is None or len(block) > limit:
        raise BadInputError(f"a block unpacks to more than {limit:,} bytes")
    return block


def _streamed(start: Callable[[], Any], data: bytes, limit: int) -> bytes:
    stream = start()
    block: bytes = stream.decompress(data, limit + 1)
    if len(block) <= limit and not stream.eof:
        raise EOFError
    return block


def _snappy(data: bytes, limit: int) -> bytes | None:
    # The stream begins with its unpacked size, seven bits a byte.
    size = 0
    for place, byte in enumerate(data[:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    if size > limit:
        return None
    block: bytes = pa.decompress(data[:-_SNAPPY_CRC_BYTES], size, "snappy", asbytes=True)
    if zlib.crc32(block).to_bytes(_SNAPPY_CRC_BYTES, "big") != data[-_SNAPPY_CRC_BYTES:]:
        raise ValueError
    return block


def _zstandard(data: bytes, limit: int) -> bytes:
    block: bytes = pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(limit + 1)
    return block


CODECS: dict[str, Callable[[bytes, int], bytes | None]] = {
    "null": lambda data, limit: data,
    "deflate": partial(_streamed, partial(zlib.decompressobj, -zlib.MAX_WBITS)),
    "bzip2": partial(_streamed, bz2.BZ2Decompressor),
    "xz": partial(_streamed, partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY_BYTES)),
    "snappy": _snappy,
    "zstandard": _zstandard,
}
