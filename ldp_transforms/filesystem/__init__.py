"""Files on the local disk, in buckets, or on Beam's other file systems. A failure is an OSError.

A ConnectionError says that a store is out of reach, and may come back. Only an address with a
scheme imports Beam, which is slow to load and which a device lacks. Local paths avoid it anyway:
its matcher walks whole trees, and takes every name for a glob.
"""

import contextlib
import errno
import glob
import io
import os
import re
import stat
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

from . import globs
from .buckets import caching_reads as caching_reads
from .buckets import would_cache
from .globs import WILDCARD as WILDCARD
from .globs import caching_listings as caching_listings
from .names import drafts_of, is_bucket
from .names import extra_for as extra_for
from .names import is_local as is_local
from .names import join as join
from .names import new_draft as new_draft
from .names import real_path as real_path
from .store import AddressError, Store
from .store import Entry as Entry
from .store import cause_of as cause_of


@contextlib.contextmanager
def _remote(path: str) -> Iterator[Store]:
    from .schemes import store_of

    store = store_of(path)
    with store.failing_as_os(path):
        yield store


def set_options(options: Any) -> None:
    """Gives the file systems of this process a pipeline's options, for their credentials."""
    from apache_beam.io.filesystems import FileSystems

    FileSystems.set_options(options)


def exists(path: str) -> bool:
    if is_local(path):
        return os.path.exists(path)
    with _remote(path) as store:
        return store.entry(path) is not None


def match(pattern: str, *, under: str = "") -> list[Entry]:
    """The files and folders that a name or glob matches, in order. `under` goes before it as it is.

    Wildcards leave out hidden names, which is what unfinished output has. `**` crosses folders.
    """
    whole = under + pattern
    if not under or under.endswith("/"):
        pattern = re.sub(r"(^|/)\*\*(?=[^/*])", r"\1**/*", pattern)
    if is_local(whole):
        is_name = os.path.exists(whole)
        paths = [whole] if is_name else glob.glob(glob.escape(under) + pattern, recursive=True)
        return sorted(filter(None, map(_local_entry, set(paths))))
    with _remote(whole) as store:
        return sorted(globs.match(store, under, pattern))


def list_files(pattern: str, *, under: str = "") -> list[str]:
    return [entry.path for entry in match(pattern, under=under) if entry.kind == "file"]


def walk(folder: str, skipped: tuple[str, ...] | re.Pattern[str]) -> Iterator[Entry]:
    """The files at any depth, but not in or of a name that begins as `skipped` says."""

    def is_kept(name: str) -> bool:
        return not (name.startswith(skipped) if isinstance(skipped, tuple) else skipped.match(name))

    if not is_local(folder):
        with _remote(top := join(folder, "")) as store:
            files = globs.entries(store, top)
        yield from (it for it in files if all(map(is_kept, it.path[len(top) :].split("/"))))
        return
    # Not a glob, which would pass over a folder that cannot be read without a word.
    paths = (os.path.join(folder, name) for name in filter(is_kept, os.listdir(folder)))
    for entry in filter(None, map(_local_entry, paths)):
        if entry.kind != "other":
            yield from walk(entry.path, skipped) if entry.kind == "folder" else [entry]


def _local_entry(path: str) -> Entry | None:
    try:
        status = os.stat(path)
    except OSError:
        return Entry(path, 0, 0, "other") if os.path.lexists(path) else None
    entry = Entry(path, status.st_size, status.st_mtime, inode=status.st_ino)
    if stat.S_ISREG(status.st_mode):
        return entry
    return entry._replace(kind="folder" if stat.S_ISDIR(status.st_mode) else "other")


def open_file(path: str) -> IO[bytes]:
    """The bytes as they are stored, whatever the name ends in."""
    if is_local(path):
        return open(path, "rb")
    with _remote(path) as store:
        return store.open(path)


def fetch_ahead(path: str, size: int) -> bool:
    """While `caching_reads`, fetches a small file of a bucket. Says whether it did."""
    if is_bucket(path) and would_cache(size):
        open_file(path).close()
        return True
    return False


def make_folder_of(path: str) -> None:
    if is_local(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)


@contextlib.contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    """A new file. On a store it appears whole, and only if the block ends without an error."""
    if is_local(path):
        with open(path, "wb") as file:
            yield file
        return
    _check_name(path)
    content = io.BytesIO()
    yield content
    content.seek(0)
    with _remote(path) as store:
        store.put(path, content)


def _check_name(path: str) -> None:
    if not path.partition("://")[2].partition("/")[2] or path.endswith("/"):
        raise AddressError(errno.EISDIR, "it names a bucket or a folder; add a file name", path)


@contextlib.contextmanager
def replace_atomically(path: str) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    if not is_local(path):
        with create(path) as file:
            yield file
        return
    target = real_path(path)
    draft = new_draft(target)
    try:
        with create(draft) as file:
            yield file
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
    if not is_bucket(path):  # A write there needs no draft, and a listing costs money.
        discard_drafts(real_path(path))


def discard_drafts(path: str, keep: tuple[str, ...] = ()) -> None:
    """Removes the drafts of `path` by any run, but for those whose name holds one of `keep`.

    Each attempt has noise of its own, so keeping two would spend ε twice.
    """
    drafts = list_files("*.part", under=drafts_of(path))
    delete(draft for draft in drafts if not any(part in draft for part in keep))


def check_writable(path: str, *, make_folder: bool) -> None:
    """Tries the folder of `path` with a file, since only that shows. It leaves nothing behind."""
    if is_local(path):
        folder = os.path.dirname(real_path(path))
        while make_folder and not os.path.lexists(folder):
            folder = os.path.dirname(folder)
        tempfile.TemporaryFile(dir=folder).close()
    else:
        _check_name(path)
        with create(probe := new_draft(path)) as file:
            file.write(b"\n")
        delete([probe])


def move(source: str, target: str) -> None:
    """Renames a file, in place of any that has the new name."""
    if is_local(source):
        os.replace(source, target)
        return
    with _remote(source) as store:
        store.move(source, target)


def delete(paths: Iterable[str]) -> None:
    """Removes files of one file system. One that is already gone is no fault."""
    listed = list(paths)
    if listed and not is_local(listed[0]):
        with _remote(listed[0]) as store:
            store.delete(listed)
        return
    for path in listed:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)
