import base64
import os
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from ldp_transforms import (
    BuildSketch,
    ExtractHeavyHitters,
    Randomize,
    ReadReports,
    ReadSketches,
    Sketch,
    WriteReports,
    WriteSketches,
)
from ldp_transforms.beam.report_files import ReadReportBlocks, WriteCellBlocks, existing_shards
from ldp_transforms.beam.stored_files import (
    create_atomically,
    inspect_files,
    match_files,
    move,
    read_sketch,
    write_sketch,
)
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from tests.beam import object_store
from tests.storage.stored import (
    GOLDEN,
    OTHER_PLAN,
    PLAN,
    random_cells,
    report_file,
    rewritten,
    sketch_of,
)

CELLS = random_cells(500)
REPORTS = report_list(parameters_of(PLAN), CELLS)
DAY = 86_400


@pytest.fixture
def new_pipeline(new_job):
    return lambda: new_job().pipeline


@pytest.fixture(params=["local", "object store"])
def folder(request, tmp_path):
    if request.param == "local":
        return str(tmp_path / "new [folder]")
    request.getfixturevalue("in_process_only")
    object_store.OBJECTS.clear()
    return object_store.ROOT


def names_in(folder):
    paths = object_store.OBJECTS if folder == object_store.ROOT else Path(folder).iterdir()
    return sorted(map(os.path.basename, paths))


def put(path, data):
    with create_atomically(str(path)) as file:
        file.write(data)


def test_reports_come_back_and_bad_ones_go_aside(new_pipeline, job, folder):
    name = f"{folder}/day-00000-of-00001.avro"
    lines = [base64.b64encode(report).decode() for report in REPORTS[:9]]
    with new_pipeline() as pipeline:
        reports = pipeline | beam.Create([*lines, *REPORTS[9:], b"short", bytes(12)])
        names, bad = reports | WriteReports(f"{folder}/day", PLAN).with_bad_reports()
        assert_that(names, equal_to([name]), label="names")
        assert_that(bad, equal_to([(b"short", "wrong_length"), (bytes(12), "wrong_version")]))
    assert names_in(folder) == [os.path.basename(name)]
    each = job.collect(job.source(ReadReports(name)))
    sketches = job.collect(job.source(ReadReports(name, PLAN, as_arrays=True)) | BuildSketch(PLAN))
    job.run()
    assert sorted(each.values) == sorted(REPORTS)
    assert sketches.values == [sketch_of(CELLS)]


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
        patch.setattr("ldp_transforms.beam.report_files.move", move_once)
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


def test_a_file_that_changes_after_its_check_stops_the_job(new_pipeline, tmp_path):
    put(tmp_path / "day.avro", report_file(CELLS))
    pipeline = new_pipeline()
    pipeline | ReadReports(tmp_path / "day.avro")
    put(tmp_path / "day.avro", report_file(CELLS))
    with pytest.raises(Exception, match=r"day\.avro was replaced"):
        pipeline.run().wait_until_finish()


def test_a_file_named_twice_is_read_once(tmp_path):
    put(tmp_path / "day.avro", report_file(CELLS))
    (tmp_path / "link.avro").symlink_to(tmp_path / "day.avro")
    assert match_files([tmp_path / "day.avro", f"{tmp_path}/./*"]) == [f"{tmp_path}/day.avro"]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (report_file(CELLS)[:-1], r"b\.avro cannot be used: it was cut off"),
        (
            report_file(CELLS, OTHER_PLAN),
            rf"b\.avro is of plan {OTHER_PLAN.fingerprint}, .*a\.avro",
        ),
        ((GOLDEN / "sketch.avro").read_bytes(), r"b\.avro .* holds a sketch, not reports"),
    ],
    ids=["cut off", "another plan", "a sketch"],
)
def test_files_are_refused_before_the_job_runs(tmp_path, second, cause):
    put(tmp_path / "a.avro", report_file(CELLS))
    put(tmp_path / "b.avro", second)
    with pytest.raises(BadInputError, match=cause):
        ReadReports(tmp_path / "*.avro")


