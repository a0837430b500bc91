import os

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from ldp_transforms import Randomize, WriteReports
from ldp_transforms.beam.report_files import ReadReportBlocks, WriteCellBlocks, existing_shards
from ldp_transforms.filesystem import move
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.stored_files import inspect_files
from tests.beam.bundles import one_bundle
from tests.object_store import names_in, put
from tests.storage.stored import (
    PLAN,
    random_cells,
    report_file,
    rewritten,
)

CELLS = random_cells(500)
REPORTS = report_list(parameters_of(PLAN), CELLS)


@pytest.mark.slow
def test_a_new_run_replaces_all_files_of_the_last_and_no_others(new_pipeline, folder):
    others = ["day-2-00000-of-00001.avro", "day-best-of-all.avro"]
    for name in others:
        put(f"{folder}/{name}", b"kept")
    for blocks, counts in [(np.split(CELLS, 5), [100, 200, 200]), ([], [0])]:
        with new_pipeline() as pipeline:
            one_bundle(pipeline, blocks) | WriteCellBlocks(f"{folder}/day", PLAN, 200)
        shards = [f"day-{number:05}-of-{len(counts):05}.avro" for number in range(len(counts))]
        assert names_in(folder) == shards + others
        files = inspect_files(f"{folder}/{shard}" for shard in shards)
        assert sorted(file.report_count for file in files) == counts


def test_a_failed_job_leaves_the_last_run_as_it_was(new_pipeline, folder):
    def fail_midway(_):
        yield CELLS
        raise RuntimeError("the worker died")

    name = f"{folder}/day-00000-of-00001.avro"
    put(name, report_file(CELLS[:7]))
    pipeline, write = new_pipeline(), WriteCellBlocks(f"{folder}/day", PLAN, 200)
    pipeline | beam.Create([0]) | beam.FlatMap(fail_midway) | write
    with pytest.raises(Exception, match="the worker died"):
        pipeline.run().wait_until_finish()
    assert names_in(folder) == [os.path.basename(name)]
    assert inspect_files([name])[0].report_count == 7


def test_publishing_that_stops_midway_mixes_no_runs_and_can_be_tried_again(folder, monkeypatch):
    def move_once(source, target):
        move(source, target)
        raise OSError("the worker died")

    def counts():
        return [file.report_count for file in inspect_files(existing_shards(f"{folder}/day"))]

    write = WriteCellBlocks(f"{folder}/day", PLAN)
    drafts = [write._writer.write(CELLS[:9]) for _ in range(3)]
    for number in range(3):
        put(f"{folder}/day-{number:05}-of-00003.avro", report_file(CELLS))
    with monkeypatch.context() as patch:
        patch.setattr("ldp_transforms.filesystem.move", move_once)
        with pytest.raises(OSError, match="the worker died"):
            write._publish(b"", drafts)
    assert counts() == [9]
    assert write._publish(b"", drafts) == write._publish(b"", drafts)
    assert counts() == [9, 9, 9]


@pytest.mark.slow
def test_of_a_repeated_bundle_only_one_attempt_is_kept(in_process_only, folder):
    # The runner does every bundle three times, and takes the output of the last.
    with beam.Pipeline(FnApiRunner(bundle_repeat=2)) as pipeline:
        values = pipeline | beam.Create(["tea"] * 300)
        values | Randomize(PLAN) | WriteReports(f"{folder}/day", PLAN)
    assert names_in(folder) == ["day-00000-of-00001.avro"]
    assert inspect_files(existing_shards(f"{folder}/day"))[0].report_count == 300


def test_a_killed_attempt_is_gone_before_any_file_is_published(folder, monkeypatch):
    write = WriteCellBlocks(f"{folder}/day", PLAN)
    _killed, accepted = (write._writer.write(CELLS) for _ in range(2))
    monkeypatch.setattr("ldp_transforms.filesystem.move", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write._publish(b"", [accepted])
    assert names_in(folder) == [os.path.basename(accepted[0])]


def test_a_new_run_removes_the_drafts_of_a_killed_one_even_if_it_fails(new_pipeline, folder):
    WriteCellBlocks(f"{folder}/day", PLAN)._writer.write(CELLS)
    other, _ = WriteCellBlocks(f"{folder}/day-2", PLAN)._writer.write(CELLS)
    pipeline = new_pipeline()
    pipeline | beam.Create([0]) | beam.Map(lambda n: 1 / n) | WriteCellBlocks(f"{folder}/day", PLAN)
    with pytest.raises(Exception, match="division by zero"):
        pipeline.run().wait_until_finish()
    assert names_in(folder) == [os.path.basename(other)]


def test_a_run_that_another_overtook_does_not_claim_its_files(folder):
    slow, quick = (WriteCellBlocks(f"{folder}/day", PLAN) for _ in range(2))
    draft = slow._writer.write(CELLS)
    names = quick._publish(b"", [quick._writer.write(CELLS[:7])])
    with pytest.raises(BadInputError, match="another job has begun"):
        slow._publish(b"", [draft])
    assert [file.report_count for file in inspect_files(names)] == [7]


def test_a_file_is_read_in_ranges(new_pipeline, tmp_path):
    put(tmp_path / "day.avro", rewritten(report_file(CELLS), per_block=100))
    with new_pipeline() as pipeline:
        blocks = pipeline | ReadReportBlocks(inspect_files([f"{tmp_path}/day.avro"]), 700)
        blocks |= beam.Values()
        assert_that(blocks, equal_to([b"".join(REPORTS[n : n + 100]) for n in range(0, 500, 100)]))
