"""The framing of an Avro container file: a header, then blocks that each end in a sync marker.

fastavro's own reader believes the sizes that a file states and makes an object of every record.
Here it only decodes pieces whose size has been checked.
"""

import bz2
import io
import lzma
import os
import reprlib
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, NamedTuple

import fastavro
import pyarrow as pa

from ..protocol import limits
from ..protocol.errors import BadInputError

MAGIC = b"Obj\x01"
SYNC_BYTES = 16
MAX_HEADER_BYTES = 2 * limits.MAX_PLAN_BYTES
MAX_BLOCK_BYTES = 2**26

_READ_BYTES = 2**16
_BLOCK_HEAD_BYTES = 20

_XZ_MEMORY_BYTES = 2**28
_SNAPPY_CRC_BYTES = 4


def record_schema(name: str, **fields: Any) -> Any:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return fastavro.parse_schema({"type": "record", "name": name, "fields": listed})


_HEADER = record_schema(
    "Header",
    metadata={"type": "map", "values": "bytes"},
    sync={"type": "fixed", "name": "Sync", "size": SYNC_BYTES},
)
_BLOCK_HEAD = record_schema("BlockHead", records="long", size="long")


class Block(NamedTuple):
    """Where a block's packed records lie, and how many it claims to hold."""

    records: int
    offset: int
    size: int


@dataclass(frozen=True)
class Container:
    """What the header says, the offset of the first block, and the file's size."""

    metadata: dict[str, bytes]
    codec: str
    sync: bytes
    data_start: int
    size: int

    @classmethod
    def read(cls, file: IO[bytes]) -> "Container":
        file.seek(0)
        start = file.read(_READ_BYTES)
        if not start.startswith(MAGIC):
            raise BadInputError("it is not an Avro file" if start else "it is empty")
        stream = io.BytesIO(start[len(MAGIC) :])
        header = decode(stream, _HEADER)
        if header is None:
            stream = io.BytesIO(stream.getvalue() + file.read(MAX_HEADER_BYTES - len(start)))
            header = decode(stream, _HEADER)
        if header is None:
            raise BadInputError(
                f"its header is cut off, damaged or over the limit of {MAX_HEADER_BYTES:,} bytes"
            )
        codec = header["metadata"].get("avro.codec", b"null").decode(errors="replace")
        if codec not in CODECS:
            raise BadInputError(f"its codec {reprlib.repr(codec)} is none of {', '.join(CODECS)}")
        file.seek(0, os.SEEK_END)
        return cls(
            header["metadata"], codec, header["sync"], len(MAGIC) + stream.tell(), file.tell()
        )

    def check_end(self, file: IO[bytes]) -> None:
        file.seek(self.size - SYNC_BYTES)
        if file.read(SYNC_BYTES) != self.sync:
            raise BadInputError("it was cut off inside a block, or its end is damaged")

    def blocks(self, file: IO[bytes], start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """The blocks that begin at `start` or later and before `stop`."""
        stop = self.size if stop is None else min(stop, self.size)
        offset = self._first_block(file, start, stop)
        while offset < stop:
            file.seek(offset)
            stream = io.BytesIO(file.read(_BLOCK_HEAD_BYTES))
            head = decode(stream, _BLOCK_HEAD)
            if head is None or min(head.values()) < 0:
                raise _damaged(offset)
            block = Block(head["records"], offset + stream.tell(), head["size"])
            end = block.offset + block.size + SYNC_BYTES
            if end > self.size:
                raise _damaged(offset)
            if block.size > MAX_BLOCK_BYTES:
                raise BadInputError(f"a block is over the limit of {MAX_BLOCK_BYTES:,} bytes")
            yield block
            offset = end

    def contents(self, file: IO[bytes], block: Block, limit: int) -> bytes:
        """A block's records, unpacked; they may take at most `limit` bytes."""
        file.seek(block.offset)
        data = file.read(block.size)
        if file.read(SYNC_BYTES) != self.sync:
            raise _damaged(block.offset)
        return decompress(self.codec, data, min(limit, MAX_BLOCK_BYTES))

    def _first_block(self, file: IO[bytes], start: int, stop: int) -> int:
        if start <= self.data_start:
            return self.data_start
        for offset in range(start - SYNC_BYTES, stop - SYNC_BYTES, _READ_BYTES):
            file.seek(offset)
            found = file.read(_READ_BYTES + SYNC_BYTES - 1).find(self.sync)
            if found >= 0:
                return offset + found + SYNC_BYTES
        return stop


def decode(stream: IO[bytes], schema: Any) -> Any:
    """The next record in `stream`, or None if there is no valid one."""
    try:
        return fastavro.schemaless_reader(stream, schema, None)
    except (EOFError, ValueError, IndexError, OverflowError, StopIteration):
        return None


def block_head(records: int, size: int) -> bytes:
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, _BLOCK_HEAD, {"records": records, "size": size})
    return stream.getvalue()


def _damaged(offset: int) -> BadInputError:
    return BadInputError(f"the block at byte {offset:,} is cut off or damaged")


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
    return bytes(pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(limit + 1))


CODECS: dict[str, Callable[[bytes, int], bytes | None]] = {
    "null": lambda data, limit: data,
    "deflate": partial(_streamed, partial(zlib.decompressobj, -zlib.MAX_WBITS)),
    "bzip2": partial(_streamed, bz2.BZ2Decompressor),
    "xz": partial(_streamed, partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY_BYTES)),
    "snappy": _snappy,
    "zstandard": _zstandard,
}
