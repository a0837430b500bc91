"""Finding and opening the files that a user named, here or on any file system that Beam knows.

Beam takes over a second to import, so only an address with a scheme brings it in.
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from typing import IO, cast

from ldp_transforms.protocol.errors import BadInputError

from .faults import FileFault, naming_file

_SCHEME = re.compile(r"[a-zA-Z][-a-zA-Z0-9+.]*://")
_WILDCARD = re.compile(r"[*?\[]")
# Spark, Hadoop and Beam leave markers, checksums and unfinished output beside the data.
NOT_DATA = (".", "_", "beam-temp-")
# The folder in which `stream` keeps its ledger, among its windows.
STREAM_STATE = ".stream"


def find_files(patterns: Iterable[str]) -> dict[str, int]:
    """The size of each file, by path. A file named twice is listed once: its users report once."""
    found: dict[str, tuple[str, int]] = {}
    for pattern in patterns:
        for path, size in _matches(os.fspath(pattern)):
            found.setdefault(path if _is_remote(path) else os.path.realpath(path), (path, size))
    if not found:
        raise BadInputError("no input file was given")
    return dict(found.values())


def open_path(path: str) -> IO[bytes]:
    """Opens a file for reading, without unpacking it."""
    if not _is_remote(path):
        return open(path, "rb")
    from apache_beam.io.filesystem import CompressionTypes
    from apache_beam.io.filesystems import FileSystems

    return cast(IO[bytes], FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED))


def _is_remote(path: str) -> bool:
    return _SCHEME.match(path) is not None


def _matches(pattern: str) -> list[tuple[str, int]]:
    match = _match_remote if _is_remote(pattern) else _match_local
    return naming_file(pattern, lambda: sorted(match(pattern)))


def _nothing_found(pattern: str) -> FileFault:
    return FileFault("no file matches" if _WILDCARD.search(pattern) else "no such file")


def _match_local(pattern: str) -> list[tuple[str, int]]:
    # Beam's own matcher walks the whole tree, and cannot name a file with brackets in its name.
    pattern = os.path.expanduser(pattern)
    names = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
    if pattern == "-" or not all(os.path.isfile(name) or os.path.isdir(name) for name in names):
        raise FileFault("is a pipe, a device or a broken link; save the input to a file first")
    if "**" in pattern:
        names = [name for name in names if os.path.isfile(name)]
    if not names and glob.glob(f"{glob.escape(pattern)}-*-of-*"):
        raise FileFault(f"no such file; for its parts, give '{pattern}-*'")
    if not names:
        raise _nothing_found(pattern)
    paths = [path for name in names for path in _files_under(name)]
    if not paths:
        raise FileFault("the folder holds no data files")
    return [(path, os.path.getsize(path)) for path in paths]


def _files_under(path: str) -> Iterator[str]:
    if os.path.isfile(path):
        yield path
    elif os.path.isdir(os.path.join(path, STREAM_STATE)):
        # The output of `stream`, whose results only repeat its sketches.
        yield from glob.glob(os.path.join(glob.escape(path), "*.avro"))
    elif os.path.isdir(path):
        for name in os.listdir(path):
            if not name.startswith(NOT_DATA):
                yield from _files_under(os.path.join(path, name))


def _match_remote(pattern: str) -> list[tuple[str, int]]:
    is_glob = _WILDCARD.search(pattern)
    files = [] if pattern.endswith("/") else _list_remote(pattern)
    if is_glob:
        files = [file for file in files if not file[0].rpartition("/")[2].startswith(".")]
    if not files or not (is_glob or files[0][1]):
        # Some file systems show a folder as an empty file.
        folder = pattern.rstrip("/") + "/"
        files = [
            (path, size)
            for path, size in _list_remote(folder + "**")
            if not any(part.startswith(NOT_DATA) for part in path.split("/")[folder.count("/") :])
        ] or files
    if not files:
        raise _nothing_found(pattern)
    return files


def _list_remote(pattern: str) -> list[tuple[str, int]]:
    from apache_beam.io.filesystem import BeamIOError
    from apache_beam.io.filesystems import FileSystems

    try:
        listed = FileSystems.match([pattern])[0].metadata_list
    except ValueError:
        raise FileFault(
            "Beam has no file system for this address; install its extra, "
            "such as apache-beam[gcp], [aws] or [azure]"
        ) from None
    except BeamIOError as error:
        causes = "; ".join(map(str, (error.exception_details or {}).values())) or str(error)
        raise FileFault(f"cannot be listed: {' '.join(causes.split())}") from None
    return [(file.path, file.size_in_bytes) for file in listed if not file.path.endswith("/")]
