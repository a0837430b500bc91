"""The transforms for Beam YAML and Java: a plan is a path, and reports and results are rows.

Each takes the options of its Python twin. With `key`, a field or a list of them, it works key by
key, and its rows begin with those fields, in whose names `_` stands for a dot. Those that take a
plan also take `error_handling`.
"""

from typing import Any

import apache_beam as beam
from apache_beam.typehints.row_type import RowTypeConstraint

from ..protocol.errors import BadInputError
from ..stored_files import is_plan_folder, read_plan, read_plans
from .internals import hint_parts
from .records.bad_reports import BadReport
from .records.type_hints import split_pair
from .transforms.build_sketch import BuildSketch
from .transforms.find import FindHeavyHitters
from .transforms.queries import AnyHeavyHitter, EstimateCounts, ExtractHeavyHitters
from .transforms.randomize import Randomize

_Key = str | list[str] | None


def find_heavy_hitters(
    plan: str, value: str | None = None, key: _Key = None, **options: Any
) -> Any:
    """Rows to heavy hitters. With `report` in place of `value`, the rows hold devices' reports."""
    if value is not None or "report" not in options:
        return _Steps(FindHeavyHitters, plan, key, options | {"value": value}, _AsRows(key))
    own = ("report", "report_id", "error_handling")
    building = {name: options.pop(name) for name in own if name in options}
    names = ["plan", *_names(key)] if is_plan_folder(plan) else key
    return _Steps(BuildSketch, plan, key, building, extract_heavy_hitters(names, **options))


def randomize(plan: str, value: str | None = None, key: _Key = None, **options: Any) -> Any:
    """Rows to rows with the field `report`."""
    return _Steps(Randomize, plan, key, options | {"value": value}, _AsRows(key, are_reports=True))


def build_sketch(plan: str, report: str = "report", key: _Key = None, **options: Any) -> Any:
    """Rows with a report to sketches. With a folder of plans, a key begins with a plan's name."""
    return _Steps(BuildSketch, plan, key, options | {"report": report})


def extract_heavy_hitters(key: _Key = None, **options: Any) -> Any:
    """Sketches to heavy hitters. `key` names the parts of the sketches' keys."""
    transform = ExtractHeavyHitters if key is None else ExtractHeavyHitters.PerKey
    return transform(**options) | _AsRows(key)


def estimate_counts(values: list[Any], key: _Key = None, **options: Any) -> Any:
    """Sketches to the counts of known values. `key` names the parts of the sketches' keys."""
    transform = EstimateCounts if key is None else EstimateCounts.PerKey
    return transform(values, **options) | _AsRows(key)


def _names(key: _Key) -> list[str]:
    return [key] if isinstance(key, str) else list(key or ())


class _Steps(beam.PTransform):
    """A transform that takes a plan, with its `error_handling`, and what follows it."""

    def __init__(self, kind: Any, path: str, key: _Key, options: dict[str, Any], last: Any = None):
        super().__init__()
        handling = options.pop("error_handling", None) or {}
        self._handling = handling._asdict() if hasattr(handling, "_asdict") else dict(handling)
        plan = read_plans(path) if kind is BuildSketch and is_plan_folder(path) else read_plan(path)
        if names := _names(key):
            kind, options = kind.PerKey, options | {"key": names if names[1:] else names[0]}
        self._first, self._last, self._keyed = kind(plan, **options), last, bool(names)

    def expand(self, rows: Any) -> Any:
        handling = dict(self._handling)
        if (tag := handling.pop("output", None)) is None:
            if handling:
                raise BadInputError("error_handling needs `output`, the name of the failed rows")
            return self._finish(rows | self._first)
        if not isinstance(self._first, BuildSketch):
            good, bad = rows | self._first.with_exception_handling(**handling)
        elif handling:
            raise BadInputError("for reports, error_handling takes only `output`")
        else:
            good, bad = rows | self._first.with_bad_reports()
            bad = bad | beam.Values() if self._keyed else bad
        element_type = bytes if isinstance(self._first, BuildSketch) else rows.element_type
        fields = [("element", element_type), ("msg", str), ("stack", str)]
        errors = beam.Map(_error_row).with_output_types(RowTypeConstraint.from_fields(fields))
        return {"good": self._finish(good), tag: bad | "Errors" >> errors}

    def _finish(self, outputs: Any) -> Any:
        return outputs if self._last is None else outputs | self._last


def _error_row(failure: Any) -> Any:
    if isinstance(failure, BadReport):
        return beam.Row(element=failure.report, msg=failure.reason, stack="")
    element, (_, message, stack) = failure
    return beam.Row(element=element, msg=message, stack="".join(stack))


class _AsRows(beam.PTransform):
    def __init__(self, key: _Key, *, are_reports: bool = False) -> None:
        super().__init__()
        self._key_names = [name.replace(".", "_") for name in _names(key)]
        self._are_reports = are_reports

    def expand(self, outputs: Any) -> Any:
        key_names, hint = self._key_names, outputs.element_type
        key_type, hint = split_pair(hint) if key_names else (None, hint)
        key_types = hint_parts(key_type)[1] if key_names[1:] else [key_type]
        fields = list(zip(key_names, [*key_types, *[Any] * len(key_names)], strict=False))
        result_type = hint if isinstance(hint, type) else AnyHeavyHitter
        fields += [("report", bytes)] if self._are_reports else result_type.__annotations__.items()
        names = [name for name, _ in fields]
        if repeated := [name for name in key_names if names.count(name) > 1]:
            raise BadInputError(f"the output already has a field {repeated[0]}; rename the key")
        rows = beam.Map(_row, names, len(key_names))
        return outputs | "Rows" >> rows.with_output_types(RowTypeConstraint.from_fields(fields))


def _row(output: Any, names: list[str], key_count: int) -> Any:
    key, result = output if key_count else (None, output)
    keys: Any = key if isinstance(key, tuple) and key_count > 1 else [key][:key_count]
    if len(keys) != key_count:
        raise BadInputError(f"key has {key_count} names, but a key of {len(keys)} parts came")
    values = [result] if isinstance(result, bytes) else result
    return beam.Row(**dict(zip(names, [*keys, *values], strict=True)))
