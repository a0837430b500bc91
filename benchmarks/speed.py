"""Speed and memory, each beside a yardstick from the same run. It needs 11 GB of disk.

Records are words or URLs drawn from real counts, ε is 4, and every job includes the search.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from benchmarks.costs import Cost, command_cost, job_cost, python_cost
from benchmarks.kernel import EPSILON, floor_rate, kernel_rate, list_rate, peer_rate
from benchmarks.speed_files import Files
from benchmarks.tables import Rows, print_table, rate_row, ratio_row
from ldp_transforms import FindHeavyHitters, Plan

_REPEATS = 3
_WORKER_MB = 500
_FORMATS = {"parquet": "Parquet", "csv": "CSV", "jsonl": "JSON Lines", "avro": "Avro"}
_DUCKDB = """
import sys, duckdb
query = f"SELECT url, count(*) AS n FROM '{sys.argv[1]}' GROUP BY url ORDER BY n DESC LIMIT 100"
print(duckdb.sql(query).fetchall())
"""


def find_once(files: Files, units: int, workers: int = 1) -> Cost:
    return command_cost("find", files.text(units), "--epsilon", EPSILON, "--workers", workers)


@cache
def find(files: Files, units: int) -> Cost:
    return median(lambda: find_once(files, units))


def find_urls(folder: Path, *options: str) -> Cost:
    return command_cost("find", folder, "--column", "url", "--epsilon", EPSILON, *options)


def job(files: Files, private: bool, units: int) -> Cost:
    (path,) = (files.words if units == 50 else files.text)(units).iterdir()
    return job_cost(file_job, str(path), units * files.unit if private else None)


def median(measure: Callable[[], Cost]) -> Cost:
    return sorted(measure() for _ in range(_REPEATS))[_REPEATS // 2]


def file_job(pipeline: Any, path: str, users: int | None) -> None:
    read = beam.io.ReadFromParquetBatched if path.endswith(".parquet") else beam.io.ReadFromText
    count = beam.combiners.Count.PerElement()
    pipeline | read(path) | (FindHeavyHitters(Plan.create(EPSILON, users)) if users else count)


def kernel(files: Files) -> Rows:
    words, urls = files.sample(4), files.sample(4, "usgov_urls")
    peer = peer_rate(files.unit // 2)
    for form, convert in (("Arrow", lambda values: values), ("a list", pa.Array.to_pylist)):
        word_rate, url_rate = kernel_rate(convert(words)), kernel_rate(convert(urls))
        yield rate_row(f"randomise and count words in {form}", "pure-ldp's PEM", word_rate, peer)
        yield rate_row("the same on URLs", "words", url_rate, word_rate)
        if form == "Arrow":
            yield rate_row("the same on words", "their floor", word_rate, floor_rate(words))
            yield rate_row("the same on URLs", "their floor", url_rate, floor_rate(urls))
            for name, values, rate, each in (
                ("words", words, word_rate, 50),
                ("URLs", urls, url_rate, 20),
            ):
                work = f"`one_of`, items of lists of {each} {name}"
                yield rate_row(work, f"single {name}", list_rate(values, each), rate)


def jobs(files: Files) -> Rows:
    unit, command = files.unit, find(files, 50)
    count, lines, tables = job(files, False, 5), job(files, True, 5), job(files, True, 50)
    plain = "`ReadFromText \\| Count.PerElement()`"
    yield rate_row(
        "`find`, 50M lines", plain, 50 * unit / command.seconds, 5 * unit / count.seconds
    )
    own = "`ReadFromText \\| FindHeavyHitters`, 5M lines"
    yield ratio_row(own, plain, "s", lines.seconds, count.seconds)
    batched = "`ReadFromParquetBatched \\| FindHeavyHitters`, 50M rows"
    yield rate_row(batched, "the job above", 50 * unit / tables.seconds, 5 * unit / lines.seconds)
    each = [cost.shuffled_bytes / (units * unit) for cost, units in ((lines, 5), (count, 5))]
    yield ratio_row("shuffled by that job on 5M lines", plain, "bytes a record", *each)
    fewer = tables.shuffled_bytes / (50 * unit)
    yield ratio_row("shuffled on 50M rows", "5M lines", "bytes a record", fewer, each[0])


def formats(files: Files) -> Rows:
    counting, largest = {}, 0.0
    for kind, title in _FORMATS.items():
        folder, ours, theirs = files.visits(kind, 50), [], []
        # In turns, so that a slow spell of the machine falls on both.
        for _ in range(_REPEATS):
            for path in folder.iterdir():
                path.read_bytes()  # Else whichever goes first would fetch the files for both.
            ours.append(find_urls(folder))
            if kind != "avro":
                theirs.append(python_cost("-c", _DUCKDB, folder / f"*.{kind}").seconds)
        counting[kind] = np.median(theirs) if theirs else counting["csv"]
        beside = "DuckDB's `GROUP BY`" if theirs else "DuckDB on the CSV"
        seconds = np.median([cost.seconds for cost in ours])
        yield ratio_row(f"`find`, 50M rows of {title}", beside, "s", seconds, counting[kind])
        largest = max(largest, *(cost.peak_mb for cost in ours))
    yield ratio_row("the largest process of those jobs", "a limit", "MB", largest, _WORKER_MB)


def small(files: Files) -> Rows:
    def seconds(*folders: Path) -> Any:
        turns = [[find_urls(folder).seconds for folder in folders] for _ in range(_REPEATS)]
        return np.median(turns, axis=0)

    for kind, title, rows in (
        ("csv", "CSV", 100),
        ("parquet", "Parquet", 500),
        ("jsonl.gz", "gzipped JSON Lines", 500),
    ):
        count = files.unit // rows
        both = seconds(files.shards(kind, count), files.shards(kind, 1))
        yield ratio_row(
            f"`find`, {count:,} files of {rows} rows of {title}", "one file", "s", *both
        )
    both = seconds(files.shards("json", 1), files.shards("jsonl", 1))
    yield ratio_row("`find`, a JSON array of 1M records", "JSON Lines", "s", *both)


def users(files: Files) -> Rows:
    folder = files.visits("parquet", 100)
    once, every = find_urls(folder, "--user-column", "user"), find_urls(folder)
    work = "`find --user-column`, 100M rows of 30M users"
    yield ratio_row(work, "without that option", "s", once.seconds, every.seconds)
    yield ratio_row(
        "the peak memory of all its processes", "the same", "MB", once.all_mb, every.all_mb
    )


def days(files: Files) -> Rows:
    folder, windows = files.visits("parquet", 50), ("--time-column", "time", "--window", "1d")
    turns = [[find_urls(folder, *windows), find_urls(folder)] for _ in range(_REPEATS)]
    daily, whole = np.median([[cost.seconds for cost in turn] for turn in turns], axis=0)
    yield ratio_row(
        "`find --window 1d`, 50M rows of Parquet, 30 days", "no windows", "s", daily, whole
    )
    yield ratio_row("its largest process", "a limit", "MB", turns[0][0].peak_mb, _WORKER_MB)


def stored(files: Files) -> Rows:
    with tempfile.TemporaryDirectory() as name:
        plan, reports, total = (Path(name, each) for each in ("plan.json", "reports", "s.avro"))
        Plan.create(EPSILON, 50 * files.unit).save(plan)
        command_cost("randomize", files.text(50), "--plan", plan, "--output", reports / "part")
        adding = median(
            lambda: command_cost("aggregate", reports, "--output", total, "--workers", 1)
        )
    work = "`aggregate`, 50M stored reports"
    yield ratio_row(work, "`find`, 50M lines", "s", adding.seconds, find(files, 50).seconds)


def scaling(files: Files) -> Rows:
    # In turns, so that a slow spell of the machine falls on both.
    turns = [[find_once(files, 200, workers).seconds for workers in (1, 2)] for _ in range(5)]
    one, two = 200 * files.unit / np.median(turns, axis=0)
    yield rate_row("`find --workers 2`, 200M lines", "one worker", two, one)
    small, middle, large = find(files, 5), find(files, 50), find(files, 500)
    yield ratio_row("`find`, 500M lines", "50M lines", "s", large.seconds, middle.seconds)
    yield ratio_row("its peak memory", "50M lines", "MB", large.peak_mb, middle.peak_mb)
    yield ratio_row("peak memory, 50M lines", "5M lines", "MB", middle.peak_mb, small.peak_mb)


def main() -> None:
    every = (formats, small, days, users, kernel, jobs, stored, scaling)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", help="run only these parts")
    parser.add_argument("--folder", type=Path, help="keeps the input files here for the next run")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files = Files(args.folder or Path(folder), round(1e6 * args.scale))
        chosen = args.only or parts
        print_table(row for name in chosen for row in parts[name](files))


if __name__ == "__main__":
    main()
