import base64
import os

import apache_beam as beam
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
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.stored_files import match_files
from tests.beam.bundles import one_bundle
from tests.object_store import names_in, put
from tests.storage.stored import (
    GOLDEN,
    OTHER_PLAN,
    PLAN,
    random_cells,
    report_file,
    sketch_of,
)

CELLS = random_cells(500)
REPORTS = report_list(parameters_of(PLAN), CELLS)
DAY = 86_400


@pytest.mark.slow
def test_reports_come_back_and_bad_ones_go_aside(new_pipeline, job, folder):
    name = f"{folder}/day-00000-of-00001.avro"
    lines = [base64.b64encode(report).decode() for report in REPORTS[:9]]
    with new_pipeline() as pipeline:
        reports = one_bundle(pipeline, [*lines, *REPORTS[9:], b"short", bytes(12)])
        names, bad = reports | WriteReports(f"{folder}/day", PLAN).with_bad_reports()
        assert_that(names, equal_to([name]), label="names")
        assert_that(bad, equal_to([(b"short", "wrong_length"), (bytes(12), "wrong_version")]))
    assert names_in(folder) == [os.path.basename(name)]
    each = job.collect(job.source(ReadReports(name)))
    sketches = job.collect(job.source(ReadReports(name, PLAN, as_arrays=True)) | BuildSketch(PLAN))
    job.run()
    assert sorted(each.values) == sorted(REPORTS)
    assert sketches.values == [sketch_of(CELLS)]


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
    with pytest.raises(BadInputError, match=f"WriteReports has plan {OTHER_PLAN.fingerprint}"):
        reports | "Other" >> WriteReports(tmp_path / "day", OTHER_PLAN)
    with pytest.raises(BadInputError, match="global window"):
        (
            reports
            | beam.WindowInto(FixedWindows(DAY))
            | "Days" >> WriteReports(tmp_path / "day", PLAN)
        )


@pytest.mark.slow
def test_daily_sketches_add_up_to_the_month(new_pipeline, job, folder):
    timed = [TimestampedValue(report, number % 30 * DAY) for number, report in enumerate(REPORTS)]
    with new_pipeline() as pipeline:
        reports = pipeline | beam.Create(timed) | beam.WindowInto(FixedWindows(DAY))
        reports | BuildSketch(PLAN) | WriteSketches(f"{folder}/day.avro")
    days = [f"{folder}/{name}" for name in names_in(folder)]
    assert len(days) == 30
    assert days[1] == f"{folder}/day-19700102T000000Z-19700103T000000Z.avro"
    assert Sketch.load(days[1]) == sketch_of(CELLS[1::30])
    each = job.source(ReadSketches(days, merge=False))
    each | WriteSketches(f"{folder}/month.avro")
    apart, merged = job.collect(each), job.collect(job.source(ReadSketches(days)))
    job.run()
    assert merged.values == [sketch_of(CELLS)]
    assert sorted(sketch.report_count for sketch in apart.values) == [16] * 10 + [17] * 20
    assert Sketch.load(f"{folder}/month.avro") == sketch_of(CELLS)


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
