"""Files of one sketch: a record for each run of counters that are not all zero."""

import hashlib
import io
import struct
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import fastavro
import numpy as np

from ..kernels.arrays import Indices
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


class _Checksum:
    """Covers the plan and the records, not their framing, so it outlives a change of codec."""

    def __init__(self, plan: Parameters) -> None:
        self._hash = hashlib.sha256(plan.full_hash)

    def add(self, run: _Run) -> None:
        head = _RUN_HEAD.pack(run.first_cell, len(run.offsets), run.width, len(run.counts))
        self._hash.update(head + run.offsets + run.counts)

    def __str__(self) -> str:
        return self._hash.hexdigest()


def write_counters(file: IO[bytes], plan: Parameters, counters: Counters) -> None:
    runs = [_pack(first_cell, counts) for first_cell, counts in _filled_runs(counters)]
    checksum = _Checksum(plan)
    for run in runs:
        checksum.add(run)
    fastavro.writer(
        file,
        SCHEMAS[SKETCH],
        (run._asdict() for run in runs),
        codec="deflate",
        codec_compression_level=1,
        metadata=metadata(SKETCH, plan, counters.total) | {"ldp.sha256": str(checksum)},
    )


def read_counters(file: IO[bytes], name: str) -> tuple[Parameters, Counters]:
    header = read_header(file, name, SKETCH)
    counters, checksum = Counters(header.plan.counter_count), _Checksum(header.plan)
    next_cell = 0
    with naming(name):
        for run in _records(file, header.container):
            # Runs rise, so the plan's size bounds the work that a file can ask for.
            if not next_cell <= run.first_cell < counters.size or run.first_cell % RUN_CELLS:
                raise _altered("a run of counters is out of place")
            next_cell = run.first_cell + RUN_CELLS
            counts = _unpack(run, min(RUN_CELLS, counters.size - run.first_cell))
            counters.add_counts(counts, run.first_cell)
            checksum.add(run)
        if counters.total != header.report_count:
            raise _altered(
                f"it holds {counters.total:,} reports, and its ldp.report_count says "
                f"{header.report_count:,}"
            )
        if header.container.metadata.get("ldp.sha256") != str(checksum).encode():
            raise _altered("its checksum does not match")
    return header.plan, counters


def _filled_runs(counters: Counters) -> Iterable[tuple[int, Indices]]:
    if counters.is_sparse:
        return ((number * RUN_CELLS, part.dense()) for number, part in counters.split(RUN_CELLS))
    # Slices, since `split` would copy every counter.
    dense = counters.dense()
    runs = ((start, dense[start : start + RUN_CELLS]) for start in range(0, len(dense), RUN_CELLS))
    return ((start, counts) for start, counts in runs if counts.any())


def _pack(first_cell: int, counts: Indices) -> _Run:
    offsets = b""
    if np.count_nonzero(counts) * _SPARSE_RATIO <= len(counts):
        places = np.flatnonzero(counts)
        offsets, counts = places.astype(_OFFSET).tobytes(), counts[places]
    width = np.min_scalar_type(counts.max()).itemsize
    return _Run(first_cell, offsets, width, counts.astype(f"<u{width}").tobytes())


def _unpack(run: _Run, length: int) -> Indices:
    listed, odd = divmod(len(run.offsets), _OFFSET.itemsize)
    if odd or run.width not in _WIDTHS or len(run.counts) != run.width * (listed or length):
        raise _altered("a run of counters has the wrong size")
    stored = np.frombuffer(run.counts, f"<u{run.width}")
    if int(stored.max()) > MAX_TOTAL:
        raise _altered("a count is out of range")
    if not listed:
        return stored.astype(np.int64)
    places = np.frombuffer(run.offsets, _OFFSET)
    if int(places[-1]) >= length or (places[1:] <= places[:-1]).any():
        raise _altered("a run's offsets are out of order or range")
    counts = np.zeros(length, np.int64)
    counts[places] = stored
    return counts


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
