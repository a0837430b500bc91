"""An Avro schema, as far as reading needs it. Defaults, aliases and the like are ignored."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.beam.records.nesting import pair_names

from ..columns.names import ANY_KEY, leads_to
from ..errors import FileError
from ..input_file import FieldPath

MAX_DEPTH = 200
TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_MAX_LISTED_FIELDS, _MAX_DECIMAL_DIGITS = 20_000, 1000
_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns"}
_TIME_TYPES = {
    "date": pa.date32(),
    "time-millis": pa.time32("ms"),
    "time-micros": pa.time64("us"),
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for name, unit in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for name, unit in _UNITS.items()},
}
_STORED_AS = {
    pa.int64(): ("int", "long"),
    pa.float64(): ("float", "double"),
    pa.binary(): ("bytes", "fixed"),
    pa.string(): ("string", "enum"),
}


@dataclass(eq=False, repr=False)
class Node:
    """A type. `parts` are a union's branches, or a collection's one item; it may hold itself."""

    kind: str
    written: dict[str, Any] = field(default_factory=dict)
    parts: list["Node"] = field(default_factory=list)
    fields: dict[str, "Node"] = field(default_factory=dict)

    @property
    def logical(self) -> str:
        return str(self.written.get("logicalType", self.kind))

    @property
    def branches(self) -> list["Node"]:
        """The types that a value which is not null may have."""
        filled = [each for each in self.parts if each.kind != "null"]
        return filled if self.kind == "union" and filled else [self]


def parse_schema(text: bytes) -> Node:
    named: dict[str, Node] = {}

    def parse(written: Any, space: str, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise RecursionError
        if isinstance(written, list):
            return Node("union", parts=[parse(each, space, depth + 1) for each in written])
        written = {"type": written} if isinstance(written, str) else written
        node = Node(kind := written["type"], written)
        if kind in ("array", "map"):
            item = written["items" if kind == "array" else "values"]
            node.parts = [parse(item, space, depth + 1)]
        elif kind in ("record", "error", "enum", "fixed"):
            own, _, name = written["name"].rpartition(".")
            space = own or written.get("namespace", space) or ""
            named[f"{space}.{name}".lstrip(".")] = node
            node.kind = kind.replace("error", "record")
            for each in written["fields"] if node.kind == "record" else ():
                node.fields[str(each["name"])] = parse(each["type"], space, depth + 1)
            if not _is_whole(node):
                raise ValueError
        elif kind not in _PRIMITIVES:
            return named.get(f"{space}.{kind}") or named[kind]
        return node

    try:
        return parse(json.loads(text), "", 0)
    except RecursionError:
        raise FileError(f"its Avro schema {TOO_DEEP}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise FileError("its Avro schema is damaged") from None


def _is_whole(node: Node) -> bool:
    if node.kind == "fixed":
        return type(node.written["size"]) is int and 0 <= node.written["size"] < 2**31
    if node.kind == "enum":
        symbols = node.written["symbols"]
        return type(symbols) is list and all(symbol.isprintable() for symbol in symbols)
    return len(node.fields) == len(node.written["fields"])


def leaves_of(root: Node, wanted: Sequence[str]) -> dict[FieldPath, list[Node]]:
    """The types of each field that is no record. Records that recur go as deep as `wanted` does."""
    leaves: dict[FieldPath, list[Node]] = {}
    queue: list[tuple[FieldPath, Node, tuple[Node, ...]]] = [((), root, ())]
    for path, union, above in queue:
        for node in union.branches:
            inner = {ANY_KEY: node.parts[0]} if node.kind == "map" else node.fields
            for item in node.parts[0].branches if node.kind == "array" else ():
                if names := pair_names(item.fields):
                    inner = {ANY_KEY: item.fields[names[1]]}
            is_listed = node not in above and len(queue) < _MAX_LISTED_FIELDS
            if not inner and node.kind != "record":
                leaves.setdefault(path, []).append(node)
            elif is_listed or any(leads_to(path, name) for name in wanted):
                queue += (((*path, name), kind, (*above, node)) for name, kind in inner.items())
    return leaves


def typed(types: list[Node], column: pa.Array) -> pa.Array:
    """Decoded values of one Python type, as the Arrow type that Parquet would give for them."""
    fitting = [each for each in types if each.kind in _STORED_AS.get(column.type, ())]
    if len(fitting) != 1:
        return column
    name, scale = fitting[0].logical, fitting[0].written.get("scale", 0)
    if name == "float" and column.type == pa.float64():
        return column.cast(pa.float32())
    if name in _TIME_TYPES and column.type == pa.int64():
        kind = _TIME_TYPES[name]
        return column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).view(kind)
    if name == "uuid" and column.type == pa.string():
        return pc.ascii_lower(column)
    if name == "uuid" and fitting[0].written.get("size") == 16:
        return pa.ExtensionArray.from_storage(pa.uuid(), column.cast(pa.binary(16)))
    if name == "decimal" and column.type == pa.binary() and type(scale) is int:
        coded = column.dictionary_encode()
        raws = coded.dictionary.to_pylist()
        if max([abs(scale), *(2 * len(raw) for raw in raws)]) > _MAX_DECIMAL_DIGITS:
            raise FileError(f"has a decimal over the limit of {_MAX_DECIMAL_DIGITS:,} digits")
        numbers = (Decimal(f"{int.from_bytes(raw, 'big', signed=True)}e{-scale}") for raw in raws)
        return pa.array([f"{number:f}" for number in numbers], pa.string()).take(coded.indices)
    return column
