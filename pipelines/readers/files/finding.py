"""Finding the files of data that a user named. Of a table, only those that still count."""

import contextlib
import os
import re
from collections.abc import Iterable
from functools import cache, partial

from ldp_transforms import filesystem
from ldp_transforms.filesystem import WILDCARD
from ldp_transforms.keys_and_windows.key_folders import (
    parse_folder,
    partitions_of,
    split_key_folders,
)
from ldp_transforms.protocol.errors import BadInputError

from ..errors import FileError, naming_file, printable
from ..input_file import STANDARD_INPUT, Found
from .delta import LOG, live_files

# Spark, Hadoop and Beam leave markers, checksums and unfinished output beside the data.
NOT_DATA = (".", "_", "beam-temp-")
# The folder in which `stream` keeps its ledger, among its windows.
STREAM_STATE = ".stream"
# The same, but for a partition such as _day=1.
_SKIPPED = re.compile(r"\.|_[^=]*$|beam-temp-")
# What query engines, export tools and desktops leave there too.
_SIDE_FILE = re.compile(
    r".*\.(metadata|crc|md5|sha1|sha256|checksum|manifest|avsc)|.*_\$folder\$|~\$.*"
    r"|[^.]*manifest|manifest(-files|-summary)?\.json|[0-9a-f-]{36}-manifest\.csv"
    r"|_(success|(common_)?metadata|committed_.*|started_.*)|(readme|license)(\.md|\.txt|\.rst)?"
    r"|thumbs\.db|desktop\.ini|schema\.ini|(md5|sha256)sums|dataset_info\.json",
    re.IGNORECASE,
)
# What shows each of the formats that are not read, below the table's folder.
_UNREAD = {
    "Iceberg": "metadata/*.metadata.json*",
    "Hudi": ".hoodie/hoodie.properties",
    "Paimon": "snapshot/snapshot-*",
}
_TABLE_FILE = re.compile(r"\.(parquet|orc|metadata\.json)$")
_HIVE_ACID = re.compile(r"(.*)/(?:delete_)?delta_\d{7,}_\d{7,}[^/]*/bucket_\d+[^/]*")


@filesystem.caching_listings()
def find_files(patterns: Iterable[str]) -> dict[str, Found]:
    """The files by path. A file named twice is listed once: its users report once."""
    names, tables = list(map(os.fspath, patterns)), _Tables()
    found: dict[str, tuple[str, Found]] = {}
    for name in names:
        finding = partial(_find, os.path.expanduser(name), tables, len(names) == 1)
        for path, file in naming_file(name, finding).items():
            found.setdefault(tables.real_path(path), (path, file))
    if not found:
        empty = "holds no file of its table's latest version"
        raise BadInputError(f"{names[0]}: {empty}" if names else "no input file was given")
    return dict(found.values())


def is_side_file(path: str) -> bool:
    return bool(_SIDE_FILE.fullmatch(os.path.basename(path)))


class _Tables:
    """The tables among one command's inputs. Each folder is looked at once."""

    def __init__(self) -> None:
        self.holds, self._real_folder = cache(_holds), cache(filesystem.real_path)
        self._live_files = cache(live_files)

    def real_path(self, path: str) -> str:
        if os.path.islink(path):
            return filesystem.real_path(path)
        return f"{self._real_folder(os.path.dirname(path))}/{os.path.basename(path)}"

    def live(self, top: str, found: dict[str, Found], wholes: list[str]) -> dict[str, Found]:
        """The files `found` below `top`, and those in the folders `wholes`, as tables list them."""
        folders = {self._real_folder(it) for it in {*map(os.path.dirname, found), *wholes}}
        self._refuse_unread(self._real_folder(top), _and_above(folders), found)
        real = {self.real_path(path): path for path in found}
        covered = tuple(f"{self._real_folder(folder)}/" for folder in wholes)
        found = dict(found)
        for table in sorted(it for it in _and_above(folders) if self.holds(it, f"{LOG}/[0-9]*")):
            live = self._live_files(table)
            inside = (path for it, path in real.items() if it.startswith(f"{table}/"))
            dropped = {path: found.pop(path, None) for path in inside}
            wanted = [it for it in live if real.get(it) in dropped or it.startswith(covered)]
            if lost := sum(it not in real and not filesystem.exists(it) for it in wanted):
                raise FileError(f"lacks {lost:,} of the files that its Delta table's log lists")
            found |= {real.get(it, it): live[it] for it in wanted}
        return dict(sorted(found.items()))

    def _refuse_unread(self, top: str, folders: set[str], paths: Iterable[str]) -> None:
        while re.search(r"[^/]/(data|[^/]*=[^/]*)$", top):
            top = os.path.dirname(top)
        tables = [(acid[1], "Hive ACID") for acid in map(_HIVE_ACID.fullmatch, paths) if acid]
        for folder in sorted(folders) if any(map(_TABLE_FILE.search, paths)) else ():
            marks = _UNREAD.items() if folder.startswith(top) else ()
            tables += [(folder, name) for name, mark in marks if self.holds(folder, mark)]
        for folder, name in tables:
            raise FileError(
                f"{printable(folder)} is a table in {name} format, which is not read, and its "
                "folder may hold deleted rows; export it, or pipe a query's result to -"
            )


