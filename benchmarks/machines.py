"""The CPU time and the memory of a process with all its descendants, from Linux's /proc."""

import contextlib
import os
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple


class Process(NamedTuple):
    """`seconds` includes those of its children that have ended."""

    name: str
    seconds: float
    memory: int
    peak_memory: int


def families(roots: dict[str, int]) -> dict[str, list[Process]]:
    """For each name, the process with that id and those below it."""
    processes, children = {}, defaultdict(list)
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            name, _, rest = (folder / "stat").read_text().partition("(")[2].rpartition(")")
            fields, status = rest.split(), (folder / "status").read_text()
            sizes = {key: 1024 * int(kb) for key, kb in re.findall(r"Vm(\w+):\s*(\d+)", status)}
            seconds = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
            pid = int(folder.name)
            processes[pid] = Process(name, seconds, sizes.get("RSS", 0), sizes.get("HWM", 0))
            children[int(fields[1])].append(pid)

    def family(pid: int) -> list[Process]:
        return [processes[pid], *(each for child in children[pid] for each in family(child))]

    return {name: family(pid) for name, pid in roots.items()}
