"""Cancelling a job on any runner."""

import contextlib
import urllib.request
from typing import Any

_TIMEOUT_SECONDS = 30


def cancel(result: Any) -> None:
    """Does what it can: the job may have ended by itself, and then some job servers refuse."""
    with contextlib.suppress(Exception):
        result.cancel()
        return
    # For a job that went to Flink as one jar, Beam asks at an address that Flink does not have.
    with contextlib.suppress(Exception):
        job = result._job_service._jobs[result._job_id]
        address = f"{job._master_url}/v1/jobs/{job._flink_job_id}?mode=cancel"
        request = urllib.request.Request(address, method="PATCH")
        urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS).close()
        job.delete_jar()
