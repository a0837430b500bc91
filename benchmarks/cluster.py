"""`find` from a bucket, through a Flink cluster, to the bucket: python -m benchmarks.cluster

It starts the cluster of scripts/engines/cluster.sh, and needs 8 GB in the temporary folder.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import boto3
import numpy as np

from benchmarks import flink
from benchmarks.data import zipf
from benchmarks.machines import families
from benchmarks.tables import print_table

RECORDS, LARGE_FILES = 10**9, 100
SMALL_FILES, SMALL_FILE_RECORDS = 10_000, 1000
BUCKET, TOP = "benchmark", 5
POPULATION = zipf(100_000, 1.1)
LINES = np.array([f"word{number}\n".encode() for number in POPULATION.values], object)


class Run(NamedTuple):
    """`cpu` is in seconds by machine, and `peaks` in bytes by machine and part."""

    records: int
    start_seconds: float
    seconds: float
    cpu: Counter[str]
    peaks: Counter[tuple[str, str]]
    shuffled: int


def store(client: Any, keys: list[str], records: int) -> Counter[str]:
    """Writes one file, has the store copy it, and gives the counts of one copy's values."""
    generator = np.random.default_rng(0)
    rows = generator.choice(len(LINES), records, p=POPULATION.chances)
    client.put_object(Bucket=BUCKET, Key=keys[0], Body=b"".join(LINES[rows]))

    def copy(key: str) -> None:
        client.copy_object(Bucket=BUCKET, Key=key, CopySource=f"{BUCKET}/{keys[0]}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(copy, keys[1:]))
    counts = zip(LINES, np.bincount(rows).tolist(), strict=False)
    return Counter({line.decode().strip(): count for line, count in counts})


def cpu_so_far(roots: dict[str, int]) -> Counter[str]:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = {name: sum(each.seconds for each in own) for name, own in families(roots).items()}
    return Counter(seconds | {"command": usage.ru_utime + usage.ru_stime})


def find(client: Any, folder: str, truth: Counter[str], copies: int) -> Run:
    """Runs the command, and exits unless its result is right."""
    bucket = f"s3://{BUCKET}"
    command = [sys.executable, "-m", "ldp_pipelines", "find", f"{bucket}/{folder}", "--epsilon=4"]
    command += [f"--output={bucket}/top.jsonl", "--runner-config=flink-cluster"]
    roots = {name: flink.pid_of(name) for name in (*flink.WORKERS, "manager", "store")}
    before, peaks, start = cpu_so_far(roots), Counter(), time.time()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([*command, *flink.addresses(bucket)], stderr=log)
        while process.poll() is None:
            for name, own in families(roots).items():
                peaks |= Counter({(name, "all"): sum(each.memory for each in own)})
                for each in own:
                    peaks |= Counter({(name, each.name): each.peak_memory})
            time.sleep(0.5)
        log.seek(0)
        said = log.read()
    seconds, cpu, records = time.time() - start, cpu_so_far(roots) - before, truth.total() * copies
    if process.returncode or f"found in {records:,} reports" not in said:
        sys.exit(f"{folder} should have given {records:,} reports:\n{said}")
    result = client.get_object(Bucket=BUCKET, Key="top.jsonl")["Body"]
    found = {row["value"]: row for row in map(json.loads, result.iter_lines())}
    for value, count in truth.most_common(TOP):
        row = found.get(value)
        # An interval itself may miss now and then.
        if not row or abs(row["count"] - count * copies) > 2 * (row["high"] - row["low"]):
            sys.exit(f"{folder} has {value} {count * copies:,} times, and gave {row}")
    job = flink.jobs()[-1]
    shuffled = sum(task["write-bytes"] for task in flink.tasks_of(job["jid"]))
    return Run(records, job["start-time"] / 1000 - start, seconds, cpu, peaks, shuffled)


def row_of(name: str, run: Run) -> dict[str, Any]:
    def peaks(part: str) -> str:
        return " and ".join(f"{run.peaks[name, part] / 1e6:,.0f}" for name in flink.WORKERS)

    workers = " and ".join(f"{run.cpu[name]:.0f}" for name in flink.WORKERS)
    return {
        "input": f"{run.records:,} records in {name}",
        "to the job's start": f"{run.start_seconds:.0f} s",
        "to the result": f"{run.seconds:.0f} s",
        "CPU in all": f"{run.cpu.total():.0f} s",
        "of each worker": f"{workers} s",
        "of the store": f"{run.cpu['store']:.0f} s",
        "peak of each worker": f"{peaks('all')} MB",
        "of its Python": f"{peaks('python')} MB",
        "shuffled": f"{run.shuffled / 1e6:,.1f} MB",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the records and small files")
    scale = parser.parse_args().scale
    if "LDP_CLUSTER" not in os.environ:
        script = str(Path(__file__).parents[1] / "scripts/engines/cluster.sh")
        os.execv(script, [script, sys.executable, "-m", "benchmarks.cluster", *sys.argv[1:]])
    client, runs = boto3.client("s3"), []
    client.create_bucket(Bucket=BUCKET)

    def rows() -> Any:
        keys = [f"words/{number % 10}/{number}.txt" for number in range(LARGE_FILES)]
        truth = store(client, keys, round(RECORDS * scale / LARGE_FILES))
        # The whole comes first, so that the cost of a cold cluster counts against the ratio.
        for folder, copies in (("words/", LARGE_FILES), ("words/0/", LARGE_FILES // 10)):
            runs.append(find(client, folder, truth, copies))
            yield row_of(f"{copies} files", runs[-1])
        keys = [f"small/{number}.txt" for number in range(max(100, round(SMALL_FILES * scale)))]
        runs.append(find(client, "small/", store(client, keys, SMALL_FILE_RECORDS), len(keys)))
        yield row_of(f"{len(keys):,} files", runs[-1])

    print_table(rows())
    whole, tenth, small = runs
    peak = max(run.peaks[name, "all"] for run in runs for name in flink.WORKERS)
    print()
    print_table(
        {"figure": name, "measured": f"{figure:.2f}", "at most": limit, "met": figure <= limit}
        for name, figure, limit in (
            ("GB of a worker", peak / 1e9, 2),
            ("CPU time for ten times the input", whole.cpu.total() / tenth.cpu.total(), 11),
            ("seconds to start on the small files", small.start_seconds, 30),
        )
    )


if __name__ == "__main__":
    main()
