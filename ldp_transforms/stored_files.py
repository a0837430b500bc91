"""Stored reports and sketches by their paths, outside a pipeline."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from . import filesystem
from .kernels.reports import report_column
from .keys_and_windows.key_text import key_text
from .protocol.errors import BadInputError
from .protocol.limits import MAX_PLAN_BYTES
from .protocol.plan import Plan, as_plan, parameters_of
from .protocol.plan_json import from_json
from .sketch import Sketch
from .storage.container import MAGIC
from .storage.header import REPORTS, read_header
from .storage.reports import check_count, read_packed
from .storage.sketches import write_counters

PathLike = str | os.PathLike[str]

_INSPECTING_THREADS = 10


@dataclass(frozen=True)
class StoredFile:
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
        paths = filesystem.list_files(pattern)
        if not paths:
            raise BadInputError(
                f"no file matches {pattern}; for a folder, give FOLDER/*.avro, "
                "or FOLDER/**/*.avro for key folders"
            )
        for path in paths:
            found.setdefault(filesystem.real_path(path), path)
    if not found:
        raise BadInputError("no input file was given")
    return list(found.values())


def inspect_files(
    paths: Iterable[str], kind: str | None = None, plan: Plan | None = None, mixed: bool = False
) -> list[StoredFile]:
    """Checks that all files are whole, of `kind` if given, and of one plan (`plan` if given).

    If they may be `mixed`, each keeps its own plan.
    """
    files: list[StoredFile] = []
    owner = "the given plan is"
    with ThreadPoolExecutor(_INSPECTING_THREADS) as pool:
        for file in pool.map(lambda path: _inspect(path, kind), paths):
            if plan is None or (mixed and file.plan != plan):
                plan, owner = file.plan, f"{file.path} of plan"
            if file.plan != plan:
                raise BadInputError(
                    f"plans cannot be mixed: {file.path} is of plan {file.plan.fingerprint}, "
                    f"and {owner} {plan.fingerprint}"
                )
            files.append(replace(file, plan=plan))
    return files


def _inspect(path: str, kind: str | None) -> StoredFile:
    with filesystem.open_file(path) as file:
        header = read_header(file, path, kind)
        if header.kind == REPORTS:
            check_count(file, path, header)
    container = header.container
    return StoredFile(
        path, header.kind, as_plan(header.plan), header.report_count, container.size, container.sync
    )


def read_plan(path: str) -> Plan:
    """A plan's own file, or the plan that stored reports or a sketch carry."""
    with filesystem.open_file(path) as file:
        head = file.read(MAX_PLAN_BYTES + 1)
        if not head.startswith(MAGIC):
            return as_plan(from_json(head, path))
        file.seek(0)
        return as_plan(read_header(file, path).plan)


def read_plans(folder: str) -> dict[str, Plan]:
    """The plans in a folder's .json files, by the files' names without that ending."""
    plans: dict[str, Plan] = {}
    paths: dict[str, str] = {}
    for path in filesystem.list_files("*.[jJ][sS][oO][nN]", under=filesystem.join(folder, "")):
        name = key_text(os.path.basename(path)[: -len(".json")]) or ""
        plan = read_plan(path)
        if (other := paths.setdefault(plan.fingerprint, path)) != path:
            raise BadInputError(
                f"{other} and {path} hold the same plan, so their reports cannot be told apart; "
                "remove one, or make a plan for each metric"
            )
        if plans.setdefault(name, plan) is not plan:
            raise BadInputError(f"two plans in {folder} have the name {name!r}; rename one")
    if not plans:
        raise BadInputError(f"{folder} holds no plan; a plan's file is named like NAME.json")
    return plans


def is_plan_folder(path: str) -> bool:
    if filesystem.is_local(path):
        return os.path.isdir(path)
    return path.endswith("/") or (not filesystem.exists(path) and any(filesystem.walk(path, ())))


def write_sketch(path: str, sketch: Sketch) -> None:
    """`Sketch.save` for a job, as `create_atomically` describes."""
    with filesystem.create_atomically(path) as file:
        write_counters(file, parameters_of(sketch.plan), sketch._counters)


def stored_reports(path: str) -> Iterator[Any]:
    """A file's unchecked reports, as Arrow arrays."""
    with filesystem.open_file(path) as file:
        yield from map(report_column, read_packed(file, path, read_header(file, path, REPORTS)))
