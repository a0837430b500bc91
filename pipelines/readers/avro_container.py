"""The frame of an Avro file: its header, and its blocks unpacked.

fastavro decodes the records. It cannot begin in the middle of a file, bound what a block unpacks
to, or read Snappy and Zstandard without more packages; Arrow has both codecs.
"""

import bz2
import io
import lzma
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import fastavro
import pyarrow as pa

from .faults import FileFault, printable
from .streams import PIECE_BYTES

MAGIC = b"Obj\x01"
MAX_BLOCK_BYTES = 256 << 20

_SYNC_BYTES = 16
_METADATA = {"type": "map", "values": "bytes"}
_CODECS = ("null", "deflate", "snappy", "zstandard", "bzip2", "xz")


@dataclass(frozen=True)
class Header:
    """`end` is the offset of the first block."""

    metadata: dict[str, bytes]
    sync: bytes
    end: int


@dataclass(frozen=True)
class Block:
    """`count` encoded records, which the file holds from `offset` to `end`."""

    offset: int
    end: int
    count: int
    data: bytes


def read_header(stored: IO[bytes]) -> Header:
    """The header of a file that is open at its beginning."""
    if stored.read(len(MAGIC)) != MAGIC:
        raise FileFault("is not an Avro file; give the right --input-format")
    metadata = {}
    while count := _read_long(stored):
        if count < 0:
            _read_long(stored)
        for _ in range(abs(count)):
            key = _read_sized(stored).decode(errors="replace")
            metadata[key] = _read_sized(stored)
    return Header(metadata, _read_exactly(stored, _SYNC_BYTES), stored.tell())


def read_blocks(stored: IO[bytes], header: Header, start: int, stop: int) -> Iterator[Block]:
    """The blocks that begin from `start` up to `stop`, which is at most the file's size."""
    codec = header.metadata.get("avro.codec", b"null").decode(errors="replace")
    if codec not in _CODECS:
        raise FileFault(f"its codec '{printable(codec[:20])}' is none of {', '.join(_CODECS)}")
    offset = _next_block(stored, header, start, stop)
    stored.seek(offset)
    while offset < stop:
        try:
            count, packed = _read_long(stored), _read_sized(stored)
            if count < 0 or stored.read(_SYNC_BYTES) != header.sync:
                raise EOFError
            data = _unpack(packed, codec)
        except (EOFError, OSError, zlib.error, lzma.LZMAError, pa.ArrowInvalid):
            raise FileFault(f"the block at byte {offset:,} is cut off or damaged") from None
        block = Block(offset, stored.tell(), count, data)
        yield block
        offset = block.end


def decode(header: Header, blocks: list[Block]) -> list[Any]:
    """The records of some blocks, which fastavro reads as one block of a file without a codec."""
    data = b"".join(block.data for block in blocks)
    count = sum(block.count for block in blocks)
    plain = io.BytesIO()
    plain.write(MAGIC)
    fastavro.schemaless_writer(plain, _METADATA, {"avro.schema": schema_text(header)})
    plain.write(header.sync)
    fastavro.schemaless_writer(plain, "long", count)
    fastavro.schemaless_writer(plain, "bytes", data)
    plain.write(header.sync)
    plain.seek(0)
    try:
        if count <= max(len(data), PIECE_BYTES):
            whole: Any = next(fastavro.block_reader(plain))
            records = list(whole)
            if not whole.bytes_.read(1):
                return records
    except Exception:  # On damaged data fastavro raises errors of every kind, and quotes it.
        pass
    raise FileFault(
        f"the records between bytes {blocks[0].offset:,} and {blocks[-1].end:,} are damaged, "
        "or hold text that is not UTF-8"
    )


def schema_text(header: Header) -> bytes:
    """The writer's schema as JSON."""
    return header.metadata.get("avro.schema", b"")


def _next_block(stored: IO[bytes], header: Header, start: int, stop: int) -> int:
    if start <= header.end:
        return header.end
    for position in range(start - _SYNC_BYTES, stop, PIECE_BYTES):
        stored.seek(position)
        found = stored.read(PIECE_BYTES + _SYNC_BYTES).find(header.sync)
        if found >= 0:
            return position + found + _SYNC_BYTES
    return stop


def _unpack(packed: bytes, codec: str) -> bytes:
    if codec == "null":
        return packed
    if codec == "snappy":
        size = _checked(_read_varint(io.BytesIO(packed)))
        data: bytes = pa.decompress(packed[:-4], size, "snappy", asbytes=True)
        if zlib.crc32(data).to_bytes(4, "big") != packed[-4:]:
            raise EOFError
        return data
    if codec == "deflate":
        data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed, MAX_BLOCK_BYTES + 1)
        _checked(len(data))
        return data
    if codec == "zstandard":
        stream = pa.CompressedInputStream(pa.BufferReader(packed), "zstd")
    else:
        stream = (bz2.BZ2File if codec == "bzip2" else lzma.LZMAFile)(io.BytesIO(packed))
    unpacked = bytearray()
    while piece := stream.read(1 << 16):
        unpacked += piece
        _checked(len(unpacked))
    return bytes(unpacked)


def _checked(size: int) -> int:
    if size > MAX_BLOCK_BYTES:
        raise FileFault(f"is damaged, or has a block over the limit of {MAX_BLOCK_BYTES >> 20} MiB")
    return size


def _read_varint(stream: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        (byte,) = _read_exactly(stream, 1)
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number
    raise EOFError


def _read_long(stream: IO[bytes]) -> int:
    zigzag = _read_varint(stream)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _read_sized(stream: IO[bytes]) -> bytes:
    return _read_exactly(stream, _checked(_read_long(stream)))


def _read_exactly(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(max(0, size))
    if len(data) != size:
        raise EOFError
    return data
