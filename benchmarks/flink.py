"""The cluster of scripts/engines/cluster.sh, as its tests and its benchmark see it."""

import json
import os
import urllib.request
from pathlib import Path
from typing import Any

CLIENT, MANAGER = "192.0.2.1", "manager:8081"
WORKERS = ("worker-1", "worker-2")


def addresses(bucket: str) -> list[str]:
    """The flags that fill in the config flink-cluster."""
    return [
        f"--flink_master={MANAGER}",
        f"--temp_location={bucket}/temp",
        f"--state_backend_storage_path={bucket}/checkpoints",
        f"--flink_job_server_jar={os.environ['LDP_CLUSTER_FLINK']}/beam-runner.jar",
    ]


def pid_of(machine: str) -> int:
    """The process that all of the machine's others descend from, and end with."""
    return int(Path(os.environ["LDP_CLUSTER"], f"{machine}.pid").read_text())


def ask(path: str) -> Any:
    with urllib.request.urlopen(f"http://{MANAGER}/v1/{path}", timeout=120) as answer:
        return json.load(answer)


def jobs() -> list[dict[str, Any]]:
    """From the oldest to the newest."""
    return sorted(ask("jobs/overview")["jobs"], key=lambda job: job["start-time"])


def tasks_of(job_id: str) -> list[dict[str, Any]]:
    """The metrics of each copy of each step, with the step's "name" and the copy's "machine"."""
    return [
        task["metrics"] | {"name": step["name"], "machine": task["taskmanager-id"].split(":")[0]}
        for step in ask(f"jobs/{job_id}")["vertices"]
        for task in ask(f"jobs/{job_id}/vertices/{step['id']}")["subtasks"]
    ]
