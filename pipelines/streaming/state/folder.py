"""The output folder, and how its ledger makes a restart exact.

A run reads from the ledger's offsets on. It writes a window as its base, which is the sketch that
earlier runs left, plus all that this run has counted, so writing twice does no harm. At its end
it commits: one atomic write of the ledger moves the offsets and retires the bases. A run that
never commits is simply done again, on the same bases.
"""

import contextlib
import hashlib
import json
import os
import re
import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import split_key_folders
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.values import Value
from ldp_transforms.sketch import Selection

from ...output.console import described
from ...readers.files.finding import STREAM_STATE
from .health import Health
from .ledger import Ledger, Offsets, merge_offsets

_NAME = re.compile(r"/\d{8}T\d{6}Z-\d{8}T\d{6}Z\.avro\Z")
_TAKEN = "another stream is writing to {output} {}"
_NO_LEDGER = "{output} {} holds windows but no record of what they counted; give a new folder"
_OTHER_STREAM = "{output} {} was written with {} {}, not {}; give a new folder"


@dataclass(frozen=True)
class OutputFolder:
    """The folder as one run sees it. Workers get a copy, and talk to the command through it."""

    path: str
    run: str = field(default_factory=lambda: secrets.token_hex(8))

    def state(self, *names: str) -> str:
        return filesystem.join(self.path, STREAM_STATE, *names)

    @property
    def withheld(self) -> str:
        return self.state("withheld")

    @property
    def ledger_path(self) -> str:
        return self.state("ledger.json")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Only on a local disk. Elsewhere the later command takes the folder from the earlier."""
        if not filesystem.is_local(self.path):
            yield
            return
        import fcntl

        os.makedirs(self.state(), exist_ok=True)
        with open(self.state("lock"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BadInputError.of(_TAKEN, self.path) from None
            yield

    def open(self, wanted: Ledger, *, take_over: bool = True) -> Offsets:
        """Starts a ledger like `wanted`, or checks the one that is there. Gives its offsets.

        With `take_over`, a stream of one plan may go on with a folder of plans that holds it.
        """
        has_windows = bool(sketches_in(self.path) or sketches_in(self.withheld))
        if not filesystem.exists(self.ledger_path):
            if has_windows:
                raise BadInputError.of(_NO_LEDGER, self.path)
            self._save(wanted)
        ledger = self.ledger()
        same = {name: plan for name, plan in wanted.plans.items() if plan == ledger.plan}
        if same and take_over:
            ledger.plan, ledger.plans = None, same
        for option, now in wanted.choices.items():
            if (was := ledger.choices[option]) == now:
                continue
            if has_windows or ledger.owner:
                raise BadInputError.of(_OTHER_STREAM, self.path, option, was, now)
            ledger = wanted  # With no window to add to, the folder is as good as new.
        ledger.offsets = {name: each for name, each in ledger.offsets.items() if each.counted}
        ledger.take_plans(wanted.plans)
        self._save(ledger)
        return ledger.offsets

    def ledger(self) -> Ledger:
        if ledger := Ledger.from_json(read_text(self.ledger_path)):
            return ledger
        raise BadInputError(f"{self.ledger_path} is damaged, or of a newer version of this package")

    def amend(self, **changes: Any) -> None:
        self._save(replace(self.ledger(), **changes))

    def begin(self) -> Offsets:
        """Takes the folder over."""
        ledger = self.ledger()
        self._retire(ledger.retired)
        ledger.owner, ledger.retired = self.run, []
        self._save(ledger)
        return ledger.offsets

    def is_owned(self) -> bool:
        """False once this run has committed, or another has begun."""
        return (_parsed(read_text(self.ledger_path)) or self.ledger()).owner == self.run

    def commit(self, offsets: Offsets, stems: Iterable[str], caught_up: Iterable[str] = ()) -> None:
        """`caught_up` names plans that were behind, and have now reached the ledger's offsets."""
        ledger = self.ledger()
        if ledger.owner == self.run:
            merge_offsets(ledger.offsets, offsets)
            for name in caught_up:
                del ledger.behind[name]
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
        text = read_text(self.state(f"{self.run}.stop"))
        return float(text) if text else None

    def failure(self) -> Exception | None:
        if not (text := read_text(self.state(f"{self.run}.failure"))):
            return None
        is_bad_input, cause = json.loads(text)
        return BadInputError(cause) if is_bad_input else ConnectionError(cause)

    def tidy(self) -> None:
        """Removes what a run that has ended no longer needs. Earlier releases left *.note."""
        self._retire(self.ledger().retired)
        for pattern in ("*.stop", "*.failure", "*.note"):
            filesystem.delete(matching(self.state(), pattern))

    def post(self, health: Health) -> None:
        """Leaves it for the command, wherever the worker runs."""
        if health:
            name = f"{time.time_ns()}-{secrets.token_hex(4)}.health"
            write_text(self.state(name), json.dumps(vars(health)))

    def take_notes(self) -> list[str]:
        """Empties the post. Its metrics go into the health file."""
        paths = matching(self.state(), "*.health")
        health = Health.merged(Health(**json.loads(read_text(path))) for path in paths)
        if health.series:
            self.add_metrics(health)
        filesystem.delete(paths)
        return health.notes

    def add_metrics(self, health: Health) -> None:
        before = Health.from_prometheus(read_text(path := self.state("health.prom")))
        write_text(path, Health.merged([before, health]).to_prometheus())

    def _retire(self, stems: list[str]) -> None:
        """Earlier releases kept the name of a result beside its base."""
        filesystem.delete(self.state(stem + end) for stem in stems for end in (".avro", ".result"))

    def _save(self, ledger: Ledger) -> None:
        write_text(self.ledger_path, ledger.to_json())


