"""The benchmarks still run, at a tiny scale. No time is checked."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.shared_data import shared_file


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
