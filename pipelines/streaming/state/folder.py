"""The output folder, and how its ledger makes a restart exact.

A run reads from the ledger's marks on. It writes a window as its base, which is the sketch that
earlier runs left, plus all that this run has counted, so writing twice does no harm. At its end
it commits: one atomic write of the ledger moves the marks and retires the bases. A run that never
commits is simply done again, on the same bases.
"""

import json
import re
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...readers.files.finding import STREAM_STATE
from ..sources.base import Marks, described, merge_marks
from .ledger import Ledger

_SKETCH = re.compile(r"([^/]+=[^/]*/)*\d{8}T\d{6}Z-\d{8}T\d{6}Z\.avro")


@dataclass(frozen=True)
class Folder:
    """The folder as one run sees it. Workers get a copy, and talk to the command through it."""

    path: str
    run: str = field(default_factory=lambda: secrets.token_hex(8))

    def state(self, *names: str) -> str:
        return filesystem.join(self.path, STREAM_STATE, *names)

    @property
    def withheld(self) -> str:
        return self.state("withheld")

    def result_note(self, stem: str) -> str:
        """The file that names the result which was written since the last commit."""
        return self.state(f"{stem}.result")

    def open(self, wanted: Ledger) -> Marks:
        """Starts a ledger like `wanted`, or checks the one that is there. Gives its marks."""
        has_windows = bool(sketches_in(self.path) or sketches_in(self.withheld))
        if not filesystem.exists(self.state("ledger.json")):
            if has_windows:
                raise BadInputError(
                    f"--output {self.path} holds windows but no record of what they counted; "
                    "give a new folder"
                )
            self._save(wanted)
        ledger = self.ledger()
        for option, now in wanted.choices.items():
            if (was := ledger.choices[option]) == now:
                continue
            if has_windows or ledger.owner:
                raise BadInputError(
                    f"--output {self.path} was written with {option} {was}, not {now}; "
                    "give a new folder"
                )
            ledger = wanted  # With no window to add to, the folder is as good as new.
        ledger.marks = {name: mark for name, mark in ledger.marks.items() if mark.counted}
        self._save(ledger)
        return ledger.marks

    def ledger(self) -> Ledger:
        path = self.state("ledger.json")
        if ledger := Ledger.from_json(read_text(path)):
            return ledger
        raise BadInputError(f"{path} is damaged, or of a newer version of this package")

    def amend(self, **changes: Any) -> None:
        self._save(replace(self.ledger(), **changes))

    def claim_if_free(self) -> None:
        """Ties the folder to its plan and source, and takes it from no one."""
        if not (ledger := self.ledger()).owner:
            self._save(replace(ledger, owner=self.run))

    def begin(self) -> Marks:
        """Takes the folder over."""
        ledger = self.ledger()
        self._retire(ledger.retired)
        ledger.owner, ledger.retired = self.run, []
        self._save(ledger)
        return ledger.marks

    def is_owned(self) -> bool:
        """False once this run has committed, or another has begun."""
        ledger = _parsed(read_text(self.state("ledger.json"))) or self.ledger()
        return ledger.owner == self.run

    def commit(self, marks: Marks, stems: Iterable[str]) -> None:
        ledger = self.ledger()
        if ledger.owner == self.run:
            merge_marks(ledger.marks, marks.items())
            ledger.owner, ledger.retired = None, sorted(stems)
            self._save(ledger)

    def ask_to_stop(self, failure: Exception | None = None) -> None:
        """A `failure` is what the command ends with, once all that was read is written."""
        if failure:
            cause = [isinstance(failure, BadInputError), described(failure)]
            write_text(self.state(f"{self.run}.failure"), json.dumps(cause))
        write_text(self.state(f"{self.run}.stop"), repr(time.time()))

    def stop_time(self) -> float | None:
        """When this run was asked to stop. It still counts all that had arrived by then."""
        path = self.state(f"{self.run}.stop")
        return float(read_text(path)) if filesystem.exists(path) else None

    def failure(self) -> Exception | None:
        if not filesystem.exists(path := self.state(f"{self.run}.failure")):
            return None
        is_bad_input, cause = json.loads(read_text(path))
        return BadInputError(cause) if is_bad_input else ConnectionError(cause)

    def tidy(self) -> None:
        """Removes what a run that has ended no longer needs."""
        self._retire(self.ledger().retired)
        for pattern in ("*.stop", "*.failure"):
            filesystem.delete(matching(self.state(), pattern))

    def post(self, note: str) -> None:
        """Leaves a line for the command to show, wherever the worker runs."""
        name = f"{time.time_ns()}-{secrets.token_hex(4)}.note"
        write_text(self.state(name), json.dumps(note))

    def take_notes(self) -> list[str]:
        paths = matching(self.state(), "*.note")
        notes = [str(json.loads(read_text(path))) for path in paths]
        filesystem.delete(paths)
        return notes

    def _retire(self, stems: list[str]) -> None:
        """Removes the bases of those keys and windows, and the names of their results."""
        filesystem.delete(
            path for stem in stems for path in (self.state(f"{stem}.avro"), self.result_note(stem))
        )

    def _save(self, ledger: Ledger) -> None:
        write_text(self.state("ledger.json"), ledger.to_json())


# The owner is looked up for each key and window, and the ledger can be long.
_parsed = lru_cache(maxsize=1)(Ledger.from_json)


def sketches_in(folder: str) -> list[filesystem.Entry]:
    """The sketches of windows in the folder itself, and in its folders of keys."""
    top = filesystem.join(folder, "")
    files = (entry for entry in filesystem.match("**", under=top) if entry.kind == "file")
    return [file for file in files if _SKETCH.fullmatch(file.path, len(top))]


def matching(folder: str, pattern: str) -> list[str]:
    return filesystem.list_files(pattern, under=filesystem.join(folder, ""))


def read_text(path: str) -> str:
    with filesystem.open_file(path) as file:
        return file.read().decode(errors="replace")


def write_text(path: str, text: str) -> None:
    with filesystem.create_atomically(path) as file:
        file.write(text.encode())
