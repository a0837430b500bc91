"""Users' Avro files, split by block."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import fastavro
import pyarrow as pa

from . import avro_container
from .avro_container import Block
from .columns import choose_fields, pick
from .faults import FileFault, RecordFault
from .input_file import FieldPath, InputFile
from .options import ReadOptions
from .streams import open_stored
from .values import from_python, natural_type, to_table

_RUN_BYTES = 1 << 18
_MAX_DEPTH = 8
_MAX_FIELDS = 100_000


def inspect_avro(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields and their type, or the metadata of a file of reports or a sketch."""
    with open_stored(file) as stored:
        header = avro_container.read_header(stored)
        ours = {
            key: value.decode(errors="replace")
            for key, value in header.metadata.items()
            if key.startswith("ldp.")
        }
        if ours:
            return replace(file, ldp_metadata=ours)
        leaves = _read_leaves(avro_container.schema_text(header))
        has_fields = list(leaves) != [()] or options.column or options.user_column
        fields = choose_fields(list(leaves), options) if has_fields else ((),)
        run = next(_runs(avro_container.read_blocks(stored, header, 0, file.size)), [])
    records = avro_container.decode(header, run) if run else []
    try:
        value_type = natural_type(from_python(pick(records, fields[0])))
    except RecordFault as fault:
        raise FileFault(f"record {fault.index + 1:,} {fault}") from None
    if all(value is None for value in pick(records, fields[0])):
        value_type = "int" if leaves[fields[0]] <= {"int", "long"} else "str"
    estimate = len(records) * (file.size - header.end) // (run[-1].end - header.end) if run else 0
    return replace(file, fields=fields, value_type=value_type, estimated_records=estimate)


def read_avro(file: InputFile, value_type: str, start: int, stop: int) -> Iterator[pa.Table]:
    """The records of the blocks that begin in a range of bytes."""
    with open_stored(file) as stored:
        header = avro_container.read_header(stored)
        for run in _runs(avro_container.read_blocks(stored, header, start, stop)):
            records = avro_container.decode(header, run)
            try:
                columns = [from_python(pick(records, path)) for path in file.fields]
                yield to_table(columns, value_type)
            except RecordFault as fault:
                place = f"record {fault.index + 1:,} from byte {run[0].offset:,}"
                raise FileFault(f"{place} {fault}") from None


def _runs(blocks: Iterator[Block]) -> Iterator[list[Block]]:
    """Blocks in runs that are worth the cost of parsing the schema."""
    run, size = [], 0
    for block in blocks:
        run.append(block)
        size += len(block.data)
        if size >= _RUN_BYTES:
            yield run
            run, size = [], 0
    if run:
        yield run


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
