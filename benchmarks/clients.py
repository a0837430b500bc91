"""Each client's time for a report, and its size as shipped: the table of docs/clients.md.

Run `make test-js test-java` first, which fetch Hermes and build the jar. A time is the median of
five rounds, for a short text that is put in lower case.
"""

import argparse
import gzip
import os
import secrets
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tables import Rows, print_table
from ldp_transforms import Client, Plan

ROOT = Path(__file__).parents[1]
JAVASCRIPT, JAVA = ROOT / "clients/js", ROOT / "clients/java/target"
_ROUNDS = 5
_LOADED_FILES = """
import sys
from ldp_transforms import Budget, Client, Plan
for name, module in sys.modules.items():
    if name.startswith("ldp_transforms"):
        print(module.__file__)
"""


def _lines(*command: str | Path) -> list[str]:
    return subprocess.check_output(command, text=True).splitlines()


def _python_milliseconds(plan: Plan, count: int) -> Iterator[float]:
    for secret in (None, secrets.token_bytes(32)):
        client, rounds = Client(plan, secret=secret), []
        for _ in range(_ROUNDS):
            start = time.perf_counter()
            for index in range(count):
                client.report(f"Café {index}.example")
            rounds.append(1000 * (time.perf_counter() - start) / count)
        yield statistics.median(rounds)


def rows(count: int) -> Rows:
    plan = Plan.create(4, 1_000_000, fold_case=True, seed=0)
    words = [plan.to_json(), str(count)]
    jars = list(JAVA.glob("ldp-transforms-*.jar"))
    if not (jars and (JAVASCRIPT / "node_modules").exists()):
        sys.exit("run `make test-js test-java` first")
    script, module = JAVASCRIPT / "test/platforms/timing.js", [JAVASCRIPT / "ldp-transforms.js"]
    java = ["java", "-cp", f"{jars[0]}{os.pathsep}{JAVA / 'test-classes'}", "ldptransforms.Timing"]
    python_files = list(map(Path, _lines(sys.executable, "-c", _LOADED_FILES)))
    for name, times, files in [
        ("Python", list(_python_milliseconds(plan, count)), python_files),
        ("JavaScript in Node", _lines("node", script, "node", *words), module),
        ("JavaScript on Hermes", _lines("node", script, "hermes", *words), module),
        ("Java", _lines(*java, *words), jars[:1]),
    ]:
        fresh, with_secret = (f"{1000 * float(each):.0f}" for each in times)
        shipped = b"".join(file.read_bytes() for file in files)
        yield {
            "client": name,
            "µs a report": fresh,
            "µs with a secret": with_secret,
            "kB": round(len(shipped) / 1000),
            "kB with gzip": round(len(gzip.compress(shipped)) / 1000),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reports", type=int, default=5000, help="in each round")
    print_table(rows(parser.parse_args().reports))


if __name__ == "__main__":
    main()
