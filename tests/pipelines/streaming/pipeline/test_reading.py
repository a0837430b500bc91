"""The splittable DoFn, under checkpoints at the moments that Dataflow may choose."""

import time

import pytest
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.runners.sdf_utils import RestrictionTrackerView, ThreadsafeRestrictionTracker
from apache_beam.transforms.window import TimestampedValue

from ldp_pipelines.streaming.pipeline import reading
from ldp_pipelines.streaming.sources import directory
from ldp_pipelines.streaming.sources.directory import Directory
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import (
    THEN,
    deliver,
    directory_of,
    job_of,
    log_of,
    reports_of,
)


@pytest.mark.parametrize("moment", ["before", "during the poll", "after the first output"])
def test_every_report_is_read_once_whenever_a_checkpoint_comes(tmp_path, monkeypatch, moment):
    for name in range(8):
        deliver(tmp_path / f"in/{name}.log", log_of(reports_of("apple", 10, name)), THEN)
    job = job_of(tmp_path / "out")
    source, poll, residuals = directory_of(tmp_path / "in", job), Directory.poll, []

    def checkpoint(now):
        if now == moment and (split := tracker.try_split(0)):
            residuals.append(split[1])

    monkeypatch.setattr(directory, "_POLL_SECONDS", -1)
    monkeypatch.setattr(Directory, "poll", lambda *a: (checkpoint("during the poll"), poll(*a))[1])
    follow, count = reading.Follow(source, job), 0
    follow.setup()
    for shard in source.shards({}):
        residuals[:] = [({}, False)]
        for _ in range(9):
            tracker = ThreadsafeRestrictionTracker(reading._OffsetsTracker(residuals.pop()))
            checkpoint("before")
            view, estimator = RestrictionTrackerView(tracker), ManualWatermarkEstimator(None)
            for output in follow.process((shard, {}), view, estimator):
                checkpoint("after the first output")
                count += output.value[1].report_count if isinstance(output, TimestampedValue) else 0
            tracker.check_done()
            residuals += (tracker.deferred_status() or ())[:1]
            assert len(residuals) == 1
    assert count == 80


@pytest.mark.parametrize("error", [BadInputError("refused"), ConnectionError("out of reach")])
def test_a_source_that_stays_unreadable_is_given_up_after_a_request_to_stop(
    tmp_path, monkeypatch, error
):
    def fail(*_):
        raise error

    job = job_of(tmp_path)
    monkeypatch.setattr(Directory, "poll", fail)
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: THEN)
        job.folder.ask_to_stop()
    (end,) = reading.CatchUp(directory_of(tmp_path, job), job).process((0, {}))
    assert end.tag == reading.PROGRESS
    assert (type(job.folder.failure()), str(job.folder.failure())) == (type(error), str(error))
