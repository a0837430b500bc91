"""Files of version 1 must always open, and this release must write what they hold."""

import base64
import io

import fastavro
import numpy as np
import pytest

from ldp_transforms import Sketch
from ldp_transforms.kernels.reports import route_reports
from ldp_transforms.protocol.plan import as_plan, parameters_of
from ldp_transforms.storage.header import read_header
from ldp_transforms.storage.reports import read_packed
from tests.storage.stored import GOLDEN, PLAN, report_file

REPORTS = [base64.b64decode(line) for line in (GOLDEN / "reports.txt").read_text().split()]


def contents(data):
    reader = fastavro.reader(io.BytesIO(data))
    ours = {key: value for key, value in reader.metadata.items() if key.startswith("ldp.")}
    return ours, fastavro.schema.to_parsing_canonical_form(reader.writer_schema), list(reader)


def test_reports():
    data = (GOLDEN / "reports.avro").read_bytes()
    header = read_header(io.BytesIO(data), "golden")
    assert (as_plan(header.plan), header.report_count) == (PLAN, 600)
    assert b"".join(read_packed(io.BytesIO(data), "golden", header)) == b"".join(REPORTS)
    assert contents(report_file(route_reports([parameters_of(PLAN)], REPORTS).cells)) == contents(
        data
    )


def test_the_sketch_of_400_apples_and_200_pears():
    sketch, expected = Sketch.load(GOLDEN / "sketch.avro"), Sketch(PLAN)
    expected.add(REPORTS)
    assert sketch == expected
    assert [hitter.value for hitter in sketch.heavy_hitters()] == ["apple", "pear"]


def test_a_sketch_with_counts_of_every_width():
    expected = np.zeros(PLAN.counter_count, np.int64)
    expected[: 2**16] = np.arange(2**16) % 3
    expected[[2**16, 2**17 + 1, -1]] = 300, 70_000, 2**40
    assert np.array_equal(Sketch.load(GOLDEN / "sketch-wide.avro")._counters.dense(), expected)


@pytest.mark.parametrize("name", ["sketch.avro", "sketch-wide.avro"])
def test_sketches_are_written_as_they_were(tmp_path, name):
    Sketch.load(GOLDEN / name).save(tmp_path / name)
    assert contents((tmp_path / name).read_bytes()) == contents((GOLDEN / name).read_bytes())
