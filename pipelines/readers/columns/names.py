"""Finding the columns that a user named."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from ldp_transforms.beam.records.nesting import as_map, splits
from ldp_transforms.protocol.errors import Message, Option

from ..errors import FileError, printable
from ..input_file import FieldPath, InputFile, Survey
from ..options import COLUMN, ONE_OF, PUBLIC_OPTIONS, ReadOptions

# In a path of a schema, it stands for any key of a map.
ANY_KEY = "<key>"
PUBLIC_REASON = "keys and times are public, so they cannot be the value or the user id"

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
    return re.sub(r"^#|[\s_-]+", "", _caseless(name))


def listing(names: Sequence[str]) -> str:
    """The end of a message, for names that are known not to be values."""
    named = [name.strip() for name in names if name.strip()]
    shown = [f"'{printable(name[:_MAX_NAME_LETTERS])}'" for name in named[:_MAX_LISTED]]
    more = f" and {len(named) - _MAX_LISTED} more" if len(named) > _MAX_LISTED else ""
    return f"its columns are {', '.join(shown) or 'without names'}{more}"


def choose_columns(
    names: Sequence[str], options: ReadOptions, hint: str | Message, by_number: bool = False
) -> tuple[tuple[int | None, ...], Survey]:
    """The places of the wanted columns, None for those not there. `hint` ends a failure's text."""

    def place(option: Option, wanted: str) -> int | None:
        places = matching(names, wanted)
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places[:_MAX_LISTED])
            advice = Message.of("give its exact name or, for CSV, {header_line} and its number")
            raise FileError(option, f" {wanted!r} fits columns {numbers}; ", advice)
        if by_number and not places and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        return places[0] if places else None

    places = [place(option, name) for option, name in options.wanted if name is not None]
    if options.value_column is None:
        others = [i for i in range(len(names)) if i not in places]
        if names and not others and (options.key_columns or options.time_column):
            raise FileError(f"has no column left for the values; {PUBLIC_REASON}")
        if len(others) != 1:
            raise FileError("choose the column of values with ", COLUMN, "; ", hint)
        places.insert(0, others[0])
    check_apart({i: (str(at),) for i, at in enumerate(places) if at is not None}, options)
    missing = tuple(i for i, at in enumerate(places) if at is None)
    return tuple(places), Survey(missing, hint, frozenset(filter(None, names)))


def check_apart(origins: Mapping[int, FieldPath | None], options: ReadOptions) -> None:
    """Refuses wanted columns, by their places, that are one however they were spelled."""
    paths = [(place, path) for place, path in origins.items() if path is not None]
    for (first, path), (second, later) in combinations(paths, 2):
        one, other = options.wanted[first][0], options.wanted[second][0]
        is_nested = path[: len(later)] == later[: len(path)]
        if is_nested and other in PUBLIC_OPTIONS and one not in PUBLIC_OPTIONS:
            what = "the same column" if path == later else "a column and a part of it"
            raise FileError(one, " and ", other, f" name {what}; {PUBLIC_REASON}")
        if path == later and first == 0:
            raise FileError(one, " and ", other, " name the same column")


def with_fields(file: InputFile, paths: Sequence[FieldPath], hint: str | None = None) -> InputFile:
    """Adds the wanted fields of a format whose fields have names and may be nested."""
    options, maps = file.options, (path for path in paths if ANY_KEY in path)
    keyed = [found for path in maps for name in options.names if (found := _fitted(path, name))]
    named: dict[str, FieldPath] = {}
    for path in [*paths, *keyed]:
        # A field that really has a dotted name comes before a nested one.
        name = ".".join(path)
        named[name] = min(named.get(name, path), path, key=len)
    hint = hint or listing([".".join(path) for path in paths])
    places, survey = choose_columns(list(named), options, hint)
    chosen = list(named.values())
    fields = tuple(None if place is None else chosen[place] for place in places)
    for (option, _), field in zip(options.wanted, fields, strict=True):
        if ANY_KEY in (field or ()):
            raise FileError(
                f"holds lists or maps; put a key in place of {ANY_KEY} in ", option, f": {hint}"
            )
    check_apart(dict(enumerate(fields)), options)
    return replace(file, fields=fields, survey=survey)


def check_depth(file: InputFile, place: int, depths: Collection[int]) -> None:
    """Refuses a wanted column unless it may have its values inside as many lists as is asked."""
    option, path, depth = file.options.wanted[place][0], file.fields[place], min(depths, default=0)
    if path and depths and int(option == ONE_OF) not in depths:
        held = ("no lists", "lists", "objects or lists of them")[min(depth, 2)]
        reason = f"column '{printable('.'.join(path))}' holds {held}, so it is not for "
        has_choice = option in (COLUMN, ONE_OF) and depth < 2 and not file.options.columns
        advice = Message("; name it with ", ONE_OF if depth else COLUMN)
        raise FileError(reason, option, advice if has_choice else "")


def leads_to(pattern: FieldPath, name: str) -> bool:
    """Whether a dotted name goes through the field at `pattern`."""
    return any(_fitted(pattern, head) for head, _ in splits(name))


def _fitted(pattern: FieldPath, name: str | None) -> FieldPath | None:
    """`pattern` with the keys that `name` gives for its maps, if the name fits it."""
    if not pattern or name is None:
        return None if pattern or name is not None else ()
    for head, rest in splits(name):
        is_key = pattern[0] == ANY_KEY
        steps = _fitted(pattern[1:], rest) if is_key or matching(pattern[:1], head) else None
        if steps is not None:
            return (head if is_key else pattern[0], *steps)
    return None


def pattern_of(path: FieldPath, patterns: Collection[FieldPath]) -> FieldPath:
    """The path of a schema that a chosen field came from."""
    maps = (each for each in patterns if ANY_KEY in each and _fitted(each, ".".join(path)))
    return path if path in patterns else next(maps, path)


def with_unseen(
    file: InputFile, patterns: Collection[FieldPath], sample: Callable[[str], list[Any]]
) -> InputFile:
    """A schema does not list a map's keys, so only the first records can show one misspelt.

    `sample` gives those records with the field of a name. A key counts whatever its value.
    """
    unseen = tuple(
        place
        for place, path in enumerate(file.fields)
        for depth, step in enumerate(pattern_of(path, patterns) if path else ())
        if path and step == ANY_KEY
        if not any(path[depth] in _members(it) for it in pick(sample(path[0]), path[:depth]))
    )
    return replace(file, survey=file.survey._replace(unseen=unseen)) if file.survey else file


def pick(records: list[Any], path: FieldPath | None) -> list[Any]:
    """The field at `path` of each decoded record, or None where it is missing."""
    for name in path or ():
        records = [(it if type(it) is dict else _members(it)).get(name) for it in records]
    return [None] * len(records) if path is None else records


def _members(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else as_map(value) if isinstance(value, list) else {}
