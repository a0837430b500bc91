"""Running a stream's pipelines until it is asked to stop."""

import contextlib
import threading
import time
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.runners.runner import PipelineState

from ..jobs.run_pipeline import JobFailedError
from ..runners.beam_internals import cancel
from ..runners.configs import runner_name
from ..runners.workers import own_workers
from .backoff import Pace
from .pipeline.graph import count_messages, count_source
from .settings import Job
from .sources.base import Source, waiting_note
from .state import partial_sketches
from .state.known_keys import KnownKeys

_TICK_SECONDS = 0.25
_STATE_SECONDS = 1


class Driver:
    """Runs `job` on `source`. `cancel` and `wake` may be called from another thread."""

    def __init__(self, source: Source, job: Job, options: Any) -> None:
        self._source, self._job, self._options = source, job, options
        self._result: Any = None
        self._woken = threading.Event()
        self._stop_pace = Pace(0, job.update_seconds, job.folder.path)

    def run(self) -> None:
        runner = runner_name(self._options)
        # Beam's in-process runners finish one stage before the next, so they cannot follow.
        if runner == "FnApiRunner" or "Direct" in runner:
            self._run_passes()
        else:
            self._follow()

    def cancel(self) -> None:
        cancel(self._result)

    def wake(self) -> None:
        """Says that a request to stop is in the folder."""
        self._woken.set()

    def _stop_time(self) -> float | None:
        if self._stop_pace.left > 0 and not self._woken.is_set():
            return None
        stop_time = self._job.folder.stop_time()
        self._stop_pace.looked(found=bool(stop_time))
        return stop_time

    def _run_passes(self) -> None:
        job, source = self._job, self._source
        pace = Pace(source.delay, job.update_seconds, job.folder.path, *source.paths)
        while True:
            try:
                if stop_time := self._stop_time():
                    break
                if pace.left <= 0:
                    pace.looked(found=(found := self._pass()))
                    if found:
                        pace.wait(job.update_seconds)
            except ConnectionError as error:
                if self._woken.is_set():
                    raise
                with contextlib.suppress(ConnectionError):  # The command says that itself.
                    job.folder.post(waiting_note(error))
                pace.wait(job.update_seconds)
            time.sleep(_TICK_SECONDS)
        time.sleep(max(0.0, stop_time + source.delay - time.time()))
        if not job.folder.failure():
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
                if (has_ended or self._stop_time()) and not folder.is_owned():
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
        marks = self._job.folder.begin()
        if self._job.key_names:
            KnownKeys(self._job.folder).gather()
        count_source(pipeline, self._source, marks, self._job, follow=follow)
        with own_workers(self._options):
            return pipeline.run()


def submit_pubsub(subscription: str, job: Job, options: Any) -> Any:
    """Starts a Dataflow job, which outlives this process, and gives its result."""
    options.view_as(StandardOptions).streaming = True
    pipeline = beam.Pipeline(options=options)
    count_messages(pipeline | beam.io.ReadFromPubSub(subscription=subscription), job)
    partial_sketches.join(job.shelf)
    return pipeline.run()
