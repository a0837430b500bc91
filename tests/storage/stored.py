"""Plans, sketches and files for the storage tests."""

import bz2
import io
import json
import lzma
import zlib
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
from hypothesis import settings
from hypothesis import strategies as st

from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.storage.reports import write_reports

GOLDEN = Path(__file__).parents[1] / "golden" / "v1"
PLAN = Plan.load(GOLDEN / "plan.json")
OTHER_PLAN = Plan.from_json(PLAN.to_json().replace(f"{PLAN.seed:016x}", "0" * 16))

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

PACKERS = {
    "null": bytes,
    "deflate": lambda data: zlib.compress(data)[2:-4],
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=1),
    "snappy": lambda data: (
        pa.compress(data, "snappy", asbytes=True) + zlib.crc32(data).to_bytes(4, "big")
    ),
    "zstandard": lambda data: pa.compress(data, "zstd", asbytes=True),
}
SYNC = bytes(range(100, 116))


def random_cells(count, seed=0):
    return np.random.default_rng(seed).integers(PLAN.counter_count, size=count, dtype=np.uint32)


def sketch_of(cells, plan=PLAN):
    return Sketch._of(plan, Counters.of(plan.counter_count, cells))


def report_file(cells, plan=PLAN):
    file = io.BytesIO()
    write_reports(file, parameters_of(plan), cells)
    return file.getvalue()


def encoded(schema, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


def rewritten(data, codec="null", per_block=1000, records=None, metadata=None):
    """The file as another tool would write it; None in `metadata` removes a key."""
    reader = fastavro.reader(io.BytesIO(data))
    schema = fastavro.parse_schema(json.loads(reader.metadata["avro.schema"]))
    records = list(reader) if records is None else records
    keys = reader.metadata | {"avro.codec": codec} | (metadata or {})
    header = {key: value.encode() for key, value in keys.items() if value is not None}
    parts = [b"Obj\x01", encoded({"type": "map", "values": "bytes"}, header), SYNC]
    for start in range(0, len(records), per_block):
        some = records[start : start + per_block]
        body = b"".join(encoded(schema, record) for record in some)
        parts.append(block(len(some), PACKERS[codec](body)))
    return b"".join(parts)


def block(records, body):
    return encoded("long", records) + encoded("bytes", body) + SYNC


def damaged(data):
    """A strategy: `data` with a stretch replaced, as often near its end as anywhere."""
    places = st.integers(0, len(data))
    return st.builds(
        lambda place, length, new: data[:place] + new + data[place + length :],
        places | places.map(lambda place: len(data) - place % 300),
        st.integers(0, 12),
        st.binary(max_size=12) | st.just(b"\xff" * 11),
    )
