"""Running a stream's pipelines until it is asked to stop."""

import contextlib
import threading
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.runners.runner import PipelineState

from ..jobs.run_pipeline import JobFailedError
from ..runners.beam_internals import cancel
from ..runners.configs import is_in_process
from ..runners.workers import own_workers
from .pipeline.graph import count_messages, count_source
from .settings import Backoff, StreamJob
from .sources.base import Source, waiting_for
from .state import partial_sketches
from .state.health import Health
from .state.ledger import Offsets

_TICK_SECONDS = 0.25
_STATE_SECONDS = 1


class Driver:
    """Runs `job` on `source`. `cancel` and `wake` may be called from another thread."""

    def __init__(self, source: Source, job: StreamJob, options: Any) -> None:
        self._source, self._job, self._options = source, job, options
        self._result: Any = None
        self._woken = threading.Event()
        self._stop_backoff = Backoff(0, job.settings.update_every, job.folder.path)

    def run(self) -> None:
        job, behind = self._job, defaultdict(list)
        for name, offsets in job.folder.ledger().behind.items():
            if name in job.plans:
                behind[tuple(offsets.items())].append(name)
        for start, names in behind.items():
            job.folder.post(Health([f"Reading the source again for {' and '.join(names)}."]))
            plans = {name: job.plans[name] for name in names}
            replay = replace(job, plans=plans, until=job.folder.begin())
            self._start(replay, dict(start), follow=False).wait_until_finish()
            if job.folder.failure():
                return
        # Beam's in-process runners finish one stage before the next, so they cannot follow.
        if is_in_process(self._options):
            self._run_passes()
        else:
            self._follow()

    def cancel(self) -> None:
        cancel(self._result)

    def wake(self) -> None:
        """Says that a request to stop is in the folder."""
        self._woken.set()

    def _stop_time(self) -> float | None:
        if self._stop_backoff.left > 0 and not self._woken.is_set():
            return None
        stop_time = self._job.folder.stop_time()
        self._stop_backoff.polled(found=bool(stop_time))
        return stop_time

    def _run_passes(self) -> None:
        job, source, every = self._job, self._source, self._job.settings.update_every
        backoff = job.backoff(source.delay)
        while True:
            try:
                if stop_time := self._stop_time():
                    break
                if backoff.left <= 0:
                    due = time.monotonic() + every
                    backoff.polled(found=(found := self._pass()))
                    if found:
                        backoff.wait(due - time.monotonic())
            except ConnectionError as error:
                if self._woken.is_set():
                    raise
                with contextlib.suppress(ConnectionError):  # The command says that itself.
                    job.folder.post(waiting_for(error))
                backoff.wait(every)
            time.sleep(_TICK_SECONDS)
        time.sleep(max(0.0, stop_time + source.delay - time.time()))
        if not job.folder.failure():
            self._pass()

    def _pass(self) -> bool:
        """Counts and commits what is new, if anything is."""
        if not self._source.has_new_data(self._job.folder.ledger().offsets):
            return False
        self._start(self._job, self._job.folder.begin(), follow=False).wait_until_finish()
        return True

    def _follow(self) -> None:
        self._options.view_as(StandardOptions).streaming = True
        result = self._start(self._job, self._job.folder.begin(), follow=True)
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
                    raise JobFailedError(f"the job ended by itself, in the state {state}")
                time.sleep(_STATE_SECONDS)
        finally:
            self.cancel()

    def _start(self, job: StreamJob, offsets: Offsets, *, follow: bool) -> Any:
        pipeline = beam.Pipeline(options=self._options)
        count_source(pipeline, self._source, offsets, job, follow=follow)
        with own_workers(self._options):
            self._result = pipeline.run()
        return self._result


def submit_pubsub(subscription: str, job: StreamJob, options: Any) -> Any:
    """Starts a Dataflow job, which outlives this process, and gives its result."""
    options.view_as(StandardOptions).streaming = True
    pipeline = beam.Pipeline(options=options)
    read = beam.io.ReadFromPubSub(subscription=subscription, with_attributes=True)
    count_messages(pipeline | read, job)
    partial_sketches.join(job.store, job.settings.allowed_lateness)
    return pipeline.run()
