"""Running commands in tests, and small inputs whose answer is never in doubt.

Under `SURE`, the rarest of the `COUNTS` stands over 20 standard deviations above the noise, the
tolerance on a count is over 7, and a value is invented once in 10^9 runs. So a test that uses
them fails by chance less than once in a million runs.
"""

import base64
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from ldp_transforms import Sketch
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of

COUNTS = {"apple": 12_000, "NA": 8_000, "päron": 4_000}
TOTAL = sum(COUNTS.values())
TOLERANCE = 1_500
SURE = "--epsilon 8 --max-bytes 8 --failure-probability 1e-9"
PROCESS = [sys.executable, "-m", "ldp_pipelines"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def counts(self):
        return {record["value"]: record["count"] for record in self.records}

    def refuses(self, *phrases):
        """Asserts that it ended as bad input must: status 2, one line, and no result."""
        assert (self.status, self.out) == (2, ""), self.err
        assert len(self.err.splitlines()) == 1, self.err
        for phrase in phrases:
            assert phrase in self.err


def about(counts):
    return pytest.approx(counts, abs=TOLERANCE)


def values_of(counts):
    return [value for value, count in counts.items() for _ in range(count)]


def write_lines(name, lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def reports_of(plan, counts):
    return report_list(
        parameters_of(plan), BlockRandomizer(parameters_of(plan)).cells(values_of(counts))
    )


def log_lines(reports):
    return [base64.b64encode(report).decode() for report in reports]


def sketch_of(plan, reports):
    sketch = Sketch(plan)
    sketch.add(reports)
    return sketch


def run_process(line, **environment):
    done = subprocess.run(
        [*PROCESS, *line.split()], capture_output=True, env=os.environ | environment, timeout=300
    )
    return Outcome(done.returncode, done.stdout.decode(), done.stderr.decode())
