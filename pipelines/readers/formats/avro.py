"""Users' Avro files, split by block."""

import contextlib
import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import IO, Any, NamedTuple

import fastavro
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.beam.records.nesting import as_map, pair_names
from ldp_transforms.storage.container import MAX_BLOCK_BYTES, Block, Container

from ..assembly import Assembler
from ..columns.conversion import from_python, natural_type
from ..columns.lists import items_of, lists_from_python
from ..columns.names import ANY_KEY, check_depth, pattern_of, pick, with_fields, with_unseen
from ..errors import FileError, RecordError
from ..files.compression import open_stored
from ..input_file import FieldPath, InputFile
from ..options import ONE_OF, ReadOptions
from .avro_vectorized import decode_columns

_RUN_BYTES = 1 << 18
_VECTORIZED_BYTES = 1 << 24
_ENOUGH_RECORDS = 1 << 20
_MAX_EMPTY_RECORDS = 1 << 20
_MAX_DEPTH = 8
_MAX_FIELDS = 100_000
_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns"}
_TIME_TYPES = {
    "date": pa.date32(),
    "time-millis": pa.time32("ms"),
    "time-micros": pa.time64("us"),
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for name, unit in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for name, unit in _UNITS.items()},
}
# fastavro would make objects of logical types in every column, and fail on a date in the year
# 10000. Under this name it does not see them.
_LOGICAL = "hiddenLogicalType"

_Unpacked = tuple[Block, bytes]


class _Schema(NamedTuple):
    """A file's schema.

    Attributes:
        listed: that of a list of its records.
        root: that of one record, with full names, which `named` defines.
        leaves: the types that each field that is no record may hold.
    """

    listed: Any
    root: Any
    named: dict[str, Any]
    leaves: dict[FieldPath, list[dict[str, Any]]]

    def types_of(self, path: FieldPath | None) -> list[dict[str, Any]]:
        return [] if path is None else self.leaves[pattern_of(path, list(self.leaves))]


class _Run(NamedTuple):
    """The records of neighbouring blocks, and the bytes of the file that held them."""

    records: list[Any]
    start: int
    stop: int


def inspect_avro(file: InputFile, options: ReadOptions) -> InputFile:
    """Adds the wanted fields and their types, or the metadata of a file of reports or a sketch."""
    with open_stored(file) as stored:
        container = Container.read(stored)
        ours = {
            key: value.decode(errors="replace")
            for key, value in container.metadata.items()
            if key.startswith("ldp.")
        }
        if ours:
            return replace(file, ldp_metadata=ours)
        schema = _read_schema(container)
        file = with_fields(file, list(schema.leaves), options)
        for (option, _), path in zip(options.wanted, file.fields, strict=True):
            # Of a union, the branch counts that suits the option best.
            depths = {_depth(node) for node in schema.types_of(path) if node["type"] != "null"}
            if path and depths:
                depth = 1 if option == ONE_OF and 1 in depths else min(depths)
                check_depth(options, option, path, depth)
        container.check_end(stored)
        unpacked = _unpacked(stored, container, 0, file.size)
        run = next(_runs(container, schema, unpacked), _Run([], 0, file.size))
    try:
        samples = map(items_of, _columns(file, schema, run.records))
    except RecordError as error:
        raise FileError(f"record {error.index + 1:,} ", error.message) from None
    value_types = []
    for path, sample in zip(file.fields, samples, strict=True):
        names = {each.get(_LOGICAL, each["type"]) for each in _item_types(schema.types_of(path))}
        stated = "int" if names and names <= {"int", "long"} else "str"
        is_told = sample.null_count < len(sample) and names != {"string"}
        value_types.append(natural_type(sample) if is_told else stated)
    if run.records:
        file = with_unseen(file, partial(_has_keys, schema, run.records))
    body = file.size - container.data_start
    estimate = len(run.records) * body // max(1, run.stop - container.data_start)
    return replace(file, value_types=tuple(value_types), estimated_records=estimate)


