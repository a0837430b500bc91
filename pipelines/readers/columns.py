"""Finding the columns that a user named."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from .faults import FileFault, printable
from .input_file import FieldPath
from .options import ReadOptions

_MAX_LISTED = 20
_MAX_NAME_LETTERS = 40


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """The places of `wanted`: as it is spelled, else in any case, else with any word breaks."""
    for form in (str.strip, _caseless, _unbroken):
        key = form(wanted)
        if key and (places := [i for i, name in enumerate(names) if form(name) == key]):
            return places
    return []


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _unbroken(name: str) -> str:
    return re.sub(r"[\s_-]+", "", _caseless(name))


def listing(names: Sequence[str]) -> str:
    """The end of a message, for names that are known not to be values."""
    named = [name.strip() for name in names if name.strip()]
    shown = [f"'{printable(name[:_MAX_NAME_LETTERS])}'" for name in named[:_MAX_LISTED]]
    more = f" and {len(named) - _MAX_LISTED} more" if len(named) > _MAX_LISTED else ""
    return f"its columns are {', '.join(shown) or 'without names'}{more}"


def choose_columns(
    names: Sequence[str], options: ReadOptions, hint: str, by_number: bool = False
) -> tuple[int, ...]:
    """The places of the value and, if wanted, the user. `hint` ends the message of a failure."""

    def place(option: str, wanted: str) -> int:
        places = matching(names, wanted)
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places[:_MAX_LISTED])
            raise FileFault(
                f"{option} {wanted!r} fits columns {numbers}; give its exact name "
                "or, for CSV, --header-line and its number"
            )
        if places:
            return places[0]
        if by_number and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise FileFault(f"has no column {wanted!r} for {option}; {hint}")

    users = [] if options.user_column is None else [place("--user-column", options.user_column)]
    others = [i for i in range(len(names)) if i not in users]
    if options.column is not None:
        others = [place("--column", options.column)]
    if len(others) != 1:
        raise FileFault(f"choose the column of values with --column; {hint}")
    if others == users:
        raise FileFault("--column and --user-column name the same column")
    return (*others, *users)


def choose_fields(
    paths: Sequence[FieldPath], options: ReadOptions, hint: str | None = None
) -> tuple[FieldPath, ...]:
    """Like `choose_columns`, for formats whose fields have names and may be nested."""
    names = [".".join(path) for path in paths]
    return tuple(paths[i] for i in choose_columns(names, options, hint or listing(names)))


def pick(records: list[Any], path: FieldPath) -> list[Any]:
    """The field at `path` of each decoded record, or None where it is missing."""
    for name in path:
        records = [record.get(name) if isinstance(record, dict) else None for record in records]
    return records
