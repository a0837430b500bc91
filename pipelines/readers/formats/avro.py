"""Users' Avro files, split by block."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import pyarrow as pa

from ldp_transforms.storage.container import MAX_BLOCK_BYTES, SYNC_BYTES, Block, Container

from ..assembly import Assembler
from ..columns.conversion import from_python, natural_type
from ..columns.lists import items_of, lists_from_python
from ..columns.names import check_depth, pattern_of, pick, with_fields, with_unseen
from ..files.compression import open_stored
from ..input_file import FieldPath, InputFile
from .avro_records import RecordDecoder
from .avro_schema import Node, leaves_of, parse_schema, typed
from .avro_vectorized import decode_columns

_SAMPLE_BYTES, _VECTORIZED_BYTES = 1 << 16, 1 << 24
_ENOUGH_RECORDS = 1 << 20

_Types = list[list[Node]]


def inspect_avro(file: InputFile) -> InputFile:
    """Adds the wanted fields and their types, or the metadata of a file of reports or a sketch."""
    with open_stored(file) as stored:
        container = Container.read(stored)
        entries = container.metadata.items()
        if ours := {k: v.decode(errors="replace") for k, v in entries if k.startswith("ldp.")}:
            return replace(file, ldp_metadata=ours)
        root = parse_schema(container.metadata.get("avro.schema", b""))
        leaves = leaves_of(root, file.options.names)
        file = with_fields(file, list(leaves))
        types = _types(file, leaves)
        for place, own in enumerate(types):
            check_depth(file, place, {_depth(node) for node in own if node.kind != "null"})
        container.check_end(stored)
        blocks = next(_batches(stored, container, 0, file.size, _SAMPLE_BYTES), [])
    records = next(RecordDecoder(root, file.fields).runs(blocks))
    samples = _columns(file, types, records, lenient=True)
    # Where the schema is clear, it comes before a sample that may be all null.
    names = ({each.logical for each in _item_types(own)} for own in types)
    value_types = tuple(
        "int" if own and own <= {"int", "long"} else "str" if own == {"string"} else sampled
        for own, sampled in zip(names, map(natural_type, map(items_of, samples)), strict=True)
    )
    if records:
        file = with_unseen(file, leaves, lambda _: records)
        taken = blocks[-1][0].offset + blocks[-1][0].size + SYNC_BYTES - container.data_start
        count = sum(block.records for block, _ in blocks) * (file.size - container.data_start)
        file = replace(file, estimated_records=count // taken)
    return replace(file, value_types=value_types)


def read_avro(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """The records of the blocks that begin in a range of bytes."""
    file = assembler.file
    with open_stored(file) as stored:
        container = Container.read(stored)
        root = parse_schema(container.metadata.get("avro.schema", b""))
        types = _types(file, leaves_of(root, [".".join(path) for path in file.fields if path]))
        decoder = RecordDecoder(root, file.fields)
        enough = _SAMPLE_BYTES if assembler.is_sample else _VECTORIZED_BYTES
        for blocks in _batches(stored, container, start, stop, enough):
            contents, counts = [data for _, data in blocks], [block.records for block, _ in blocks]
            if columns := decode_columns(contents, counts, root, file.fields):
                yield assembler.block(list(map(typed, types, columns)))
            else:
                for records in decoder.runs(blocks):
                    yield assembler.block(
                        _columns(file, types, records, file.options.skip_bad_records)
                    )


def _types(file: InputFile, leaves: dict[FieldPath, list[Node]]) -> _Types:
    return [[] if path is None else leaves[pattern_of(path, leaves)] for path in file.fields]


def _columns(file: InputFile, types: _Types, records: list[Any], lenient: bool) -> list[pa.Array]:
    columns = []
    for place, (path, own) in enumerate(zip(file.fields, types, strict=True)):
        is_listed = place == 0 and file.options.one_of
        typing = partial(typed, _item_types(own) if is_listed else own)
        column_of = lists_from_python if is_listed else from_python
        columns.append(column_of(pick(records, path), lenient, typing))
    return columns


def _item_types(types: list[Node]) -> list[Node]:
    """The types in a field's lists, or its own if it has none."""
    return [it for node in types if node.kind == "array" for it in node.parts[0].branches] or types


def _depth(node: Node) -> int:
    is_nested = all(item.kind in ("array", "map", "record") for item in _item_types([node]))
    return 1 + is_nested if node.kind == "array" else 0


def _batches(
    stored: IO[bytes], container: Container, start: int, stop: int, enough_bytes: int
) -> Iterator[list[tuple[Block, bytes]]]:
    """Vectorized, a few blocks take nearly as long as many, so a short tail is not left alone."""
    held, size, records, first = [], 0, 0, start
    for block in container.blocks(stored, start, stop):
        held.append((block, container.contents(stored, block, MAX_BLOCK_BYTES)))
        size, records = size + len(held[-1][1]), records + block.records
        fullness = max(size / enough_bytes, records / _ENOUGH_RECORDS)
        if fullness >= (1 if 2 * (stop - block.offset) > block.offset - first else 1.5):
            yield held
            held, size, records, first = [], 0, 0, block.offset
    if held:
        yield held