def _has_keys(schema: _Schema, records: list[Any], path: FieldPath) -> bool:
    """Whether each key on the way to a field is in some map, with whatever value."""
    return all(
        any(
            path[depth] in (as_map(held) if isinstance(held, list) else held)
            for held in pick(records, path[:depth])
            if isinstance(held, dict | list)
        )
        for depth, step in enumerate(pattern_of(path, list(schema.leaves)))
        if step == ANY_KEY
    )


def read_avro(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """The records of the blocks that begin in a range of bytes."""
    with open_stored(assembler.file) as stored:
        container = Container.read(stored)
        schema = _read_schema(container)
        unpacked = _unpacked(stored, container, start, stop)
        batches = _batches(unpacked, _RUN_BYTES if assembler.is_sample else _VECTORIZED_BYTES)
        for blocks in _without_small_tail(batches):
            if (table := _vectorized(assembler, schema, blocks)) is not None:
                yield table
                continue
            for run in _runs(container, schema, blocks):
                try:
                    yield assembler.block(_columns(assembler.file, schema, run.records))
                except RecordError as error:
                    place = f"record {error.index + 1:,} from byte {run.start:,}"
                    raise FileError(f"{place} ", error.message) from None


def _vectorized(assembler: Assembler, schema: _Schema, blocks: list[_Unpacked]) -> pa.Table | None:
    """None at any error, which fastavro's smaller runs then place."""
    paths = assembler.file.fields
    contents, counts = [data for _, data in blocks], [block.records for block, _ in blocks]
    if columns := decode_columns(contents, counts, schema.root, schema.named, paths):
        with contextlib.suppress(RecordError):
            types = map(schema.types_of, paths)
            return assembler.block(list(map(_typed, types, columns)))
    return None


def _columns(file: InputFile, schema: _Schema, records: list[Any]) -> list[pa.Array]:
    columns = []
    for place, path in enumerate(file.fields):
        values, types = pick(records, path), schema.types_of(path)
        is_listed = file.has_lists and place == 0
        typed = partial(_typed, _item_types(types) if is_listed else types)
        column_of = lists_from_python if is_listed else from_python
        columns.append(column_of(values, file.skip_bad_records, typed))
    return columns


def _item_types(types: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The types in a field's lists, or its own if it has none."""
    return [item for node in types if node["type"] == "array" for item in node["items"]] or types


def _depth(node: dict[str, Any]) -> int:
    if node["type"] != "array":
        return 0
    return 1 + all(item["type"] in ("array", "map", "record") for item in node["items"])


def _typed(types: list[dict[str, Any]], column: pa.Array) -> pa.Array:
    """Decoded values of one Python type, as the Arrow type that Parquet would give for them."""
    stored_as = {
        pa.int64(): ("int", "long"),
        pa.float64(): ("float", "double"),
        pa.binary(): ("bytes", "fixed"),
        pa.string(): ("string", "enum"),
    }.get(column.type, ())
    fitting = [each for each in types if each["type"] in stored_as]
    if len(fitting) != 1:
        return column
    (node,) = fitting
    name = str(node.get(_LOGICAL, node["type"]))
    if name == "float":
        return column.cast(pa.float32())
    if name in _TIME_TYPES and column.type == pa.int64():
        kind = _TIME_TYPES[name]
        return column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).view(kind)
    if name == "uuid" and column.type == pa.string():
        return pc.ascii_lower(column)
    if name == "uuid" and node.get("size") == 16:
        return pa.ExtensionArray.from_storage(pa.uuid(), column.cast(pa.binary(16)))
    if name == "decimal" and column.type == pa.binary() and type(node.get("scale", 0)) is int:
        scale = node.get("scale", 0)
        numbers = [
            None if raw is None else Decimal(f"{int.from_bytes(raw, 'big', signed=True)}e{-scale}")
            for raw in column.to_pylist()
        ]
        return pa.array(numbers, pa.decimal256(76, scale))
    return column


def _unpacked(
    stored: IO[bytes], container: Container, start: int, stop: int
) -> Iterator[_Unpacked]:
    for block in container.blocks(stored, start, stop):
        yield block, container.contents(stored, block, MAX_BLOCK_BYTES)


def _batches(blocks: Iterable[_Unpacked], enough_bytes: int) -> Iterator[list[_Unpacked]]:
    held, size, records = [], 0, 0
    for block, data in blocks:
        held.append((block, data))
        size, records = size + len(data), records + block.records
        if size >= enough_bytes or records >= _ENOUGH_RECORDS:
            yield held
            held, size, records = [], 0, 0
    if held:
        yield held


def _without_small_tail(batches: Iterator[list[_Unpacked]]) -> Iterator[list[_Unpacked]]:
    """Vectorized, a few blocks take nearly as long as many, so they join the batch before."""
    held = next(batches, [])
    while held:
        following = next(batches, [])
        if 2 * len(following) < len(held):
            held, following = held + following, next(batches, [])
        yield held
        held = following


def _runs(container: Container, schema: _Schema, blocks: Iterable[_Unpacked]) -> Iterator[_Run]:
    """Decodes blocks in runs that are worth the cost of making columns."""
    for run in _batches(blocks, _RUN_BYTES):
        data = b"".join(data for _, data in run)
        yield _decode(container, schema, [block for block, _ in run], data)


def _decode(container: Container, schema: _Schema, blocks: list[Block], data: bytes) -> _Run:
    """fastavro is given the unpacked blocks as one array."""
    start, stop = blocks[0].offset, blocks[-1].offset + blocks[-1].size + len(container.sync)
    count = sum(block.records for block in blocks)
    try:
        if count <= max(len(data), _MAX_EMPTY_RECORDS):
            plain = io.BytesIO()
            fastavro.schemaless_writer(plain, "long", count)
            plain.writelines([data, b"\0" if count else b""])
            plain.seek(0)
            records: Any = fastavro.schemaless_reader(
                plain, schema.listed, None, handle_unicode_errors="surrogateescape"
            )
            # Bytes left over mean a wrong count, and so lost records.
            if len(records) == count and not plain.read(1):
                return _Run(records, start, stop)
    except Exception:  # On damaged data fastavro raises errors of every kind, and quotes it.
        pass
    raise FileError(f"the records between bytes {start:,} and {stop:,} are damaged")


def _read_schema(container: Container) -> _Schema:
    def hiding(node: dict[str, Any]) -> dict[str, Any]:
        return {_LOGICAL if key == "logicalType" else key: value for key, value in node.items()}

    named: dict[str, Any] = {}
    try:
        written = json.loads(container.metadata["avro.schema"], object_hook=hiding)
        holder = {"type": "array", "items": written}
        listed: Any = fastavro.parse_schema(holder, named)
    except Exception:  # fastavro has no one error for a bad schema.
        raise FileError("its Avro schema is damaged") from None

    def branches(node: Any) -> list[dict[str, Any]]:
        if isinstance(node, list):
            return [b for each in node if each != "null" or len(node) == 1 for b in branches(each)]
        return [named.get(node, {"type": node}) if isinstance(node, str) else node]

    leaves: dict[FieldPath, list[dict[str, Any]]] = {}
    queue: list[tuple[FieldPath, Any]] = [((), listed["items"])]
    for path, union in queue:
        for node in branches(union):
            inner = _fields_of(node)
            if node["type"] == "map":
                inner = {ANY_KEY: node["values"]}
            for item in branches(node["items"]) if node["type"] == "array" else ():
                if names := pair_names(_fields_of(item)):
                    inner = {ANY_KEY: _fields_of(item)[names[1]]}
            if not inner and node["type"] != "record":
                items = {"items": branches(node["items"])} if node["type"] == "array" else {}
                leaves.setdefault(path, []).append(node | items)
            elif len(path) < _MAX_DEPTH and len(queue) < _MAX_FIELDS:  # Records may recur.
                queue.extend(((*path, name), kind) for name, kind in inner.items())
    return _Schema(holder, listed["items"], named, leaves)


def _fields_of(node: dict[str, Any]) -> dict[str, Any]:
    fields = node["fields"] if node["type"] == "record" else []
    return {field["name"]: field["type"] for field in fields}
