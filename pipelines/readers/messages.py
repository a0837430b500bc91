"""The JSON bodies of a broker's messages, read as the lines of a JSON Lines file are."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from .assembly import Assembler
from .formats.json_fields import DECODER, NOT_AN_OBJECT, REPEATED_FIELD, Columns, FieldDecoder
from .formats.json_records import sampled, usual_path
from .input_file import InputFile
from .options import ReadOptions

_RUN_BODIES, _SAMPLED_BODIES = 256, 32
_NOT_JSON = object()
_REASONS = {NOT_AN_OBJECT: "not a JSON object", REPEATED_FIELD: "a key or time given twice"}


def read_messages(
    bodies: Sequence[bytes], options: ReadOptions, value_type: str
) -> tuple[pa.Table, dict[str, list[int]]]:
    """A row for each body, and by reason the rows that are all null as their body is broken.

    No body can make it fail. `options` must name the column of values.
    """
    spread = bodies[:: len(bodies) // _SAMPLED_BODIES + 1]
    sample = sampled((_parsed(DECODER, body) for body in spread), ())
    if not usual_path(options.time_column or "", sample):
        options = replace(options, joins_times=True)
    paths = [usual_path(name, sample) or tuple(name.split(".")) for name in options.names]
    # A name that is matched loosely must not make the value or the id public.
    private = paths[: 1 + bool(options.user_column)]
    fields = tuple(None if it in private[:place] else it for place, it in enumerate(paths))
    lenient = replace(options, skip_bad_records=True)
    file = InputFile("", 0, lenient, roles=tuple(options.roles), fields=fields)
    decoder = FieldDecoder(Assembler(file, value_type))
    columns, broken = Columns([] for _ in fields), defaultdict(list)
    for start in range(0, len(bodies), _RUN_BODIES):
        run = bodies[start : start + _RUN_BODIES]
        if (decoded := decoder.of_bodies(run)) is None:
            records = [_parsed(decoder.plain, body) for body in run]
            for index, fault in decoder.broken(records):
                reason = "not JSON" if records[index] is _NOT_JSON else _REASONS[fault]
                broken[reason].append(start + index)
            decoded = decoder.picked(records, has_bad_bytes=False)
        for column, values in zip(columns, decoded, strict=True):
            column += values
    return decoder.block(columns), dict(broken)


def _parsed(decoder: Any, body: bytes) -> Any:
    """A body's object, or else something that is none. A wanted field with bad bytes is null."""
    with contextlib.suppress(ValueError, RecursionError):
        record = decoder.decode(body.decode("utf-8-sig", "surrogateescape"))
        return record if isinstance(record, dict) else []
    return _NOT_JSON
