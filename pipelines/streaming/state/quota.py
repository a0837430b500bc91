"""The limit on what junk can add to a folder, for all of its workers and runs together."""

import json
import secrets
import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from .folder import matching, read_text, write_text

# Once the free places are taken, an item gets one when it has had so many records.
ENOUGH_RECORDS = 100
_MOST_WAITING = 100_000
_MOST_FILES = 16

Item = tuple[Any, ...]


class Quota:
    """Each file in the folder `path` lists some items that have a place.

    Junk seldom comes twice, so it never gets more than the free places. Nor does it shut out a
    real item, which earns one. Workers that find the last places at once may all take them.
    """

    def __init__(self, path: str, free_places: int) -> None:
        self._path, self._free_places = path, free_places
        self._files: set[str] = set()
        self._placed: set[Item] = set()
        self._waiting: Counter[Item] = Counter()
        self._lock = threading.Lock()

    def refused(self, records: Mapping[Item, int]) -> set[Item]:
        """Gives places to items that have just had so many records, and returns the others."""
        with self._lock:
            if records.keys() <= self._placed:
                return set()
            self._read()
            taken = new = records.keys() - self._placed
            if len(self._placed) + len(new) > self._free_places:
                self._waiting.update({item: records[item] for item in new})
                taken = {item for item in new if self._waiting[item] >= ENOUGH_RECORDS}
                while len(self._waiting) > _MOST_WAITING:  # As in Misra and Gries's summary.
                    self._waiting = Counter({it: n - 1 for it, n in self._waiting.items() if n > 1})
            if taken:
                self._write(taken)
            return new - taken

    def _write(self, items: set[Item]) -> None:
        replaced = set(self._files) if len(self._files) >= _MOST_FILES else set()
        path = filesystem.join(self._path, f"{secrets.token_hex(8)}.json")
        write_text(path, json.dumps(sorted(items | self._placed if replaced else items, key=repr)))
        filesystem.delete(replaced)
        self._files, self._placed = self._files - replaced | {path}, self._placed | items

    def _read(self) -> None:
        for path in set(matching(self._path, "*.json")) - self._files:
            try:
                self._placed.update(map(tuple, json.loads(read_text(path) or "[]")))
            except (ValueError, TypeError):
                raise BadInputError(f"{path} is damaged; delete it") from None
            self._files.add(path)
