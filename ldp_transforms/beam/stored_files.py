"""Stored reports and sketches on any of Beam's file systems, outside a pipeline."""

import contextlib
import glob
import os
import secrets
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, NamedTuple

from apache_beam.io.filesystem import BeamIOError, CompressionTypes
from apache_beam.io.filesystems import FileSystems

from ..protocol.errors import BadInputError
from ..protocol.files import replace_atomically
from ..protocol.plan import Plan, as_plan, parameters_of
from ..sketch import Sketch
from ..storage.header import REPORTS, read_header
from ..storage.reports import check_count
from ..storage.sketches import write_counters

PathLike = str | os.PathLike[str]

_INSPECTING_THREADS = 16


class StoredFile(NamedTuple):
    """A file whose header was checked. Its random sync marker tells it from a later one."""

    path: str
    kind: str
    plan: Plan
    report_count: int | None
    size: int
    sync: bytes


def match_files(patterns: PathLike | Iterable[PathLike]) -> list[str]:
    """The files that some names or globs match, each once."""
    listed = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
    found: dict[str, str] = {}
    for pattern in (os.fspath(each) for each in listed):
        paths = list_files(pattern)
        if not paths:
            raise BadInputError(f"no file matches {pattern}; for a folder, give FOLDER/*.avro")
        for path in paths:
            found.setdefault(os.path.realpath(path) if is_local(path) else path, path)
    if not found:
        raise BadInputError("no input file was given")
    return list(found.values())


def list_files(pattern: str) -> list[str]:
    """Leaves out hidden files, which is what unfinished output is."""
    if is_local(pattern):
        # Beam's own matcher walks the whole tree, and cannot name a file with brackets in its name.
        paths = [pattern] if os.path.isfile(pattern) else glob.glob(pattern, recursive=True)
        return sorted(filter(os.path.isfile, paths))
    paths = [file.path for file in FileSystems.match([pattern])[0].metadata_list]
    return sorted(
        path for path in paths if path == pattern or path.rpartition("/")[2][:1] not in ("", ".")
    )


def inspect_files(
    paths: Iterable[str], kind: str | None = None, plan: Plan | None = None
) -> list[StoredFile]:
    """Checks that all files are whole, of `kind` if given, and of one plan (`plan` if given)."""
    files: list[StoredFile] = []
    owner = "the given plan is"
    with ThreadPoolExecutor(_INSPECTING_THREADS) as pool:
        for file in pool.map(lambda path: _inspect(path, kind), paths):
            if plan is None:
                plan, owner = file.plan, f"{file.path} of plan"
            if file.plan != plan:
                raise BadInputError(
                    f"plans cannot be mixed: {file.path} is of plan {file.plan.fingerprint}, "
                    f"and {owner} {plan.fingerprint}"
                )
            files.append(file._replace(plan=plan))
    return files


def _inspect(path: str, kind: str | None) -> StoredFile:
    with open_file(path) as file:
        header = read_header(file, path, kind)
        if header.kind == REPORTS:
            check_count(file, path, header)
    container = header.container
    return StoredFile(
        path, header.kind, as_plan(header.plan), header.report_count, container.size, container.sync
    )


def read_sketch(path: str) -> Sketch:
    with open_file(path) as file:
        return Sketch._read(file, path)


def write_sketch(path: str, sketch: Sketch) -> None:
    with create_atomically(path) as file:
        write_counters(file, parameters_of(sketch.plan), sketch._counters)


def is_local(path: str) -> bool:
    return FileSystems.get_scheme(path) is None


def open_file(path: str) -> IO[bytes]:
    file: IO[bytes] = FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED)
    return file


def create_file(path: str) -> IO[bytes]:
    if is_local(path):
        _make_folder(path)
        return open(path, "wb")
    file: IO[bytes] = FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED)
    return file


@contextlib.contextmanager
def create_atomically(path: str) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    if is_local(path):
        _make_folder(path)
        with replace_atomically(path) as file:
            yield file
        return
    # Closing an upload publishes it even after an error, so it goes to another name first.
    draft = beside(path, f".{secrets.token_hex(8)}.part")
    try:
        with create_file(draft) as file:
            yield file
        move(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            FileSystems.delete([draft])
        raise


def _make_folder(path: str) -> None:
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)


def beside(path: str, name: str) -> str:
    """The path of `name` in the folder of `path`."""
    return path.removesuffix(os.path.basename(path)) + name


def delete_files(paths: list[str]) -> None:
    for path in filter(is_local, paths):
        os.remove(path)  # Beam's own would take the name for a glob.
    if remote := [path for path in paths if not is_local(path)]:
        FileSystems.delete(remote)


def move(source: str, target: str) -> None:
    """Renames a file, in place of any that has the new name."""
    if is_local(source):
        os.replace(source, target)
        return
    try:
        FileSystems.rename([source], [target])
    except BeamIOError:
        # Object stores replace a file; HDFS alone must have it removed first.
        if FileSystems.get_scheme(target) != "hdfs" or not FileSystems.exists(source):
            raise
        FileSystems.delete([target])
        FileSystems.rename([source], [target])
