"""`make test-cluster` runs these inside scripts/engines/cluster.sh."""

import os
import subprocess
import uuid
from pathlib import Path

import boto3
import pytest

from benchmarks import flink


def on_machine(name, code):
    """What the Python of that machine prints."""
    enter = ["nsenter", "--mount", f"--target={flink.pid_of(name)}"]
    return subprocess.check_output([*enter, "/tmp/python/bin/python", "-c", code], text=True)


@pytest.fixture(scope="session", autouse=True)
def workers_begin_with_nothing_of_ours():
    ours = [__file__, *map(str, Path(os.environ["LDP_CLUSTER"]).iterdir())]
    code = f"""
import importlib.util, os
print(importlib.util.find_spec("ldp_transforms"), any(map(os.path.exists, {ours})))
"""
    assert [on_machine(name, code) for name in flink.WORKERS] == ["None False\n"] * 2


@pytest.fixture
def bucket():
    name = uuid.uuid4().hex
    boto3.client("s3").create_bucket(Bucket=name)
    yield f"s3://{name}"
    # Pytest shows these if the test has failed.
    for log in sorted(Path(os.environ["LDP_CLUSTER"]).glob("*.log")):
        lines = log.read_text(errors="replace").splitlines()
        print(log.name, *[line[:300] for line in lines if line[:1] != "\t"][-40:], sep="\n")
