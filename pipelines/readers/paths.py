"""Finding the files of data that a user named."""

import os
import re
from collections.abc import Iterable
from functools import partial

from ldp_transforms.internal import BadInputError, filesystem

from .faults import FileFault, naming_file

_WILDCARD = re.compile(r"[*?\[]")
# Spark, Hadoop and Beam leave markers, checksums and unfinished output beside the data.
NOT_DATA = (".", "_", "beam-temp-")
# The folder in which `stream` keeps its ledger, among its windows.
STREAM_STATE = ".stream"


def find_files(patterns: Iterable[str]) -> dict[str, int]:
    """The size of each file, by path. A file named twice is listed once: its users report once."""
    found: dict[str, tuple[str, int]] = {}
    for pattern in map(os.fspath, patterns):
        for file in naming_file(pattern, partial(_matches, os.path.expanduser(pattern))):
            found.setdefault(filesystem.real_path(file.path), (file.path, file.size))
    if not found:
        raise BadInputError("no input file was given")
    return dict(found.values())


def _matches(pattern: str) -> list[filesystem.Entry]:
    is_glob, is_local = bool(_WILDCARD.search(pattern)), filesystem.is_local(pattern)
    found = filesystem.match(pattern) if is_local or not pattern.endswith("/") else []
    if pattern == "-" or any(entry.kind == "other" for entry in found):
        raise FileFault("is a pipe, a device or a broken link; save the input to a file first")
    files = [entry for entry in found if entry.kind == "file"]
    folders = [entry.path for entry in found if entry.kind == "folder" and "**" not in pattern]
    if not is_local and not (files and (is_glob or files[0].size)):
        # An object store shows a folder as nothing, or as an empty file.
        files = _data_files(pattern) or files
    files += [file for folder in folders for file in _data_files(folder)]
    if files:
        return sorted(files)
    if folders:
        raise FileFault("the folder holds no data files")
    if is_local and filesystem.match("-*-of-*", under=pattern):
        raise FileFault(f"no such file; for its parts, give '{pattern}-*'")
    raise FileFault("no file matches" if is_glob else "no such file")


def _data_files(folder: str) -> list[filesystem.Entry]:
    """Of the output of `stream` only the sketches count, since its results repeat them."""
    files = list(filesystem.walk(folder, NOT_DATA))
    holders = {filesystem.beside(file.path, "") for file in files if file.path.endswith("Z.avro")}
    streams = tuple(top for top in holders if filesystem.exists(f"{top}{STREAM_STATE}/ledger.json"))
    return [
        file
        for file in files
        if not file.path.startswith(streams)
        or (file.path.endswith(".avro") and filesystem.beside(file.path, "") in streams)
    ]
