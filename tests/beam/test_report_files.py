import os

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.util import assert_that, equal_to

from ldp_transforms.beam.report_files import ReadReportBlocks, WriteCellBlocks, existing_shards
from ldp_transforms.filesystem import move
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.stored_files import inspect_files, match_files
from tests.object_store import names_in, put
from tests.storage.stored import (
    PLAN,
    random_cells,
    report_file,
    rewritten,
)

CELLS = random_cells(500)
REPORTS = report_list(parameters_of(PLAN), CELLS)


def test_a_new_run_replaces_all_files_of_the_last_and_no_others(new_pipeline, folder):
    others = ["day-2-00000-of-00001.avro", "day-best-of-all.avro"]
    for name in others:
        put(f"{folder}/{name}", b"kept")
    for blocks, counts in [(np.split(CELLS, 5), [100, 200, 200]), ([], [0])]:
        with new_pipeline() as pipeline:
            pipeline | beam.Create(blocks) | WriteCellBlocks(f"{folder}/day", PLAN, 200)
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
    assert len(names_in(folder)) == 2
    everything = folder.replace("[", "[[]") + "/*"
    assert [file.report_count for file in inspect_files(match_files(everything))] == [7]
    write.discard_drafts()
    assert names_in(folder) == [os.path.basename(name)]


def test_publishing_that_stops_midway_mixes_no_runs_and_can_be_tried_again(folder, monkeypatch):
    def move_once(source, target):
        move(source, target)
        raise OSError("the worker died")

    def counts():
        return [file.report_count for file in inspect_files(existing_shards(f"{folder}/day"))]

    write = WriteCellBlocks(f"{folder}/day", PLAN)
    drafts = [f"{write._drafts}{number}" for number in range(3)]
    for number, draft in enumerate(drafts):
        put(draft, report_file(CELLS[:number]))
        put(f"{folder}/day-{number:05}-of-00003.avro", report_file(CELLS))
    with monkeypatch.context() as patch:
        patch.setattr("ldp_transforms.filesystem.move", move_once)
        with pytest.raises(OSError, match="the worker died"):
            write._publish(b"", drafts)
    assert counts() == [0]
    assert write._publish(b"", drafts) == write._publish(b"", drafts)
    assert counts() == [0, 1, 2]


def test_a_file_is_read_in_ranges(new_pipeline, tmp_path):
    put(tmp_path / "day.avro", rewritten(report_file(CELLS), per_block=100))
    with new_pipeline() as pipeline:
        blocks = pipeline | ReadReportBlocks(inspect_files([f"{tmp_path}/day.avro"]), 700)
        assert_that(blocks, equal_to([b"".join(REPORTS[n : n + 100]) for n in range(0, 500, 100)]))
