"""Lists that a user wrote, or that an earlier command did: hints, values to estimate or to skip."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ldp_transforms import Plan, Sketch
from ldp_transforms.batch_search import merged
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.values import NO_VALUE, Encoded, Value
from ldp_transforms.storage.header import SKETCH
from ldp_transforms.stored_files import inspect_files

from ...output.console import say
from ...output.csv_and_jsonl import read_back
from ...output.result import ValueId, id_of, uncut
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
_SHARED_NOISE = Message.of(
    "Warning: {hints} holds an earlier result. If devices have secrets, it shares their noise with "
    "these reports, and values may be invented. Give the earlier sketches, which is always safe."
)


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
            paths = find_files([settings.path]) if settings.path else ()
            return cls([_inspect(path, reading) for path in paths], prefix)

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


def _inspect(path: str, options: ReadOptions) -> InputFile:
    """Like `inspect_inputs`, but a table needs no `column` if it has one named `value`."""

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
    codec = parameters_of(plan).codec
    for file in files:
        if file.ldp_metadata:
            raise BadInputError(f"{file.path} holds reports or a sketch, not a list of values")
        for block in _blocks(file, plan.value_type):
            for key in block:
                keys.setdefault(codec.encode(uncut(key)), key)
            keys.pop(NO_VALUE, None)
            if len(keys) > MAX_LISTED_VALUES:
                raise BadInputError(
                    f"{file.path}: is over the limit of {MAX_LISTED_VALUES:,} different values"
                )
    return list(keys.values())


def _blocks(file: InputFile, value_type: str) -> Iterator[list[ValueId]]:
    if not is_result(file):
        for block in read_blocks(file, value_type):
            yield [(value, False) for value in block["value"].unique().to_pylist()]
        return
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


def read_hints(
    hints: ValueList, plans: Plans, *, may_have_secrets: bool
) -> dict[str, list[Value | Sketch]]:
    """Values or earlier sketches. A plan borrows from its own, or takes what others' show."""
    stored = inspect_files((f.path for f in hints.files if f.ldp_metadata), SKETCH, mixed=True)
    # Results that lie beside sketches only repeat them.
    lists = [f for f in hints.files if not (f.ldp_metadata or (stored and is_result(f)))]
    if may_have_secrets and any(map(is_result, lists)):
        say(_SHARED_NOISE)
    paths: dict[Plan, list[str]] = {}
    for file in stored:
        paths.setdefault(file.plan, []).append(file.path)
    sums = {plan: merged(plan, map(Sketch.load, own)) for plan, own in paths.items()}
    shown = [
        (plan.value_type, uncut(id_of(hitter)))
        for plan, sketch in sums.items()
        if plan.discovery and not sums.keys() >= set(plans.values())
        for hitter in sketch.heavy_hitters()
    ]
    types = {plan.value_type for plan in plans.values()}
    if stored and not any(plan.discovery and plan.value_type in types for plan in sums):
        raise BadInputError.of(
            "{hints} {} can show no {} values under its plan", stored[0].path, " or ".join(types)
        )
    hinted: dict[str, list[Value | Sketch]] = {}
    for name, values in replace(hints, files=lists).values(plans).items():
        plan = plans[name]
        others = [value for kind, value in shown if kind == plan.value_type]
        hinted[name] = [*values, sums[plan]] if plan in sums else [*values, *others]
    return hinted
