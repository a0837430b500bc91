"""Running a stream's pipelines until it is asked to stop."""

import contextlib
import time
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.runners.runner import PipelineState

from ..jobs.pipeline import JobFailedError
from ..runners.configs import runner_name
from ..runners.workers import own_workers
from .graph import count_messages, count_source
from .job import Job
from .reading import waiting_note
from .source import Source

_TICK_SECONDS = 0.25
_STATE_SECONDS = 1


class Driver:
    """Runs `job` on `source`. `cancel` may be called from another thread."""

    def __init__(self, source: Source, job: Job, options: Any) -> None:
        self._source, self._job, self._options = source, job, options
        self._result: Any = None

    def run(self) -> None:
        runner = runner_name(self._options)
        # Beam's in-process runners finish one stage before the next, so they cannot follow.
        if runner == "FnApiRunner" or "Direct" in runner:
            self._run_passes()
        else:
            self._follow()

    def cancel(self) -> None:
        # The job may have ended by itself, and then some job servers refuse.
        with contextlib.suppress(Exception):
            self._result.cancel()

    def _run_passes(self) -> None:
        folder, due = self._job.folder, 0.0
        while (stop_time := folder.stop_time()) is None:
            if time.monotonic() >= due:
                try:
                    pause = self._job.update_seconds if self._pass() else self._source.delay
                except ConnectionError as error:
                    folder.post(waiting_note(error))
                    pause = self._job.update_seconds
                due = time.monotonic() + pause
            time.sleep(_TICK_SECONDS)
        time.sleep(max(0.0, stop_time + self._source.delay - time.time()))
        self._pass()

    def _pass(self) -> bool:
        """Counts and commits what is new, if anything is."""
        if not self._source.has_news(self._job.folder.ledger().marks):
            return False
        self._start(follow=False).wait_until_finish()
        return True

    def _follow(self) -> None:
        self._options.view_as(StandardOptions).streaming = True
        result = self._result = self._start(follow=True)
        folder = self._job.folder
        try:
            # Flink keeps a checkpointed job alive after its sources end, so the commit is the sign.
            while True:
                state = result.state
                has_ended = PipelineState.is_terminal(state)
                if (has_ended or folder.stop_time()) and not folder.is_owned():
                    return
                if has_ended:
                    result.wait_until_finish()
                    raise JobFailedError(
                        f"the job ended in the state {state} without being stopped"
                    )
                time.sleep(_STATE_SECONDS)
        finally:
            self.cancel()

    def _start(self, *, follow: bool) -> Any:
        pipeline = beam.Pipeline(options=self._options)
        count_source(pipeline, self._source, self._job.folder.begin(), self._job, follow=follow)
        with own_workers(self._options):
            return pipeline.run()


def submit_pubsub(subscription: str, job: Job, options: Any) -> Any:
    """Starts a Dataflow job, which outlives this process, and gives its result."""
    options.view_as(StandardOptions).streaming = True
    pipeline = beam.Pipeline(options=options)
    count_messages(pipeline | beam.io.ReadFromPubSub(subscription=subscription), job)
    job.folder.begin(replays=False)
    return pipeline.run()
