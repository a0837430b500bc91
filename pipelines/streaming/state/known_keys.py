"""The keys that a folder has taken, so that all workers and runs keep one limit on them."""

import json
import secrets
from collections.abc import Iterable

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_text import GroupKey
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.grouping import Grouping, Part
from .folder import Folder, matching, read_text, write_text


class KnownKeys:
    """Each file in `keys/` lists some. A worker first claims its new keys, and then counts all."""

    def __init__(self, folder: Folder) -> None:
        self._path = folder.state("keys")
        self._claims: dict[str, set[GroupKey]] = {}
        self._known: set[GroupKey] = set()

    def admit(self, keys: Iterable[GroupKey]) -> None:
        """Takes all of them, or raises BadInputError and takes none."""
        if not (new := set(keys) - self._known):
            return
        self._read()
        if not (new := new - self._known):
            return
        _check(self._known | new)
        claim = self._claim(new)
        self._read()
        try:
            _check(self._known)
        except BadInputError:  # Another worker was as quick.
            filesystem.delete([claim])
            self._read()
            raise

    def gather(self) -> None:
        """Joins the files into one. No worker may be running."""
        self._read()
        if len(paths := list(self._claims)) > 1:
            self._claim(self._known)
            filesystem.delete(paths)

    def _claim(self, keys: set[GroupKey]) -> str:
        path = filesystem.join(self._path, f"{secrets.token_hex(8)}.json")
        write_text(path, json.dumps(sorted(keys, key=repr)))
        return path

    def _read(self) -> None:
        paths = matching(self._path, "*.json")
        self._claims = {path: self._claims.get(path) or _keys_in(path) for path in paths}
        self._known = set().union(*self._claims.values())


def _keys_in(path: str) -> set[GroupKey]:
    try:
        return set(map(tuple, json.loads(read_text(path))))
    except FileNotFoundError:  # The claim was taken back.
        return set()
    except (ValueError, TypeError):
        raise BadInputError(f"{path} is damaged; delete it") from None


def _check(keys: set[GroupKey]) -> None:
    Grouping().check_count([Part(key) for key in keys])
