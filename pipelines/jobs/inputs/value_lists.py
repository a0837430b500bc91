"""Lists that a user wrote, or that an earlier command did: hints, values to estimate or to skip."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.plan import codec_of
from ldp_transforms.protocol.values import NO_VALUE, Encoded, Value

from ...output.console import say
from ...output.csv_and_jsonl import read_back
from ...output.result import ValueId, uncut
from ...readers.blocks import read_blocks
from ...readers.files.finding import find_files
from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ...readers.options import ReadOptions
from ..plans import Plans
from ..settings import ListSettings, with_prefix

MAX_LISTED_VALUES = 2_000_000
# A table with these columns is a result of ours, whose values may be escaped or cut.
_OF_A_RESULT = ("truncated", "count", "low", "high")


@dataclass(frozen=True)
class ValueList:
    """The files of one option. `prefix` begins the options that say how to read them."""

    files: Sequence[InputFile] = ()
    prefix: str = ""

    @classmethod
    def inspect(cls, settings: ListSettings, spare: ReadOptions | None = None) -> "ValueList":
        """`spare` options serve if the list has none of its own."""
        reading, prefix = settings.reading, f"{settings.name}_"
        if spare and reading == ReadOptions():
            plain = replace(spare, user_column=None, one_of=None, key_columns=())
            plain = replace(plain, time_column=None, time_format=None)
            reading, prefix = plain, ""
        with with_prefix(prefix):
            return cls(inspect_list(settings.path, reading) if settings.path else (), prefix)

    def values(self, plans: Plans) -> dict[str, list[Value]]:
        return {name: list(map(uncut, own)) for name, own in self.ids(plans).items()}

    def ids(self, plans: Plans) -> dict[str, list[ValueId]]:
        """The list as each plan sees it. One of text need not suit a plan for numbers beside it."""
        lists: dict[str, list[ValueId]] = {name: [] for name in plans}
        has_text = any(plan.value_type != "int" for plan in plans.values())
        for name, plan in plans.items():
            try:
                with with_prefix(self.prefix):
                    lists[name] = read_list(self.files, plan)
            except BadInputError as error:
                if not (has_text and plan.value_type == "int"):
                    raise
                say(Message.of("Plan {} gets no list: {}.", name, error.message))
        return lists


def is_result(file: InputFile) -> bool:
    return len(file.roles) > 1


def inspect_list(pattern: str, options: ReadOptions) -> list[InputFile]:
    """Like `inspect_inputs`, but a table needs no `column` if it has one named `value`."""
    return [_inspect(path, options) for path in find_files([pattern])]


def _inspect(path: str, options: ReadOptions) -> InputFile:
    def inspected(**changes: Any) -> InputFile:
        return inspect_inputs([path], replace(options, **changes))[0]

    if options.column or options.header_line or options.no_header:
        return inspected()
    with contextlib.suppress(BadInputError):
        result = inspected(columns=("value", *_OF_A_RESULT), keep_spaces=True)
        if result.format in ("csv", "jsonl"):
            return result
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


def read_list(files: Sequence[InputFile], plan: Plan) -> list[ValueId]:
    """The values in order, without empty ones and those that the plan takes for an earlier one."""
    keys: dict[Encoded, ValueId] = {}
    codec = codec_of(plan)
    for file in files:
        if file.ldp_metadata:
            raise BadInputError(f"{file.path} holds reports or a sketch, not a list of values")
        for block in (_results if is_result(file) else _values)(file, plan.value_type):
            for key in block:
                keys.setdefault(codec.encode(uncut(key)), key)
            keys.pop(NO_VALUE, None)
            if len(keys) > MAX_LISTED_VALUES:
                raise BadInputError(
                    f"{file.path}: is over the limit of {MAX_LISTED_VALUES:,} different values"
                )
    return list(keys.values())


def _values(file: InputFile, value_type: str) -> Iterator[list[ValueId]]:
    for block in read_blocks(file, value_type):
        yield [(value, False) for value in block["value"].unique().to_pylist()]


def _results(file: InputFile, value_type: str) -> Iterator[list[ValueId]]:
    for block in read_blocks(file, dict.fromkeys(("value", *_OF_A_RESULT), "bytes")):
        rows = zip(block["value"].to_pylist(), block["truncated"].to_pylist(), strict=True)
        try:
            yield [
                (read_back(cell, file.format == "csv", value_type), (cut or b"").lower() == b"true")
                for cell, cut in rows
                if cell
            ]
        except ValueError:
            raise BadInputError(f"{file.path}: is not a result for {value_type} values") from None
