"""Files of one sketch: a record for each run of counters that are not all zero."""

import hashlib
import io
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

import fastavro
import numpy as np

from ..kernels.arrays import Array, Indices
from ..kernels.counters import MAX_TOTAL, Counters
from ..protocol.errors import BadInputError
from ..protocol.parameters import Parameters
from .container import MAX_BLOCK_BYTES, Container, decode
from .header import SCHEMAS, SKETCH, metadata, naming, read_header

RUN_CELLS = 2**16

_OFFSET = np.dtype("<u2")
_WIDTHS = (1, 2, 4, 8)
_RUN_HEAD = struct.Struct("<4Q")

# Offsets are listed when at most one counter in this many is not zero.
_SPARSE_RATIO = 16


class _Run(NamedTuple):
    first_cell: int
    offsets: bytes
    width: int
    counts: bytes

    def checked_bytes(self) -> bytes:
        """The checksum covers no framing, so it outlives a change of codec."""
        head = _RUN_HEAD.pack(self.first_cell, len(self.offsets), self.width, len(self.counts))
        return head + self.offsets + self.counts


def write_counters(file: IO[bytes], plan: Parameters, counters: Counters) -> None:
    runs = list(_runs(counters))
    checksum = hashlib.sha256(plan.full_hash)
    for run in runs:
        checksum.update(run.checked_bytes())
    fastavro.writer(
        file,
        SCHEMAS[SKETCH],
        (run._asdict() for run in runs),
        codec="deflate",
        codec_compression_level=1,
        metadata=metadata(SKETCH, plan, counters.total) | {"ldp.sha256": checksum.hexdigest()},
    )


def read_counters(file: IO[bytes], name: str) -> tuple[Parameters, Counters]:
    header = read_header(file, name, SKETCH)
    counters, checksum = Counters(header.plan.counter_count), hashlib.sha256(header.plan.full_hash)
    next_cell = 0
    with naming(name):
        for run in _records(file, header.container):
            # Runs rise, so the plan's size bounds the work that a file can ask for.
            if not next_cell <= run.first_cell < counters.size or run.first_cell % RUN_CELLS:
                raise _altered("a run of counters is out of place")
            next_cell = run.first_cell + RUN_CELLS
            _add(run, counters)
            checksum.update(run.checked_bytes())
        if counters.total != header.report_count:
            raise _altered(
                f"it holds {counters.total:,} reports, and its ldp.report_count says "
                f"{header.report_count:,}"
            )
        if header.container.metadata.get("ldp.sha256") != checksum.hexdigest().encode():
            raise _altered("its checksum does not match")
    counters.compact()
    return header.plan, counters


def _runs(counters: Counters) -> Iterator[_Run]:
    if counters.total * _SPARSE_RATIO <= counters.size:
        cells, counts = np.unique(counters.cells(), return_counts=True)
        firsts = range(0, counters.size, RUN_CELLS)
        ends = cells.searchsorted([*firsts, counters.size]).tolist()
        for first, start, end in zip(firsts, ends, ends[1:], strict=False):
            if end > start:
                length = min(RUN_CELLS, counters.size - first)
                yield _pack(first, length, cells[start:end] - first, counts[start:end])
        return
    dense = counters.dense()
    for first in range(0, len(dense), RUN_CELLS):
        run = dense[first : first + RUN_CELLS]
        if len(places := np.flatnonzero(run)):
            yield _pack(first, len(run), places, run[places])


def _pack(first_cell: int, length: int, places: Array, counts: Indices) -> _Run:
    width = np.min_scalar_type(counts.max()).itemsize
    if len(places) * _SPARSE_RATIO <= length:
        offsets, stored = places.astype(_OFFSET).tobytes(), counts.astype(f"<u{width}")
    else:
        offsets, stored = b"", np.zeros(length, f"<u{width}")
        stored[places] = counts
    return _Run(first_cell, offsets, width, stored.tobytes())


def _add(run: _Run, counters: Counters) -> None:
    length = min(RUN_CELLS, counters.size - run.first_cell)
    listed, odd = divmod(len(run.offsets), _OFFSET.itemsize)
    if odd or run.width not in _WIDTHS or len(run.counts) != run.width * (listed or length):
        raise _altered("a run of counters has the wrong size")
    stored = np.frombuffer(run.counts, f"<u{run.width}")
    if int(stored.max()) > MAX_TOTAL:
        raise _altered("a count is out of range")
    if not listed:
        counters.add_counts(stored.astype(np.int64), run.first_cell)
        return
    places = np.frombuffer(run.offsets, _OFFSET)
    if int(places[-1]) >= length or (places[1:] <= places[:-1]).any():
        raise _altered("a run's offsets are out of order or range")
    if int(stored.max()) * listed <= length // 4:
        cells = places.astype(np.uint32) + np.uint32(run.first_cell)
        counters.add_cells(np.repeat(cells, stored.astype(np.int64)))
    else:
        counts = np.zeros(length, np.int64)
        counts[places] = stored
        counters.add_counts(counts, run.first_cell)


def _records(file: IO[bytes], container: Container) -> Iterator[_Run]:
    for block in container.blocks(file):
        stream = io.BytesIO(container.contents(file, block, MAX_BLOCK_BYTES))
        for _ in range(block.records):
            record = decode(stream, SCHEMAS[SKETCH])
            if record is None:
                raise _altered("a block lacks some of its records")
            yield _Run(**record)
        if stream.read(1):
            raise _altered("a block holds more than its records")


def _altered(sign: str) -> BadInputError:
    return BadInputError(f"it was cut off or altered: {sign}")
