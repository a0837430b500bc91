"""Files on the local disk, or on any file system that Beam knows. A failure is an OSError.

Only an address with a scheme imports Beam, which is slow to load and which a device lacks. Local
paths avoid it anyway: its matcher walks whole trees, and takes every name for a glob.
"""

import contextlib
import errno
import glob
import hashlib
import os
import posixpath
import re
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any, Literal, NamedTuple, cast

_SCHEME = re.compile(r"[a-zA-Z][-a-zA-Z0-9+.]*://")
_UNKNOWN = (
    "Beam has no file system for this address; install its extra, "
    "such as apache-beam[gcp], [aws] or [azure]"
)


class Entry(NamedTuple):
    """What a listing shows. Object stores have only files; "other" is a pipe or the like."""

    path: str
    size: int
    modified: float
    kind: Literal["file", "folder", "other"] = "file"


class AddressError(OSError, ValueError):
    """Beam has no file system for an address, or finds it malformed."""


def cause_of(error: Exception) -> str:
    """Why a file could not be used, in one line."""
    causes = (getattr(error, "exception_details", None) or {}).values()
    text = getattr(error, "strerror", None) or "; ".join(map(cause_of, causes)) or str(error)
    return " ".join(text.split())


@contextlib.contextmanager
def _remote(path: str) -> Iterator[Any]:
    """Beam's file system for `path`, with errors like those of the local disk."""
    from apache_beam.io.filesystem import BeamIOError
    from apache_beam.io.filesystems import FileSystems

    system = None
    try:
        system = FileSystems.get_filesystem(path)
        yield system
    except ValueError as error:
        raise AddressError(errno.EINVAL, cause_of(error) if system else _UNKNOWN, path) from error
    except BeamIOError as error:
        raise OSError(errno.EIO, cause_of(error), path) from error


def set_options(options: Any) -> None:
    """Gives the file systems of this process a pipeline's options, for their credentials."""
    from apache_beam.io.filesystems import FileSystems

    FileSystems.set_options(options)


def is_local(path: str) -> bool:
    return not _SCHEME.match(path)


def join(folder: str, *names: str) -> str:
    return os.path.join(folder, *names) if is_local(folder) else posixpath.join(folder, *names)


def beside(path: str, name: str) -> str:
    """The path of `name` in the folder of `path`."""
    return path.removesuffix(os.path.basename(path)) + name


def real_path(path: str) -> str:
    """The same text for every spelling of a path."""
    return os.path.realpath(path) if is_local(path) else path.rstrip("/")


def exists(path: str) -> bool:
    if is_local(path):
        return os.path.exists(path)
    with _remote(path) as system:
        return bool(system.exists(path))


def match(pattern: str, *, under: str = "") -> list[Entry]:
    """What a name or glob matches, in order. `under` goes before it, and is no glob.

    Wildcards leave out hidden files, which is what unfinished output is.
    """
    whole = under + pattern
    if is_local(whole):
        is_name = os.path.exists(whole)
        paths = [whole] if is_name else glob.glob(glob.escape(under) + pattern, recursive=True)
        return sorted(filter(None, map(_local_entry, paths)))
    with _remote(whole) as system:
        files = system.match([whole])[0].metadata_list
    left_out = ("",) if posixpath.basename(whole).startswith(".") else ("", ".")
    return sorted(
        Entry(file.path, file.size_in_bytes, file.last_updated_in_seconds)
        for file in files
        if posixpath.basename(file.path)[:1] not in left_out
    )


def list_files(pattern: str, *, under: str = "") -> list[str]:
    return [entry.path for entry in match(pattern, under=under) if entry.kind == "file"]


