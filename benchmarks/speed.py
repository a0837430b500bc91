"""Speed and memory, each beside a yardstick from the same run. It needs 5 GB of disk.

Records are words drawn from real counts, ε is 4, and every job includes the search.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ldp_transforms import FindHeavyHitters, Plan

from .costs import Cost, command_cost, job_cost
from .data import real
from .kernel import EPSILON, floor_rate, kernel_rate, peer_rate
from .tables import Rows, print_table, rate_row, ratio_row

_ROW_GROUP = 2**20
_REPEATS = 3


class Files:
    """The inputs, written on first use. `unit` is a million records at full scale."""

    def __init__(self, folder: Path, unit: int) -> None:
        self.folder, self.unit = folder, unit
        self.find = cache(self._find)

    def sample(self, units: int, name: str = "brown_words") -> pa.Array:
        return real(name).sample(units * self.unit, np.random.default_rng(units))

    def text(self, units: int) -> Path:
        """A folder of lines; beyond 50 units, of copies of that file."""
        folder = self.folder / f"text-{units}"
        if not folder.exists():
            folder.mkdir()
            for copy in range(units // 50 if units > 50 else 0):
                shutil.copy(self.text(50) / "words.txt", folder / f"words-{copy}.txt")
            if units <= 50:
                newline, nothing = pa.array(["\n", ""], pa.large_string())
                lines = pc.binary_join_element_wise(self.sample(units), nothing, newline)
                size = pc.sum(pc.binary_length(lines)).as_py()
                (folder / "words.txt").write_bytes(lines.buffers()[2][:size])
            os.sync()  # Or the writing would go on during a measurement.
        return folder

    @cached_property
    def parquet(self) -> Path:
        path = self.folder / "words.parquet"
        pq.write_table(pa.table({"word": self.sample(50)}), path, row_group_size=_ROW_GROUP)
        return path

    def find_once(self, units: int, workers: int = 1) -> Cost:
        return command_cost("find", self.text(units), "--epsilon", EPSILON, "--workers", workers)

    def _find(self, units: int) -> Cost:
        return median(lambda: self.find_once(units))

    def job(self, private: bool, units: int) -> Cost:
        path = self.parquet if units == 50 else self.text(units) / "words.txt"
        return job_cost(file_job, str(path), units * self.unit if private else None)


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


def jobs(files: Files) -> Rows:
    unit, find = files.unit, files.find(50)
    count, lines, tables = files.job(False, 5), files.job(True, 5), files.job(True, 50)
    plain = "`ReadFromText \\| Count.PerElement()`"
    yield rate_row("`find`, 50M lines", plain, 50 * unit / find.seconds, 5 * unit / count.seconds)
    own = "`ReadFromText \\| FindHeavyHitters`, 5M lines"
    yield ratio_row(own, plain, "s", lines.seconds, count.seconds)
    batched = "`ReadFromParquetBatched \\| FindHeavyHitters`, 50M rows"
    yield rate_row(batched, "the job above", 50 * unit / tables.seconds, 5 * unit / lines.seconds)
    each = [cost.shuffled_bytes / (units * unit) for cost, units in ((lines, 5), (count, 5))]
    yield ratio_row("shuffled by that job on 5M lines", plain, "bytes a record", *each)
    fewer = tables.shuffled_bytes / (50 * unit)
    yield ratio_row("shuffled on 50M rows", "5M lines", "bytes a record", fewer, each[0])


def stored(files: Files) -> Rows:
    plan, reports = files.folder / "plan.json", files.folder / "reports"
    Plan.create(EPSILON, 50 * files.unit).save(plan)
    command_cost("randomize", files.text(50), "--plan", plan, "--output", reports / "part")
    adding = median(lambda: command_cost("aggregate", reports, "--output", files.folder / "s.avro"))
    work = "`aggregate`, 50M stored reports"
    yield ratio_row(work, "`find`, 50M lines", "s", adding.seconds, files.find(50).seconds)


def scaling(files: Files) -> Rows:
    # In turns, so that a slow spell of the machine falls on both.
    turns = [[files.find_once(200, workers).seconds for workers in (1, 2)] for _ in range(5)]
    one, two = 200 * files.unit / np.median(turns, axis=0)
    yield rate_row("`find --workers 2`, 200M lines", "one worker", two, one)
    small, middle, large = files.find(5), files.find(50), files.find(500)
    yield ratio_row("`find`, 500M lines", "50M lines", "s", large.seconds, middle.seconds)
    yield ratio_row("its peak memory", "50M lines", "MB", large.peak_mb, middle.peak_mb)
    yield ratio_row("peak memory, 50M lines", "5M lines", "MB", middle.peak_mb, small.peak_mb)


def main() -> None:
    parts = {part.__name__: part for part in (kernel, jobs, stored, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files = Files(Path(folder), round(1e6 * args.scale))
        chosen = [args.only] if args.only else parts
        print_table(row for name in chosen for row in parts[name](files))


if __name__ == "__main__":
    main()
