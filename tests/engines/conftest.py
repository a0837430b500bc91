"""Real servers. `make test-runners` fetches them and names them in the environment."""

import os

import pytest

from tests.engines import servers

collect_ignore_glob = [] if "LDP_TEST_FLINK" in os.environ else ["test_*.py"]
collect_ignore = [] if "LDP_TEST_CLOUD" in os.environ else ["cloud"]
collect_ignore += [] if "LDP_CLUSTER" in os.environ else ["cluster"]


@pytest.fixture(scope="session")
def kafka_broker(tmp_path_factory):
    with servers.kafka_broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def kafka_address(kafka_broker):
    return kafka_broker.address


@pytest.fixture(scope="session")
def job_server(tmp_path_factory):
    with servers.FlinkJobServer(tmp_path_factory.mktemp("flink")) as server:
        yield server


@pytest.fixture
def flink_flags(job_server, tmp_path):
    return [f"--job_endpoint={job_server.address}", *servers.flink_flags(tmp_path)]


@pytest.fixture
def worker_pool():
    with servers.WorkerPool() as pool:
        yield pool
