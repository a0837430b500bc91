"""The splittable DoFn, under checkpoints at the moments that Dataflow may choose."""

import time

import pytest
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.runners.sdf_utils import RestrictionTrackerView, ThreadsafeRestrictionTracker
from apache_beam.transforms.window import TimestampedValue

from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.pipeline import reading
from ldp_pipelines.streaming.sources import directory
from ldp_pipelines.streaming.sources.base import Poll
from ldp_pipelines.streaming.sources.directory import Directory
from ldp_pipelines.streaming.state.ledger import Offset
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import (
    THEN,
    deliver,
    directory_of,
    health_in,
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


@pytest.mark.parametrize(
    ("time_column", "arrived", "watermark"),
    [(None, THEN, THEN), (None, 3_800_000_000, 0), (None, 12, 0), ("time", THEN, 0)],
)
def test_in_a_backlog_only_a_plausible_arrival_moves_the_watermark(
    tmp_path, monkeypatch, time_column, arrived, watermark
):
    job = job_of(tmp_path, reading=ReadOptions(time_column=time_column))
    follow, estimator = (
        reading.Follow(directory_of(tmp_path, job), job),
        ManualWatermarkEstimator(None),
    )
    follow.setup()

    def watermark_after(backlog):
        poll = Poll({"a": Offset(True, THEN)}, backlog, arrived)
        monkeypatch.setattr(Directory, "poll", lambda *_: poll)
        tracker = ThreadsafeRestrictionTracker(reading._OffsetsTracker(({}, False)))
        list(follow.process((0, {}), RestrictionTrackerView(tracker), estimator))
        job.folder.take_notes()
        return float(estimator.current_watermark())

    assert watermark_after(backlog=5) == watermark
    health = health_in(tmp_path)
    assert health['backlog{shard="0"}'] == 5
    assert ('lag_seconds{shard="0"}' in health) == (arrived == THEN)
    assert time.time() - 600 < watermark_after(backlog=0) < time.time()
    assert health_in(tmp_path) == {}
