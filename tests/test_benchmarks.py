"""The benchmarks still run, at a tiny scale. No time is checked."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.data import sketch_of
from benchmarks.law import drawn_sketch
from benchmarks.sizing import source_rows
from benchmarks.speed_files import Files
from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms import Plan
from tests.shared_data import shared_file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "rows"),
    [
        ("speed --only jobs --scale 0.001", 5),
        ("windows --only keys --scale 0.002", 2),
    ],
)
def test_a_benchmark_prints_its_table(line, rows):
    shared_file("brown_words.tsv")
    name, *options = line.split()
    done = subprocess.run(
        [sys.executable, "-m", f"benchmarks.{name}", *options],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert sum(each.startswith("| ") for each in done.stdout.splitlines()) == rows + 2


def test_the_sizing_benchmark_reads_both_kinds_of_file(tmp_path):
    names = [row["source of `stream`"] for row in source_rows(tmp_path, records=1000)]
    assert names == ["a file of base64 reports", "a text file of raw values"]


def test_the_formats_of_the_speed_benchmark_hold_the_same_rows(tmp_path):
    shared_file("usgov_urls.tsv")
    options, found = ReadOptions(column="url", user_column="user", time_column="time"), []
    for kind in ("parquet", "avro"):
        files = inspect_inputs([str(Files(tmp_path, 1500).visits(kind, 4))], options)
        table = pa.concat_tables(block for file in files for block in read_blocks(file, "str"))
        found.append([table["value"], table["user"], table["time"].cast(pa.int64())])
    assert found[0] == found[1]
    assert (len(table), len(table["user"].unique())) == (6000, 1800)


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1, 5, 10])
def test_sketches_drawn_from_the_law_are_like_those_of_the_randomiser(epsilon):
    """Seeded. The mean counters agree cell by cell, and so do the mean and spread of counts."""
    plan = Plan.create(epsilon, 100, discovery=False, seed=0)
    values, counts, runs = ["a", "b", None], [12_000, 300, 2700], 150
    generator = np.random.default_rng(0)
    sums, estimates = [], []
    for make in (sketch_of, drawn_sketch):
        sketches = [make(plan, values, counts, generator) for _ in range(runs)]
        assert {each.report_count for each in sketches} == {sum(counts)}
        sums.append(sum(each._counters.dense() for each in sketches))
        estimates.append(np.array([each.estimate(["a"])[0].count for each in sketches]))
    both = np.maximum(sums[0] + sums[1], 1)
    assert np.mean((sums[0] - sums[1]) ** 2 / both) < 1.05
    real, drawn = estimates
    assert abs(real.mean() - drawn.mean()) < 4 * real.std() * (2 / runs) ** 0.5
    assert drawn.std() == pytest.approx(real.std(), rel=0.25)
