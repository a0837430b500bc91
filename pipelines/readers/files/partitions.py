"""Folders that are tables: their partitions, and which of their files still count."""

import os
import re
from collections.abc import Sequence

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import partitions_of

from ..errors import FileError, printable
from .delta import live_files

Partitions = dict[str, str | None]

# Where each format keeps what shows it, below the table's folder.
_MARKS = {
    "Delta": ("_delta_log/", "*.json"),
    "Iceberg": ("metadata/", "*.metadata.json*"),
    "Hudi": (".hoodie/", "hoodie.properties"),
    "Paimon": ("snapshot/", "snapshot-*"),
}
_TABLE_FILE = re.compile(r"\.(parquet|orc|metadata\.json)$")
_HIVE_ACID = re.compile(r"(.*)/(?:delete_)?delta_\d{7,}_\d{7,}[^/]*/bucket_\d+[^/]*")


def _find_tables(top: str, paths: Sequence[str]) -> dict[str, str]:
    """The format of each table that holds some of the files below `top`, by its folder."""
    if acid := next(filter(None, map(_HIVE_ACID.fullmatch, paths)), None):
        return {acid[1]: "Hive ACID"}
    if not any(map(_TABLE_FILE.search, paths)):
        return {}
    while re.search(r"[^/]/(data|[^/]*=[^/]*)$", top := filesystem.real_path(top)):
        top = os.path.dirname(top)
    folders = {top}
    for folder in {os.path.dirname(path) for path in paths}:
        folder = filesystem.real_path(folder)
        while folder.startswith(top) and folder not in folders:
            folders.add(folder)
            folder = os.path.dirname(folder)
    if not filesystem.is_local(top):
        # One listing, where asking folder by folder would take several requests for each.
        listed = {os.path.dirname(file.path) + "/" for file in filesystem.walk(top, ())}
    return {
        folder: name
        for folder in sorted(folders)
        for name, (inner, pattern) in _MARKS.items()
        if (filesystem.is_local(top) or f"{folder}/{inner}" in listed)
        and filesystem.match(pattern, under=filesystem.join(folder, inner))
    }


class Tables:
    """The tables among one command's inputs. Each one's log is read once."""

    def __init__(self) -> None:
        self._live: dict[str, dict[str, Partitions]] = {}

    def live(self, top: str, paths: Sequence[str], is_whole: bool) -> dict[str, Partitions]:
        """Those of the files below `top` that no table has dropped. `is_whole` if they are all."""
        kept = {path: partitions_of(path) for path in paths}
        for folder, name in _find_tables(top, paths).items():
            if name != "Delta":
                raise FileError(
                    f"{printable(folder)} is a table in {name} format, which is not read, and its "
                    "folder may hold deleted rows; export it, or pipe a query's result to -"
                )
            if folder not in self._live:
                self._live[folder] = live_files(folder)
            live = self._live[folder]
            real = {filesystem.real_path(path): path for path in kept}
            inside = {each: path for each, path in real.items() if each.startswith(f"{folder}/")}
            covered = f"{filesystem.real_path(top)}/"
            is_covered = is_whole and f"{folder}/".startswith(covered)
            if is_covered and (lost := len(live.keys() - inside.keys())):
                raise FileError(f"lacks {lost:,} of the files that its Delta table's log lists")
            for each, path in inside.items():
                if each in live:
                    kept[path] |= live[each]
                else:
                    del kept[path]
        return kept