def _holds(folder: str, pattern: str) -> bool:
    with contextlib.suppress(PermissionError):  # One may be let into only a part of a bucket.
        return bool(filesystem.match(pattern, under=filesystem.join(folder, "")))
    return False


def _and_above(folders: set[str]) -> set[str]:
    parents = {it.rpartition("/")[0] for it in folders}
    parents = {it for it in parents if it and not it.endswith("/")}
    return folders | _and_above(parents) if parents else folders


def _find(pattern: str, tables: _Tables, is_alone: bool) -> dict[str, Found]:
    if pattern == STANDARD_INPUT:
        return {pattern: Found(1, {})}
    matches = filesystem.match(pattern)
    if any(entry.kind == "other" for entry in matches):
        raise FileError("is a pipe, a device or a broken link; for standard input, give -")
    is_name = [entry.path for entry in matches] == [pattern]
    top = pattern if is_name else os.path.dirname(WILDCARD.split(pattern)[0])
    matches = [entry for entry in matches if is_name or not _is_in_draft(entry, top, pattern)]
    folders = [it.path for it in matches if it.kind == "folder" and "**" not in pattern.split("/")]
    files = [entry for entry in matches if entry.kind == "file"]
    files += [file for folder in folders for file in filesystem.walk(folder, _SKIPPED)]
    found = {file.path: Found(file.size, partitions_of(file.path)) for file in sorted(files)}
    if is_name and not folders:
        # One of several local names may be from a glob that the shell has expanded.
        is_meant = is_alone or not filesystem.is_local(pattern)
        return found if is_meant else tables.live(os.path.dirname(top), found, [])
    live = tables.live(top, _without_results(found, tables) if folders else found, folders)
    if not (found or live) and folders:
        raise FileError("the folder holds no data files")
    if not (found or live) and filesystem.match("-*-of-*", under=pattern):
        raise FileError(f"no such file; for its parts, give '{pattern}-*'")
    if not (found or live):
        raise FileError("no file matches" if WILDCARD.search(pattern) else "no such file")
    data = {p: it for p, it in live.items() if it.schema is not None or not is_side_file(p)}
    return data or live


def _is_in_draft(entry: filesystem.Entry, top: str, pattern: str) -> bool:
    """Whether only a wildcard leads into a folder such as _temporary."""
    names = entry.path[len(top) :].split("/")[: None if entry.kind == "folder" else -1]
    spelled = tuple(step[0] for step in pattern[len(top) :].split("/") if _SKIPPED.match(step))
    return any(_SKIPPED.match(name) and not name.startswith(spelled) for name in names)


def _without_results(found: dict[str, Found], tables: _Tables) -> dict[str, Found]:
    """Of the output of `stream` only the sketches count, since its results repeat them."""
    streams = set()
    for folder in {os.path.dirname(path) for path in found if path.endswith("Z.avro")}:
        # The ledger lies above the folders of keys, unless its own folder is named like one.
        while not (is_top := tables.holds(folder, f"{STREAM_STATE}/ledger.json")):
            if not parse_folder(os.path.basename(folder)):
                break
            folder = os.path.dirname(folder)
        streams |= {f"{folder}/"} if is_top else set()
    inside = tuple(streams)

    def is_sketch(path: str) -> bool:
        below = (path.removeprefix(top) for top in inside if path.startswith(top))
        return path.endswith(".avro") and any(not split_key_folders(it)[0] for it in below)

    return {p: it for p, it in found.items() if not p.startswith(inside) or is_sketch(p)}
