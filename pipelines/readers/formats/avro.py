"""Users' Avro files, split by block."""

import contextlib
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
from ..errors import FileError, RecordError
from ..files.compression import open_stored
from ..input_file import FieldPath, InputFile
from ..options import ONE_OF, ReadOptions
from .avro_records import RecordDecoder
from .avro_schema import Node, leaves_of, parse_schema, typed
from .avro_vectorized import decode_columns

_SAMPLE_BYTES, _RUN_BYTES, _VECTORIZED_BYTES = 1 << 16, 1 << 18, 1 << 24
_ENOUGH_RECORDS = 1 << 20

_Unpacked = list[tuple[Block, bytes]]
_Leaves = dict[FieldPath, list[Node]]


def inspect_avro(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields and their types, or the metadata of a file of reports or a sketch."""
    with open_stored(file) as stored:
        container = Container.read(stored)
        entries = container.metadata.items()
        if ours := {k: v.decode(errors="replace") for k, v in entries if k.startswith("ldp.")}:
            return replace(file, ldp_metadata=ours)
        root = parse_schema(container.metadata.get("avro.schema", b""))
        leaves = leaves_of(root, options.names)
        file = with_fields(file, list(leaves), options)
        types = _types(file, leaves)
        for (option, _), path, own in zip(options.wanted, file.fields, types, strict=True):
            # Of a union, the branch counts that suits the option best.
            depths = {_depth(node) for node in own if node.kind != "null"}
            if path and depths:
                depth = 1 if option == ONE_OF and 1 in depths else min(depths)
                check_depth(options, option, path, depth)
        container.check_end(stored)
        blocks = next(_batches(stored, container, 0, file.size, _SAMPLE_BYTES), [])
    _, records = next(_runs(RecordDecoder(root, file.fields), blocks), (0, []))
    try:
        value_types = tuple(natural_type(items_of(it)) for it in _columns(file, types, records))
    except RecordError as error:
        raise FileError(f"record {error.index + 1:,} ", error.message) from None
    # Where the schema is clear, it comes before a sample that may be all null.
    names = ({each.logical for each in _item_types(own)} for own in types)
    value_types = tuple(
        "int" if own and own <= {"int", "long"} else "str" if own == {"string"} else sampled
        for own, sampled in zip(names, value_types, strict=True)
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
                # At an error the records are decoded again, in runs that place it.
                with contextlib.suppress(RecordError):
                    yield assembler.block(list(map(typed, types, columns)))
                    continue
            for done, records in _runs(decoder, blocks):
                try:
                    yield assembler.block(_columns(file, types, records))
                except RecordError as error:
                    place = f"record {done + error.index + 1:,} from byte {blocks[0][0].offset:,}"
                    raise FileError(f"{place} ", error.message) from None


def _types(file: InputFile, leaves: _Leaves) -> list[list[Node]]:
    return [[] if path is None else leaves[pattern_of(path, leaves)] for path in file.fields]


def _columns(file: InputFile, types: list[list[Node]], records: list[Any]) -> list[pa.Array]:
    columns = []
    for place, (path, own) in enumerate(zip(file.fields, types, strict=True)):
        is_listed = file.has_lists and place == 0
        typing = partial(typed, _item_types(own) if is_listed else own)
        column_of = lists_from_python if is_listed else from_python
        columns.append(column_of(pick(records, path), file.skip_bad_records, typing))
    return columns


def _item_types(types: list[Node]) -> list[Node]:
    """The types in a field's lists, or its own if it has none."""
    return [it for node in types if node.kind == "array" for it in node.parts[0].branches] or types


def _depth(node: Node) -> int:
    is_nested = all(item.kind in ("array", "map", "record") for item in _item_types([node]))
    return 1 + is_nested if node.kind == "array" else 0


def _batches(
    stored: IO[bytes], container: Container, start: int, stop: int, enough_bytes: int
) -> Iterator[_Unpacked]:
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


def _runs(decoder: RecordDecoder, blocks: _Unpacked) -> Iterator[tuple[int, list[Any]]]:
    """Enough records to be worth making columns of, with the number of those before them."""
    held, size, done = [], 0, 0
    for block, data in blocks:
        for records in decoder.runs(data, block.records, block.offset):
            held += records
            if (size := size + len(data) + len(records)) >= _RUN_BYTES:
                yield done, held
                held, size, done = [], 0, done + len(held)
    yield done, held
