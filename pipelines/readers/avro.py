"""Users' Avro files, split by block."""

import io
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple

import fastavro
import pyarrow as pa

from ldp_transforms.internal.bulk import MAGIC, MAX_BLOCK_BYTES, Block, Container, block_head

from .columns import choose_fields, pick
from .conversion import from_python, natural_type, to_table
from .faults import FileFault, RecordFault
from .input_file import FieldPath, InputFile
from .options import ReadOptions
from .unpacking import open_stored

_RUN_BYTES = 1 << 18
_MAX_EMPTY_RECORDS = 1 << 20
_MAX_DEPTH = 8
_MAX_FIELDS = 100_000
_METADATA = {"type": "map", "values": "bytes"}


class _Run(NamedTuple):
    """The records of neighbouring blocks, and the bytes of the file that held them."""

    records: list[Any]
    start: int
    stop: int


def inspect_avro(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields and their type, or the metadata of a file of reports or a sketch."""
    with open_stored(file) as stored:
        container = Container.read(stored)
        ours = {
            key: value.decode(errors="replace")
            for key, value in container.metadata.items()
            if key.startswith("ldp.")
        }
        if ours:
            return replace(file, ldp_metadata=ours)
        leaves = _read_leaves(container.metadata.get("avro.schema", b""))
        has_fields = list(leaves) != [()] or options.column or options.user_column
        fields = choose_fields(list(leaves), options) if has_fields else ((),)
        container.check_end(stored)
        run = next(_runs(stored, container, 0, file.size), _Run([], 0, file.size))
    sample = pick(run.records, fields[0])
    try:
        value_type = natural_type(from_python(sample))
    except RecordFault as fault:
        raise FileFault(f"record {fault.index + 1:,} {fault}") from None
    if all(value is None for value in sample):
        value_type = "int" if leaves[fields[0]] <= {"int", "long"} else "str"
    body = file.size - container.data_start
    estimate = len(sample) * body // max(1, run.stop - container.data_start)
    return replace(file, fields=fields, value_type=value_type, estimated_records=estimate)


def read_avro(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """The records of the blocks that begin in a range of bytes."""
    with open_stored(file) as stored:
        for run in _runs(stored, Container.read(stored), start, stop):
            try:
                columns = [from_python(pick(run.records, path)) for path in file.fields]
                yield to_table(columns, value_type)
            except RecordFault as fault:
                place = f"record {fault.index + 1:,} from byte {run.start:,}"
                raise FileFault(f"{place} {fault}") from None


def _runs(stored: IO[bytes], container: Container, start: int, stop: int) -> Iterator[_Run]:
    """Decodes blocks in runs that are worth the cost of parsing the schema."""
    blocks, data = [], bytearray()
    for block in container.blocks(stored, start, stop):
        blocks.append(block)
        data += container.contents(stored, block, MAX_BLOCK_BYTES)
        if len(data) >= _RUN_BYTES:
            yield _decode(container, blocks, data)
            blocks, data = [], bytearray()
    if blocks:
        yield _decode(container, blocks, data)


def _decode(container: Container, blocks: list[Block], data: bytearray) -> _Run:
    """fastavro is given the unpacked blocks as the one block of a file without a codec."""
    start, stop = blocks[0].offset, blocks[-1].offset + blocks[-1].size + len(container.sync)
    count = sum(block.records for block in blocks)
    plain = io.BytesIO()
    plain.write(MAGIC)
    fastavro.schemaless_writer(plain, _METADATA, {"avro.schema": container.metadata["avro.schema"]})
    plain.writelines([container.sync, block_head(count, len(data)), data, container.sync])
    plain.seek(0)
    try:
        if count <= max(len(data), _MAX_EMPTY_RECORDS):
            whole: Any = next(fastavro.block_reader(plain))
            records = list(whole)
            # Bytes left over mean a wrong count, and so lost records.
            if not whole.bytes_.read(1):
                return _Run(records, start, stop)
    except Exception:  # On damaged data fastavro raises errors of every kind, and quotes it.
        pass
    raise FileFault(
        f"the records between bytes {start:,} and {stop:,} are damaged, "
        "or hold text that is not UTF-8"
    )


def _read_leaves(schema_text: bytes) -> dict[FieldPath, set[str]]:
    """The fields that are not records, each with the names of the types that it may hold."""
    named: dict[str, Any] = {}
    try:
        schema = fastavro.parse_schema(json.loads(schema_text), named)
    except Exception:  # fastavro has no one error for a bad schema.
        raise FileFault("its Avro schema is damaged") from None
    leaves: dict[FieldPath, set[str]] = {}
    queue: list[tuple[FieldPath, Any]] = [((), schema)]
    for path, node in queue:
        node = named.get(node, node) if isinstance(node, str) else node
        if isinstance(node, list):
            queue.extend((path, branch) for branch in node if branch != "null" or len(node) == 1)
        elif isinstance(node, dict) and node["type"] == "record":
            # Records may refer to themselves.
            if len(path) < _MAX_DEPTH and len(queue) < _MAX_FIELDS:
                queue.extend(((*path, field["name"]), field["type"]) for field in node["fields"])
        else:
            name = node if isinstance(node, str) else node.get("logicalType", node["type"])
            leaves.setdefault(path, set()).add(str(name))
    return leaves