def test_wrong_arguments_are_refused(new_pipeline, tmp_path):
    with pytest.raises(BadInputError, match="no file matches"):
        ReadSketches(tmp_path)
    with pytest.raises(BadInputError, match="no input file"):
        ReadSketches([])
    with pytest.raises(BadInputError, match=f"the given plan is {OTHER_PLAN.fingerprint}"):
        ReadSketches(GOLDEN / "sketch.avro", OTHER_PLAN)
    with pytest.raises(BadInputError, match="must end in a name"):
        WriteSketches(f"{tmp_path}/")
    reports = new_pipeline() | beam.Create(["a"]) | Randomize(PLAN)
    with pytest.raises(BadInputError, match="must end in a name"):
        reports | WriteReports(f"{tmp_path}/", PLAN)
    with pytest.raises(BadInputError, match=f"not of plan {OTHER_PLAN.fingerprint}"):
        reports | "Other" >> WriteReports(tmp_path / "day", OTHER_PLAN)
    with pytest.raises(BadInputError, match="global window"):
        (
            reports
            | beam.WindowInto(FixedWindows(DAY))
            | "Days" >> WriteReports(tmp_path / "day", PLAN)
        )


def test_daily_sketches_add_up_to_the_month(new_pipeline, job, folder):
    timed = [TimestampedValue(report, number % 30 * DAY) for number, report in enumerate(REPORTS)]
    with new_pipeline() as pipeline:
        reports = pipeline | beam.Create(timed) | beam.WindowInto(FixedWindows(DAY))
        reports | BuildSketch(PLAN) | WriteSketches(f"{folder}/day.avro")
    days = [f"{folder}/{name}" for name in names_in(folder)]
    assert len(days) == 30
    assert days[1] == f"{folder}/day-19700102T000000Z-19700103T000000Z.avro"
    assert read_sketch(days[1]) == sketch_of(CELLS[1::30])
    each = job.source(ReadSketches(days, merge=False))
    each | WriteSketches(f"{folder}/month.avro")
    apart, merged = job.collect(each), job.collect(job.source(ReadSketches(days)))
    job.run()
    assert merged.values == [sketch_of(CELLS)]
    assert sorted(sketch.report_count for sketch in apart.values) == [16] * 10 + [17] * 20
    assert read_sketch(f"{folder}/month.avro") == sketch_of(CELLS)


def test_a_stored_sketch_gives_its_heavy_hitters(new_pipeline):
    read = ReadSketches(GOLDEN / "sketch.avro")
    assert read.plan == PLAN
    with new_pipeline() as pipeline:
        values = pipeline | read | ExtractHeavyHitters() | beam.Map(lambda hitter: hitter.value)
        assert_that(values, equal_to(["apple", "pear"]))


@pytest.mark.parametrize(
    "options",
    [{"allowed_lateness": 60}, {"trigger": trigger.AfterWatermark(early=trigger.AfterCount(1))}],
)
def test_windows_that_can_fire_twice_are_refused(new_pipeline, tmp_path, options):
    mode = trigger.AccumulationMode.DISCARDING
    windows = beam.WindowInto(FixedWindows(DAY), accumulation_mode=mode, **options)
    with pytest.raises(BadInputError, match="writes a window once"):
        new_pipeline() | beam.Create([Sketch(PLAN)]) | windows | WriteSketches(tmp_path / "a.avro")


def test_a_failed_write_leaves_the_old_file(folder):
    def fail_midway():
        with create_atomically(f"{folder}/day.avro") as file:
            file.write(b"Obj")
            raise OSError("the connection broke")

    write_sketch(f"{folder}/day.avro", sketch_of(CELLS))
    with pytest.raises(OSError, match="connection broke"):
        fail_midway()
    assert names_in(folder) == ["day.avro"]
    assert read_sketch(f"{folder}/day.avro") == sketch_of(CELLS)