# The owner is looked up for each key and window, and the ledger can be long.
_parsed = lru_cache(maxsize=1)(Ledger.from_json)


def sketches_in(folder: str, pattern: str = "**") -> list[filesystem.Entry]:
    """The sketches of windows in the folder itself, and in its folders of keys."""
    top = filesystem.join(folder, "")
    files = (it for it in filesystem.match(pattern, under=top) if _NAME.search(it.path))
    return [file for file in files if not split_key_folders(file.path[len(top) :])[0]]


def matching(folder: str, pattern: str) -> list[str]:
    return filesystem.list_files(pattern, under=filesystem.join(folder, ""))


def read_text(path: str) -> str:
    """Empty if there is no such file."""
    if filesystem.exists(path):
        with contextlib.suppress(FileNotFoundError), filesystem.open_file(path) as file:
            return file.read().decode(errors="replace")
    return ""


def write_text(path: str, text: str) -> None:
    with filesystem.create_atomically(path) as file:
        file.write(text.encode())


def store_skip_list(
    folder: OutputFolder, values: Mapping[str, Sequence[Value]], *, take_over: bool
) -> str | None:
    """Takes the values by the plan's name, and gives the file's path if there are any.

    Workers read the file, as a graph that held the values is slow. It is named by its content.
    With `take_over`, no other job needs its list any more.
    """
    text = json.dumps(list(values.items()), default=lambda value: {"bytes": value.hex()})
    path = folder.state(f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.skip")
    if take_over:
        filesystem.delete(set(matching(folder.state(), "*.skip")) - {path})
    if not any(values.values()):
        return None
    write_text(path, text)
    return path


@lru_cache(maxsize=1)
def load_skip_list(path: str | None) -> dict[str, Selection]:
    """For any plan's name."""
    text = read_text(path) if path else "[]"
    lists = json.loads(text, object_hook=lambda value: bytes.fromhex(value["bytes"]))
    return defaultdict(lambda: Selection(()), {name: Selection(values) for name, values in lists})
