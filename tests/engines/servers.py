"""Starting and stopping a Kafka broker, Beam's Flink job server and a pool of workers."""

import contextlib
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from apache_beam.portability.api import beam_fn_api_pb2, beam_fn_api_pb2_grpc

from tests.pipelines.streaming.streams import wait_until

# Short runs on few cores are quicker without the optimising compiler.
JVM_OPTIONS = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
_FLINK_CONF = Path(__file__).parents[2] / "runner_configs"
_WORKER = """
import sys
from apache_beam.runners.worker.sdk_worker import SdkHarness
SdkHarness(sys.argv[1], worker_id=sys.argv[2]).run()
"""
_BROKER = """
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port}
advertised.listeners=PLAINTEXT://127.0.0.1:{port}
controller.listener.names=CONTROLLER
controller.quorum.voters=1@127.0.0.1:{controller_port}
log.dirs={folder}/data
log.retention.ms=-1
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
"""


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _is_open(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def _java_server(arguments, port, folder):
    log = folder / "server.log"
    command = ["java", *JVM_OPTIONS, f"-Djava.io.tmpdir={folder}", *map(str, arguments)]
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            wait_until(lambda: _is_open(port), process, log)
            yield log
        finally:
            process.kill()


@contextlib.contextmanager
def kafka_broker(folder):
    port, controller_port = _free_ports(2)
    config = folder / "broker.properties"
    config.write_text(_BROKER.format(port=port, controller_port=controller_port, folder=folder))
    jars = ["-cp", os.environ["LDP_TEST_KAFKA"] + "/*"]
    prepare = ["kafka.tools.StorageTool", "format", "--cluster-id=ldp-tests", f"--config={config}"]
    subprocess.run(["java", *JVM_OPTIONS, *jars, *prepare], check=True)
    with _java_server([*jars, "kafka.Kafka", config], port, folder):
        yield f"127.0.0.1:{port}"


def flink_flags(folder):
    return [
        "--checkpointing_interval=1000",
        f"--state_backend_storage_path={(folder / 'checkpoints').as_uri()}",
    ]


class FlinkJobServer(contextlib.ExitStack):
    """It starts an embedded cluster for each job."""

    def __init__(self, folder):
        super().__init__()
        (port,) = _free_ports(1)
        self.address = f"127.0.0.1:{port}"
        arguments = ["-jar", os.environ["LDP_TEST_FLINK"], "--job-host=127.0.0.1"]
        arguments += [f"--job-port={port}", "--artifact-port=0", "--expansion-port=0"]
        arguments += [f"--flink-conf-dir={_FLINK_CONF}"]
        self._log = self.enter_context(_java_server(arguments, port, folder))

    def times_logged(self, pattern):
        return len(re.findall(pattern, self._log.read_text()))


class WorkerPool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer, contextlib.ExitStack):
    """Each worker is a process, so that one can be killed. Beam's pool listens on every address."""

    def __init__(self):
        super().__init__()
        self.workers = {}
        server = grpc.server(ThreadPoolExecutor(4))
        beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(self, server)
        port = server.add_insecure_port("127.0.0.1:0")
        self.flags = ["--environment_type=EXTERNAL", f"--environment_config=127.0.0.1:{port}"]
        server.start()
        self.callback(self.kill_workers)
        self.callback(server.stop, None)

    def StartWorker(self, request, context):
        command = [sys.executable, "-c", _WORKER, request.control_endpoint.url, request.worker_id]
        self.workers[request.worker_id] = subprocess.Popen(command)
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(self, request, context):
        self.workers[request.worker_id].terminate()
        return beam_fn_api_pb2.StopWorkerResponse()

    def kill_workers(self):
        for worker in list(self.workers.values()):
            worker.kill()
            worker.wait()
