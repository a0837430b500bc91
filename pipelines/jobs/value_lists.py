"""Lists of values that a user wrote: hints, and values to estimate."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ldp_transforms import Plan
from ldp_transforms.internal import NO_VALUE, BadInputError, Encoded, Value, codec_of

from ..readers.blocks import read_blocks
from ..readers.input_file import InputFile
from ..readers.inspection import inspect_inputs
from ..readers.options import ReadOptions
from ..readers.paths import find_files

MAX_LISTED_VALUES = 2_000_000


def inspect_list(pattern: str, options: ReadOptions) -> list[InputFile]:
    """Like `inspect_inputs`, but a table needs no --column if it has one named `value`."""
    return [_inspect(path, options) for path in find_files([pattern])]


def _inspect(path: str, options: ReadOptions) -> InputFile:
    def inspected(**changes: Any) -> InputFile:
        return inspect_inputs([path], replace(options, **changes))[0]

    if options.column or options.header_line or options.no_header:
        return inspected()
    try:
        file = inspected()
    except BadInputError:
        with contextlib.suppress(BadInputError):
            return inspected(column="value")
        raise
    if file.format != "csv":
        return file
    with contextlib.suppress(BadInputError):
        return inspected(column="value", header_line=1)
    # One column may have no header, and a spare value does less harm than a lost one.
    return inspected(no_header=True, column="1")


def read_list(files: Sequence[InputFile], plan: Plan) -> list[Value]:
    """The values in order, without empty ones and those that the plan takes for an earlier one."""
    values: dict[Encoded, Value] = {}
    codec = codec_of(plan)
    for file in files:
        for block in read_blocks(file, plan.value_type):
            for value in block["value"].unique().to_pylist():
                values.setdefault(codec.encode(value), value)
            values.pop(NO_VALUE, None)
            if len(values) > MAX_LISTED_VALUES:
                raise BadInputError(
                    f"{file.path}: is over the limit of {MAX_LISTED_VALUES:,} different values"
                )
    return list(values.values())
