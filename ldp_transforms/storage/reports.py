"""Files of reports: one Avro record a report, so that a block is reports lying end to end."""

import os
from collections.abc import Iterator
from typing import IO

import fastavro

from ..kernels.arrays import Cells
from ..kernels.reports import pack_reports
from ..protocol.errors import BadInputError
from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES
from .container import SYNC_BYTES, block_head
from .header import REPORTS, SCHEMAS, Header, metadata, naming

BLOCK_REPORTS = 2**16

# Other tools write blocks of a few thousand reports, which are joined up to this size.
_BATCH_BYTES = 2**18 * REPORT_BYTES


def write_reports(file: IO[bytes], plan: Parameters, cells: Cells) -> bytes:
    """Writes a whole file, and gives its sync marker. It states its count, so any cut shows."""
    sync = os.urandom(SYNC_BYTES)
    fastavro.writer(
        file, SCHEMAS[REPORTS], (), metadata=metadata(REPORTS, plan, len(cells)), sync_marker=sync
    )
    for start in range(0, len(cells), BLOCK_REPORTS):
        reports = pack_reports(plan, cells[start : start + BLOCK_REPORTS])
        file.write(b"".join([block_head(len(reports), reports.size), reports.data, sync]))
    return sync


def check_count(file: IO[bytes], name: str, header: Header) -> None:
    """Refuses a file that lost or gained whole blocks, without reading any report."""
    stated, container = header.report_count, header.container
    if stated is None:
        return
    # A file as `write_reports` left it is known by its size, which spares a remote one the walk.
    full_blocks, rest = divmod(stated, BLOCK_REPORTS)
    size = container.data_start + full_blocks * _block_bytes(BLOCK_REPORTS) + _block_bytes(rest)
    if container.codec == "null" and container.size == size:
        return
    with naming(name):
        held = sum(block.records for block in container.blocks(file))
        if held != stated:
            raise BadInputError(
                f"it was cut off or altered: it holds {held:,} reports, and its "
                f"ldp.report_count says {stated:,}"
            )


def read_packed(
    file: IO[bytes], name: str, header: Header, start: int = 0, stop: int | None = None
) -> Iterator[bytes]:
    """Unchecked reports, end to end, from the blocks that begin in a range of the file."""
    batch = bytearray()
    with naming(name):
        for block in header.container.blocks(file, start, stop):
            size = block.records * REPORT_BYTES
            batch += (reports := header.container.contents(file, block, size))
            if len(reports) != size:
                raise BadInputError(f"the block at byte {block.offset:,} lacks some of its reports")
            if len(batch) >= _BATCH_BYTES:
                yield bytes(batch)
                batch.clear()
    if batch:
        yield bytes(batch)


def _block_bytes(reports: int) -> int:
    size = reports * REPORT_BYTES
    return len(block_head(reports, size)) + size + SYNC_BYTES if reports else 0
