"""The output folder: each window's files, and the ledger that makes a restart exact.

A run reads from the ledger's marks on. It writes a window as its base, which is the sketch that
earlier runs left, plus all that this run has counted, so writing twice does no harm. At its end
it commits: one atomic write of the ledger moves the marks and retires the bases. A run that never
commits is simply done again, on the same bases.
"""

import json
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ldp_transforms import Sketch
from ldp_transforms.internal import BadInputError, filesystem
from ldp_transforms.internal.bulk import write_sketch

from ..readers.paths import STREAM_STATE
from .source import Mark, Marks, described, merge_marks

_LEDGER_VERSION = 1


@dataclass
class Ledger:
    """`owner` is the only run that may write; `retired` are bases that are yet to be deleted."""

    plan: str
    window_seconds: int
    source: str
    marks: Marks = field(default_factory=dict)
    owner: str | None = None
    retired: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Folder:
    """The folder as one run sees it. Workers get a copy, and talk to the command through it."""

    path: str
    run: str = field(default_factory=lambda: secrets.token_hex(8))

    def state(self, *names: str) -> str:
        return filesystem.join(self.path, STREAM_STATE, *names)

    def sketch_paths(self) -> list[str]:
        return matching(self.path, "*Z-*Z.avro")

    def open(self, wanted: Ledger) -> Marks:
        """Starts a ledger like `wanted`, or checks the one that is there. Gives its marks."""
        has_windows = bool(self.sketch_paths())
        if not filesystem.exists(self.state("ledger.json")):
            if has_windows:
                raise BadInputError(
                    f"--output {self.path} holds windows but no record of what they counted; "
                    "give a new folder"
                )
            self._save(wanted)
        ledger = self.ledger()
        for option, was, now in (
            ("--plan", ledger.plan, wanted.plan),
            ("--window", f"{ledger.window_seconds}s", f"{wanted.window_seconds}s"),
            ("the source", ledger.source, wanted.source),
        ):
            if was == now:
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
        try:
            fields = json.loads(_read(path))
            if fields.pop("version") == _LEDGER_VERSION:
                marks = {name: Mark(*mark) for name, mark in fields["marks"].items()}
                return Ledger(**fields | {"marks": marks})
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise BadInputError(f"{path} is damaged, or of a newer version of this package")

    def replace_marks(self, marks: Marks) -> None:
        self._save(replace(self.ledger(), marks=marks))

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
        return self.ledger().owner == self.run

    def add_to_base(self, window: str, counted: Sketch) -> Sketch:
        """Writes the window's sketch, given all that this run has counted in it."""
        public, base = self._public(f"{window}.avro"), self.state(f"{window}.avro")
        if filesystem.exists(base):
            total = Sketch.load(base)
        else:
            total = Sketch.load(public) if filesystem.exists(public) else Sketch(counted.plan)
            write_sketch(base, total)
        total.merge(counted)
        self.write_window(window, total)
        return total

    def write_window(self, window: str, total: Sketch) -> None:
        write_sketch(self._public(f"{window}.avro"), total)

    def write_result(self, name: str, text: str) -> None:
        """It replaces that of a run that did not commit, in any format: their noise differs."""
        note = self.state(name.partition(".")[0] + ".result")
        if (earlier := _read(note) if filesystem.exists(note) else None) != name:
            if earlier and filesystem.exists(self._public(earlier)):
                filesystem.delete([self._public(earlier)])
            _write(note, name)
        _write(self._public(name), text)

    def commit(self, marks: Marks, windows: Iterable[str]) -> None:
        ledger = self.ledger()
        if ledger.owner == self.run:
            merge_marks(ledger.marks, marks.items())
            ledger.owner, ledger.retired = None, sorted(windows)
            self._save(ledger)

    def ask_to_stop(self, failure: Exception | None = None) -> None:
        """A `failure` is what the command ends with, once all that was read is written."""
        if failure:
            cause = [isinstance(failure, BadInputError), described(failure)]
            _write(self.state(f"{self.run}.failure"), json.dumps(cause))
        _write(self.state(f"{self.run}.stop"), repr(time.time()))

    def stop_time(self) -> float | None:
        """When this run was asked to stop. It still counts all that had arrived by then."""
        path = self.state(f"{self.run}.stop")
        return float(_read(path)) if filesystem.exists(path) else None

    def failure(self) -> Exception | None:
        if not filesystem.exists(path := self.state(f"{self.run}.failure")):
            return None
        is_bad_input, cause = json.loads(_read(path))
        return BadInputError(cause) if is_bad_input else ConnectionError(cause)

    def tidy(self) -> None:
        """Removes what a run that has ended no longer needs."""
        self._retire(self.ledger().retired)
        for pattern in ("*.stop", "*.failure"):
            filesystem.delete(matching(self.state(), pattern))

    def post(self, note: str) -> None:
        """Leaves a line for the command to show, wherever the worker runs."""
        name = f"{time.time_ns()}-{secrets.token_hex(4)}.note"
        _write(self.state(name), json.dumps(note))

    def take_notes(self) -> list[str]:
        paths = matching(self.state(), "*.note")
        notes = [str(json.loads(_read(path))) for path in paths]
        filesystem.delete(paths)
        return notes

    def _public(self, name: str) -> str:
        return filesystem.join(self.path, name)

    def _retire(self, windows: list[str]) -> None:
        """Removes the bases of those windows, and the names of their results."""
        beginnings = tuple(map(self.state, windows))
        kept = matching(self.state(), "*Z-*Z.*")
        filesystem.delete(path for path in kept if path.startswith(beginnings))

    def _save(self, ledger: Ledger) -> None:
        _write(self.state("ledger.json"), json.dumps({"version": _LEDGER_VERSION} | vars(ledger)))


def matching(folder: str, pattern: str) -> list[str]:
    return filesystem.list_files(pattern, under=filesystem.join(folder, ""))


def _read(path: str) -> str:
    with filesystem.open_file(path) as file:
        return file.read().decode()


def _write(path: str, text: str) -> None:
    with filesystem.create_atomically(path) as file:
        file.write(text.encode())
