"""The JSON bodies of a broker's messages, read as the lines of a JSON Lines file are."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from .assembly import Assembler
from .columns.names import matching
from .formats.json_fields import DECODER, NOT_AN_OBJECT, REPEATED_FIELD, Columns, FieldDecoder
from .formats.json_records import sampled
from .input_file import FieldPath, InputFile
from .options import ReadOptions

_RUN_BODIES, _SAMPLED_BODIES = 256, 32
_REASONS = {NOT_AN_OBJECT: "not a JSON object", REPEATED_FIELD: "a key or time given twice"}


class Messages(NamedTuple):
    """A row for each body, in order, and by reason the rows that are all null as it is broken."""

    block: pa.Table
    broken: dict[str, list[int]]


def read_messages(bodies: Sequence[bytes], options: ReadOptions, value_type: str) -> Messages:
    """The block that `read_blocks` gives with `skip_bad_records`. No body can make it fail.

    `options` must name the column of values. A field that a body lacks is null.
    """
    spread = bodies[:: len(bodies) // _SAMPLED_BODIES + 1]
    sample = [sorted(sampled([_parsed(DECODER, body)[0]], ())[0], key=len) for body in spread]
    if not _votes(options.time_column or "", sample):
        options = replace(options, joins_times=True)
    paths = [_path_of(name, sample) for name in options.names]
    # A name that is matched loosely must not make the value or the id public.
    private = paths[: 1 + bool(options.user_column)]
    fields = tuple(None if it in private[:place] else it for place, it in enumerate(paths))
    file = replace(InputFile.to_read("", 0, options), fields=fields, skip_bad_records=True)
    decoder = FieldDecoder(Assembler(file, value_type))
    columns, broken = Columns([] for _ in fields), defaultdict(list)
    for start in range(0, len(bodies), _RUN_BODIES):
        run = bodies[start : start + _RUN_BODIES]
        if (decoded := decoder.of_bodies(run)) is None:
            parsed = [_parsed(decoder.plain, body) for body in run]
            records, reasons = map(list, zip(*parsed, strict=True))
            for index, reason in decoder.broken(records):
                reasons[index] = _REASONS[reason]
            for index, reason in enumerate(reasons):
                if reason:
                    broken[reason].append(start + index)
            decoded = decoder.picked(records, has_bad_bytes=False)
        for column, values in zip(columns, decoded, strict=True):
            column += values
    return Messages(decoder.block(columns), dict(broken))


def _parsed(decoder: Any, body: bytes) -> tuple[Any, str | None]:
    """A body's record, or why it has none. A wanted field with bad bytes is null."""
    with contextlib.suppress(ValueError, RecursionError):
        record = decoder.decode(body.decode("utf-8-sig", "surrogateescape"))
        return record, _REASONS[NOT_AN_OBJECT] if record is None else None
    return None, "not JSON"


def _path_of(name: str, sample: list[list[FieldPath]]) -> FieldPath:
    """That of most bodies, so that an odd one cannot decide how the others are read."""
    votes, exact = _votes(name, sample), tuple(name.split("."))
    return max([exact, *votes], key=votes.__getitem__)


def _votes(name: str, sample: list[list[FieldPath]]) -> Counter[FieldPath]:
    found = ((paths, matching([".".join(path) for path in paths], name)) for paths in sample)
    return Counter(paths[places[0]] for paths, places in found if places)
