"""Finding the files of data that a user named."""

import os
import re
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import partitions_of
from ldp_transforms.protocol.errors import BadInputError

from ..errors import FileError, naming_file
from ..input_file import STANDARD_INPUT
from .partitions import Partitions, Tables

_WILDCARD = re.compile(r"[*?\[]")
# Spark, Hadoop and Beam leave markers, checksums and unfinished output beside the data.
NOT_DATA = (".", "_", "beam-temp-")
# The folder in which `stream` keeps its ledger, among its windows.
STREAM_STATE = ".stream"
# What query engines, export tools and desktops leave there too.
_SIDE_FILE = re.compile(
    r".*\.(metadata|crc|md5|sha1|sha256|checksum|manifest|avsc)|.*_\$folder\$|~\$.*"
    r"|[^.]*manifest|manifest(-files|-summary)?\.json|[0-9a-f-]{36}-manifest\.csv"
    r"|_(success|(common_)?metadata|committed_.*|started_.*)|(readme|license)(\.md|\.txt|\.rst)?"
    r"|thumbs\.db|desktop\.ini|schema\.ini|(md5|sha256)sums|dataset_info\.json",
    re.IGNORECASE,
)


class Found(NamedTuple):
    """A file's size, and the columns that its folders give."""

    size: int
    partitions: Partitions


def find_files(patterns: Iterable[str]) -> dict[str, Found]:
    """The files by path. A file named twice is listed once: its users report once."""
    names, tables = list(map(os.fspath, patterns)), Tables()
    found: dict[str, tuple[str, Found]] = {}
    for name in names:
        finding = partial(_find, os.path.expanduser(name), tables, len(names) == 1)
        for path, file in naming_file(name, finding).items():
            found.setdefault(filesystem.real_path(path), (path, file))
    if not found:
        raise BadInputError(
            f"{names[0]}: holds no file of its table's latest version"
            if names
            else "no input file was given"
        )
    return dict(found.values())


def _find(pattern: str, tables: Tables, is_alone: bool) -> dict[str, Found]:
    if pattern == STANDARD_INPUT:
        return {pattern: Found(1, {})}
    sizes = {file.path: file.size for file in _matches(pattern)}
    is_file = list(sizes) == [pattern]
    # Several local names may be a glob that the shell has expanded. Any other is meant as it is.
    if is_file and (is_alone or not filesystem.is_local(pattern)):
        return {pattern: Found(sizes[pattern], partitions_of(pattern))}
    is_folder = not is_file and not _WILDCARD.search(pattern)
    top = pattern if is_folder else os.path.dirname(_WILDCARD.split(pattern)[0]) or "."
    live = tables.live(top, list(sizes), is_folder)
    if not is_file:
        live = {path: live[path] for path in live if not is_side_file(path)} or live
    return {path: Found(sizes[path], partitions) for path, partitions in live.items()}


def is_side_file(path: str) -> bool:
    return bool(_SIDE_FILE.fullmatch(os.path.basename(path)))


def _matches(pattern: str) -> list[filesystem.Entry]:
    is_glob, is_local = bool(_WILDCARD.search(pattern)), filesystem.is_local(pattern)
    found = filesystem.match(pattern) if is_local or not pattern.endswith("/") else []
    if any(entry.kind == "other" for entry in found):
        raise FileError("is a pipe, a device or a broken link; for standard input, give -")
    files = [entry for entry in found if entry.kind == "file"]
    folders = [entry.path for entry in found if entry.kind == "folder" and "**" not in pattern]
    if not is_local and not (files and (is_glob or files[0].size)):
        # An object store shows a folder as nothing, or as an empty file.
        files = _data_files(pattern) or files
    files += [file for folder in folders for file in _data_files(folder)]
    if files:
        return sorted(files)
    if folders:
        raise FileError("the folder holds no data files")
    if is_local and filesystem.match("-*-of-*", under=pattern):
        raise FileError(f"no such file; for its parts, give '{pattern}-*'")
    raise FileError("no file matches" if is_glob else "no such file")


def _data_files(folder: str) -> list[filesystem.Entry]:
    """Of the output of `stream` only the sketches count, since its results repeat them."""
    files = list(filesystem.walk(folder, NOT_DATA))
    holders = {filesystem.beside(file.path, "") for file in files if file.path.endswith("Z.avro")}
    has_others = not all(file.path.endswith(".avro") for file in files)
    streams: set[str] = set()
    strangers: set[str] = set()
    for holder in sorted(holders):
        # The ledger lies above the folders of keys, unless its own folder is named like one.
        tops = [holder]
        while key_folder := re.search(r"[^/]+=[^/]*/\Z", tops[0]):
            tops.insert(0, tops[0][: key_folder.start()])
        for top in tops if has_others else tops[:1]:
            if top not in streams and top not in strangers:
                is_stream = filesystem.exists(f"{top}{STREAM_STATE}/ledger.json")
                (streams if is_stream else strangers).add(top)
            if top in streams:
                break
    inside = tuple(streams)
    own = re.compile(rf"(?:{'|'.join(map(re.escape, inside))})(?:[^/]+=[^/]*/)*[^/]*\.avro")
    return [file for file in files if not file.path.startswith(inside) or own.fullmatch(file.path)]
