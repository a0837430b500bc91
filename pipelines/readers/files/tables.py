"""Folders that are tables, and which of their files still count."""

import contextlib
import os
import re
from collections.abc import Iterable
from functools import cache

from ldp_transforms import filesystem

from ..errors import FileError, printable
from ..input_file import Found
from .delta import LOG, live_files

# What shows each of the formats that are not read, below the table's folder.
_UNREAD = {
    "Iceberg": "metadata/*.metadata.json*",
    "Hudi": ".hoodie/hoodie.properties",
    "Paimon": "snapshot/snapshot-*",
}
_TABLE_FILE = re.compile(r"\.(parquet|orc|metadata\.json)$")
_HIVE_ACID = re.compile(r"(.*)/(?:delete_)?delta_\d{7,}_\d{7,}[^/]*/bucket_\d+[^/]*")


class Tables:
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
