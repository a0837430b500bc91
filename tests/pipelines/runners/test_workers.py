"""The in-process runner's worker processes."""

import os
import signal
import socket
import sys
from pathlib import Path

import apache_beam as beam
import pytest

from ldp_pipelines.jobs.run_pipeline import Job, JobFailedError
from ldp_pipelines.runners import pipeline_options

TWO = ["--direct_num_workers=2", "--direct_running_mode=multi_processing"]


def run(function):
    def build(pipeline):
        _ = pipeline | beam.Create(range(8)) | beam.Map(function)

    Job(pipeline_options("direct", TWO)).run(build)


# Beam's threads that read from the worker end with an error.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.slow
def test_a_killed_worker_fails_the_job():
    with pytest.raises(JobFailedError, match="a worker process ended with status -9"):
        run(lambda number: number == 3 and os.kill(os.getpid(), signal.SIGKILL))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.slow
def test_two_other_processes_work_and_are_served_on_loopback(tmp_path):
    def sockets(process):
        return {os.path.realpath(each) for each in Path(f"/proc/{process}/fd").iterdir()}

    def note_listeners(_):
        new = "".join(sockets(owner) - before)
        tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
        rows = [line.split() for table in tables for line in table.splitlines()[1:]]
        hosts = [row[1].split(":")[0] for row in rows if row[3] == "0A" and f"[{row[9]}]" in new]
        (tmp_path / str(os.getpid())).write_text(" ".join(hosts))

    def address(host):
        words = [int(host[start : start + 8], 16) for start in range(0, len(host), 8)]
        packed = b"".join(word.to_bytes(4, sys.byteorder) for word in words)
        return socket.inet_ntop(socket.AF_INET6 if words[1:] else socket.AF_INET, packed)

    owner = os.getpid()
    before = sockets(owner)
    run(note_listeners)
    notes = {int(path.name): path.read_text().split() for path in tmp_path.iterdir()}
    assert len(notes.keys() - {owner}) == 2
    addresses = {address(host) for hosts in notes.values() for host in hosts}
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
