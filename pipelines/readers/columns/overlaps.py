"""Wanted columns that turn out to be one, however they were spelled."""

from collections.abc import Mapping
from itertools import combinations

from ..errors import FileError
from ..input_file import InputFile
from ..options import PUBLIC_OPTIONS, ReadOptions

PUBLIC_REASON = "keys and times are public, so they cannot be the value or the user id"


def check_apart(file: InputFile, folders: Mapping[int, str], options: ReadOptions) -> None:
    """`folders` names the partition that gives a wanted column, by its place among them."""
    origins: dict[int, tuple[object, ...]] = {}
    if file.format == "csv":
        origins = {i: ("cell", at) for i, at in enumerate(file.csv.positions) if at is not None}
    origins |= {i: ("field", *path) for i, path in enumerate(file.fields) if path is not None}
    origins |= {i: ("folder", name) for i, name in folders.items()}
    for first, second in combinations(sorted(origins), 2):
        one, other = options.wanted[first][0], options.wanted[second][0]
        shared = min(len(origins[first]), len(origins[second]))
        is_same = origins[first] == origins[second]
        is_nested = origins[first][:shared] == origins[second][:shared]
        if is_nested and other in PUBLIC_OPTIONS and one not in PUBLIC_OPTIONS:
            what = "the same column" if is_same else "a column and a part of it"
            raise FileError(one, " and ", other, f" name {what}; {PUBLIC_REASON}")
        if is_same and first == 0:
            raise FileError(one, " and ", other, " name the same column")
