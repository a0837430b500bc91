"""Messages of Kafka or Pub/Sub as a block of records.

A body is a JSON object if the user named the field of its value, and else the value or report
itself. A field that a body lacks is looked for among the message's headers.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...readers.columns.conversion import convert, without_half_pairs
from ...readers.messages import read_messages
from ..settings import StreamJob
from .sketching import Block

# The headers, or attributes, of the message in a row.
Headers = Callable[[int], Iterable[tuple[str, bytes | None]]]

# Confluent's serialisers begin a body with this byte and a schema's id of four. No report does.
_FRAMING, _FRAMING_BYTES = b"\0", 5
_SAMPLE = 100


def block_of(
    job: StreamJob, bodies: Sequence[bytes | None], headers: Headers, seconds: Callable[[], Any]
) -> Block:
    """`seconds` gives the broker's time of each message. No message can make this fail."""
    reading, is_raw = job.settings.reading, job.may_be_raw
    value_type = job.plans[""].value_type if is_raw else "str"
    reasons: dict[int, str] = {}
    if reading.value_column:
        table, broken = read_messages([body or b"" for body in bodies], reading, value_type)
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        reasons = {row: why.lower().replace(" ", "_") for why in broken for row in broken[why]}
    else:
        values = pa.array(bodies, pa.binary())
        columns = {"value": _as_values(values, value_type) if is_raw else values}
        if not is_raw:  # A body that is a raw value is never looked into.
            is_odd = pc.or_(pc.starts_with(values, _FRAMING), pc.starts_with(values, b"{"))
            reasons = dict.fromkeys(_rows(is_odd), "json_body")
    notes = []
    for role, (_, name) in reading.roles.items():
        column = columns.setdefault(role, pa.nulls(len(bodies), pa.string()))
        if not (name and column.null_count):
            continue
        found = _in_headers(column, name, headers)
        if found.null_count == len(found):
            is_empty = column.null_count == len(column) >= _SAMPLE
            if is_empty and (not reading.value_column or _lack(bodies[:_SAMPLE], name)):
                notes.append(f"Found no field or header {name!r} in some messages.")
        elif role != "value":
            columns[role] = pc.coalesce(convert(column, "str"), _as_values(found, "str"))
        elif not reading.one_of:
            columns[role] = pc.coalesce(column, _as_values(found, value_type))
            reasons = {row: why for row, why in reasons.items() if not found[row].is_valid}
    if reading.value_column and not is_raw:
        is_blank = pc.equal(columns["value"].fill_null(""), "")
        reasons = dict.fromkeys(_rows(is_blank), "no_report") | reasons
    for row in reasons:
        if (body := bodies[row] or b"").startswith(_FRAMING):
            reasons[row] = "confluent_framing" if len(body) >= _FRAMING_BYTES else "wrong_length"
    times = None if reading.time_column else seconds()
    return Block(pa.table(columns), is_raw, times, reasons, notes)


def _lack(bodies: Sequence[bytes | None], name: str) -> bool:
    """It goes by the field's name, since whether its values are null is private."""
    last = name.rpartition(".")[2].lower().encode(errors="replace")
    return not any(last in (body or b"").lower() for body in bodies)


def _in_headers(column: pa.Array, name: str, headers: Headers) -> pa.Array:
    """For the rows that are null, the last header of that name."""
    found: list[bytes | None] = [None] * len(column)
    folded = name.casefold()
    for row in _rows(column.is_null()):
        for own, content in headers(row):
            if own.casefold() == folded:
                found[row] = content
    return pa.array(found, pa.binary())


def _rows(flags: pa.Array) -> list[int]:
    return pc.indices_nonzero(flags).to_pylist()  # type: ignore[no-any-return]


def _as_values(column: pa.Array, value_type: str) -> pa.Array:
    """What is not of the plan's type is null, and so reports "no value"."""
    if value_type == "int":
        return convert(pc.ascii_trim_whitespace(_as_values(column, "str")), "int", lenient=True)
    with contextlib.suppress(pa.ArrowInvalid):
        return column if value_type == "bytes" else column.cast(pa.string())
    texts = (it if it is None else it.decode(errors="surrogateescape") for it in column.to_pylist())
    return pa.array(without_half_pairs(list(texts)), pa.string())
