import gzip
import os
from collections import Counter

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to

from ldp_pipelines.readers import transform
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.readers.progress import ReadProgress
from ldp_pipelines.readers.transform import ReadValueBlocks
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import SECRET, inspect, write


def pipeline(*flags):
    return beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags]))


@pytest.fixture(autouse=True)
def small_ranges(monkeypatch):
    monkeypatch.setattr(transform, "_MIN_RANGE_BYTES", 100)


def test_files_of_several_formats_are_read_together(tmp_path):
    words = [f"w{number}" for number in range(300)]
    rows = "word\n" + "\n".join(words)
    write(tmp_path, "a.csv", rows)
    write(tmp_path, "b.csv.gz", gzip.compress(rows.encode()))
    write(tmp_path, "c.jsonl", "".join(f'{{"word":"{word}"}}\n' for word in words))
    write(tmp_path, "empty.csv", "")
    pq.write_table(pa.table({"word": words}), tmp_path / "d.parquet", row_group_size=50)
    job = pipeline()
    blocks = job | ReadValueBlocks(inspect_inputs([tmp_path], ReadOptions(column="word")), "str")
    assert_that(blocks | beam.FlatMap(lambda b: b["value"].to_pylist()), equal_to(words * 4))
    (counter,) = job.run().metrics().query(MetricsFilter().with_name("records_read"))["counters"]
    assert counter.result == 1200


@pytest.mark.slow
def test_two_processes_share_a_file_evenly_and_report_progress(tmp_path):
    file = inspect(write(tmp_path, "a.txt", "word\n" * 200_000))
    flags = ("--direct_num_workers=2", "--direct_running_mode=multi_processing")
    with ReadProgress() as progress:
        with pipeline(*flags) as job:
            blocks = job | ReadValueBlocks([file], "str", progress)
            shares = blocks | beam.Map(lambda block: f"{os.getpid()} {block.num_rows}")
            shares | beam.io.WriteToText(str(tmp_path / "shares"))
        assert 200_000 - 2 * 4096 < progress.records <= 200_000
    records = Counter()
    for path in tmp_path.glob("shares-*"):
        for process, rows in map(str.split, path.read_text().splitlines()):
            records[process] += int(rows)
    assert records.total() == 200_000
    assert list(records.values()) == pytest.approx([100_000] * 2, rel=0.1)


def test_only_offsets_are_shuffled(tmp_path):
    job = pipeline()
    job | ReadValueBlocks([inspect(write(tmp_path, "a.txt", f"{SECRET}\n" * 100))], "str")
    proto = job.to_runner_api()
    steps = proto.components.transforms.values()
    (read,) = (step for step in steps if step.unique_name == "ReadValueBlocks/Read")
    consumed = {name for step in steps for name in step.inputs.values()}
    assert not consumed & set(read.outputs.values())
    assert any("GroupByKey" in step.unique_name for step in steps)


def test_an_early_fault_is_raised_before_the_pipeline_runs(tmp_path):
    with pytest.raises(BadInputError, match="line 1 is not a 64-bit integer"):
        ReadValueBlocks([inspect(write(tmp_path, "a.txt", "word\n"))], "int")


def test_a_late_fault_fails_the_job_without_showing_the_value(tmp_path, caplog):
    file = inspect(write(tmp_path, "a.txt", "1234\n" * 300_000 + SECRET))
    job = pipeline()
    job | ReadValueBlocks([file], "int")
    with pytest.raises(Exception, match="line 300,001 is not a 64-bit integer") as caught:
        job.run()
    assert SECRET not in str(caught.value) + caplog.text