def walk(folder: str, skipped: tuple[str, ...]) -> Iterator[Entry]:
    """The files at any depth, but not in or of a name that begins with one of `skipped`."""
    if not is_local(folder):
        top = join(folder, "")
        for file in match("**", under=top):
            if not any(name.startswith(skipped) for name in file.path[len(top) :].split("/")):
                yield file
        return
    # Not a glob, which would pass over a folder that cannot be read without a word.
    paths = (join(folder, name) for name in os.listdir(folder) if not name.startswith(skipped))
    for entry in filter(None, map(_local_entry, paths)):
        if entry.kind != "other":
            yield from walk(entry.path, skipped) if entry.kind == "folder" else [entry]


def _local_entry(path: str) -> Entry | None:
    try:
        status = os.stat(path)
    except OSError:
        return Entry(path, 0, 0, "other") if os.path.lexists(path) else None
    entry = Entry(path, status.st_size, status.st_mtime)
    if stat.S_ISREG(status.st_mode):
        return entry
    return entry._replace(kind="folder" if stat.S_ISDIR(status.st_mode) else "other")


def open_file(path: str, mode: Literal["rb", "wb"] = "rb") -> IO[bytes]:
    """The bytes as they are stored, whatever the name ends in."""
    if is_local(path):
        return open(path, mode)
    with _remote(path) as system:
        opener = system.open if mode == "rb" else system.create
        return cast(IO[bytes], opener(path, "application/octet-stream", "uncompressed"))


def make_folder_of(path: str) -> None:
    if is_local(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)


@contextlib.contextmanager
def replace_atomically(path: str) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = real_path(path)
    # Closing an upload publishes it even after an error, so a store needs a draft as well.
    draft = new_draft(target)
    try:
        with open_file(draft, "wb") as file:
            yield file
            if is_local(draft):
                file.flush()
                os.fsync(file.fileno())
        move(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            delete([draft])
        if isinstance(error, OSError) and error.filename == draft:
            raise type(error)(error.errno, error.strerror, path) from None
        raise


@contextlib.contextmanager
def create_atomically(path: str) -> Iterator[IO[bytes]]:
    """For a job's output: it also makes the folder, and removes what killed attempts left."""
    make_folder_of(path)
    with replace_atomically(path) as file:
        yield file
    discard_drafts(real_path(path))


def new_draft(path: str, owner: str = "") -> str:
    return f"{_drafts_of(path)}{owner}{secrets.token_hex(8)}.part"


def discard_drafts(path: str, keep: tuple[str, ...] = ()) -> None:
    """Removes the drafts of `path` by any run, but for those whose name holds one of `keep`.

    Each attempt has noise of its own, so keeping two would spend ε twice.
    """
    drafts = list_files("*.part", under=_drafts_of(path))
    delete(draft for draft in drafts if not any(part in draft for part in keep))


def _drafts_of(path: str) -> str:
    name = os.fsencode(os.path.basename(path))
    return beside(path, f".{hashlib.sha256(name).hexdigest()[:16]}-")


def check_writable(path: str, *, make_folder: bool) -> None:
    """Tries the folder of `path` with a file, since only that shows. It leaves nothing behind."""
    if is_local(path):
        folder = os.path.dirname(real_path(path))
        while make_folder and not os.path.lexists(folder):
            folder = os.path.dirname(folder)
        tempfile.TemporaryFile(dir=folder).close()
    else:
        probe = new_draft(path)
        open_file(probe, "wb").close()
        delete([probe])


def move(source: str, target: str) -> None:
    """Renames a file, in place of any that has the new name."""
    if is_local(source):
        os.replace(source, target)
        return
    with _remote(source) as system:
        try:
            system.rename([source], [target])
        except OSError:
            # Object stores replace a file; HDFS alone must have it removed first.
            if system.scheme() != "hdfs" or not system.exists(source):
                raise
            system.delete([target])
            system.rename([source], [target])


def delete(paths: Iterable[str]) -> None:
    """Removes files of one file system. One that is already gone is no fault."""
    listed = list(paths)
    if listed and not is_local(listed[0]):
        with _remote(listed[0]) as system:
            system.delete(listed)
        return
    for path in listed:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)
