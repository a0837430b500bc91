"""Globs over a store's flat names, with the folders and hidden names that a disk would show."""

import bisect
import contextlib
import fnmatch
import re
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from itertools import takewhile

from .store import Entry, Store

WILDCARD = re.compile(r"[*?\[]")

_listings: ContextVar[dict[str, list[Entry]] | None] = ContextVar("listings", default=None)


@contextlib.contextmanager
def caching_listings() -> Iterator[None]:
    """In this thread, what lies below a folder that was listed is not asked for again."""
    token = _listings.set({})
    try:
        yield
    finally:
        _listings.reset(token)


def _cached(prefix: str) -> Iterator[Entry] | None:
    listings = _listings.get() or {}
    for end in range(len(prefix), 0, -1):
        if (listed := listings.get(prefix[:end])) is not None:
            rest = range(bisect.bisect_left(listed, (prefix,)), len(listed))
            return takewhile(lambda it: it.path.startswith(prefix), map(listed.__getitem__, rest))
    return None


def entries(store: Store, prefix: str) -> Iterable[Entry]:
    """The files whose address begins so. A name that ends in / only marks a folder."""
    if (cached := _cached(prefix)) is not None:
        return cached
    # MinIO takes a prefix that ends in "/." for a path.
    listed = store.entries(re.sub(r"/\.+$", "/", prefix))
    files = sorted(it for it in listed if it.path.startswith(prefix) and it.path[-1] != "/")
    if (listings := _listings.get()) is not None:
        listings[prefix] = files
    return files


def match(store: Store, under: str, pattern: str) -> list[Entry]:
    whole, plain = under + pattern, WILDCARD.split(pattern)[0]
    # As on a disk, what really has a name like a[1] comes first.
    named = [] if "*" in pattern else _named(store, whole)
    if named or plain == pattern:
        return named
    top = whole[: (under + plain).rfind("/") + 1]
    # Only the first step can begin with a part of `under`.
    literal = re.sub(WILDCARD, r"[\g<0>]", under[len(top) :])
    steps = (literal + whole[max(len(top), len(under)) :]).rstrip("/").split("/")
    found: dict[str, Entry] = {}
    for file in entries(store, under + plain):
        names = file.path[len(top) :].split("/")
        for depth in _matched_depths(steps, names):
            if depth < len(names):
                folder = top + "/".join(names[:depth])
                found[folder] = Entry(folder, 0, 0, "folder")
            elif not pattern.endswith("/"):
                found[file.path] = file
    return list(found.values())


def _named(store: Store, path: str) -> list[Entry]:
    """A store shows a folder as nothing, or as an empty file."""
    cached, folder = _cached(path), path.rstrip("/") + "/"
    file = None if path == folder else store.entry(path) if cached is None else next(cached, None)
    file = file if file and file.path == path else None
    if not (file and file.size) and any(
        it.path.startswith(folder) for it in _cached(folder) or store.entries(folder)
    ):
        return [Entry(path, 0, 0, "folder")]
    return [file] if file else []


def _matched_depths(steps: list[str], names: list[str]) -> set[int]:
    """The numbers of leading names that the steps of a glob match."""
    depths = {0}
    for place, step in enumerate(steps):
        if step == "**":
            depths -= {len(names)}
            for depth, name in enumerate(names if place == len(steps) - 1 else names[:-1]):
                depths |= {depth + 1} if depth in depths and name[:1] != "." else set()
        else:
            visible = (i for i in depths - {len(names)} if names[i][:1] != "." or step[:1] == ".")
            depths = {i + 1 for i in visible if fnmatch.fnmatchcase(names[i], step)}
    return depths
