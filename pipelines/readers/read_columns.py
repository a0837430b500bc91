"""The commands' readers as a transform for users' own pipelines."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import apache_beam as beam

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Option, spelling_options
from ldp_transforms.protocol.values import VALUE_TYPES

from .columns.missing import missing_column_notes
from .input_file import STANDARD_INPUT
from .inspection import inspect_inputs, natural_value_type
from .options import ReadOptions
from .transform import ReadValueBlocks

_COLUMN_OPTIONS = {"column", "columns", "user_column", "key_columns", "one_of"}
_COLUMN_OPTIONS |= {"time_column", "time_format", "joins_times"}
_KEYWORDS = [field.name for field in fields(ReadOptions) if field.name not in _COLUMN_OPTIONS]

_Path = str | os.PathLike[str]


class ReadColumns(beam.PTransform):
    """Reads some columns of files as Arrow tables, which `FindHeavyHitters` takes as they are.

    It reads every format that the commands do, and inspects the files while the graph is built.

    Args:
        patterns: a file, folder or glob, or several.
        columns: the names of the columns, dotted if nested, which the tables then have. A column
            is int64 if all files hold integers in it, binary if one holds bytes that are no text,
            and else string. A dict from names to "str", "int" or "bytes" sets the types.
        **options: the commands' reading options, such as `delimiter=";"` or `no_header=True`.
    """

    def __init__(
        self,
        patterns: _Path | Iterable[_Path],
        columns: str | Iterable[str] | Mapping[str, str],
        **options: Any,
    ) -> None:
        super().__init__()
        listed = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
        self._patterns = [os.fspath(pattern) for pattern in listed]
        self._names = [columns] if isinstance(columns, str) else list(columns)
        self._types = dict(columns) if isinstance(columns, Mapping) else {}
        if not all(isinstance(name, str) for name in self._names):
            raise TypeError(f"columns must be names, got {self._names!r}")
        if not self._names or len(set(self._names)) < len(self._names):
            raise BadInputError(f"columns must name each column once, got {self._names!r}")
        if unknown := [kind for kind in self._types.values() if kind and kind not in VALUE_TYPES]:
            raise BadInputError(f"a type must be one of {VALUE_TYPES}, not {unknown[0]!r}")
        if unknown := sorted(set(options) - set(_KEYWORDS)):
            raise TypeError(f"{unknown[0]} is none of the options {', '.join(_KEYWORDS)}")
        if STANDARD_INPUT in self._patterns:
            raise BadInputError("a pipeline's workers cannot read standard input; name files")
        with spelling_options(_as_keyword):
            self._options = ReadOptions(columns=tuple(self._names), **options)

    def display_data(self) -> dict[str, Any]:
        return {"patterns": ", ".join(self._patterns), "columns": ", ".join(self._names)}

    def expand(self, begin: Any) -> Any:
        with spelling_options(_as_keyword), filesystem.caching_reads():
            files = inspect_inputs(self._patterns, self._options)
            for note in missing_column_notes(files):
                logging.getLogger(__name__).warning(note)
            types = {
                name: self._types.get(name) or natural_value_type(files, place)
                for place, name in enumerate(self._names)
            }
            return begin | ReadValueBlocks(files, types, spelling=_as_keyword)


def _as_keyword(option: Option) -> str:
    own = {"column": "columns=", "no_quotes": "quotes=False"}
    own |= {name: f"{name}=True" for name in ("quotes", "no_header", "ragged_rows")}
    value = "" if option.value is None else option.value
    return own.get(option.name) or f"{option.name}={repr(value) if str(value).isalpha() else value}"
