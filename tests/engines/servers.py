"""Starting and stopping a Kafka broker, Beam's Flink job server and a pool of workers."""

import contextlib
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import grpc
from apache_beam.portability.api import beam_fn_api_pb2, beam_fn_api_pb2_grpc

from tests.pipelines.streaming.streams import wait_until

# Short runs on few cores are quicker without the optimising compiler and the check of bytecode.
JVM_OPTIONS = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
]
KAFKA_USER, _PASSWORD = "reader", "no-secret-at-all"
_FLINK_CONF = Path(__file__).parents[2] / "runner_configs"
_WORKER = """
import sys
from apache_beam.runners.worker.sdk_worker import SdkHarness
SdkHarness(sys.argv[1], worker_id=sys.argv[2]).run()
"""
_BROKER = """
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://{host}:{port},CONTROLLER://127.0.0.1:{controller_port},{secure}
advertised.listeners=PLAINTEXT://{host}:{port},{secure}
ssl.keystore.location={folder}/keys.p12
ssl.keystore.password={password}
sasl.enabled.mechanisms=PLAIN
listener.name.sasl_ssl.plain.sasl.jaas.config=\\
  org.apache.kafka.common.security.plain.PlainLoginModule required user_{user}="{password}";
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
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


def free_ports(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _is_open(host, port):
    with socket.socket() as client:
        return client.connect_ex((host, port)) == 0


def _java_server(arguments, port, folder, host="127.0.0.1"):
    command = ["java", *JVM_OPTIONS, f"-Djava.io.tmpdir={folder}", *arguments]
    return server(command, port, folder, host)


@contextlib.contextmanager
def server(command, port, folder, host="127.0.0.1"):
    """Runs a command in `folder`, and gives its log once it listens."""
    log = folder / "server.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            wait_until(lambda: _is_open(host, port), process, log)
            yield log
        finally:
            process.kill()


class Broker(NamedTuple):
    """Anyone may do anything at `address`. The other needs TLS, the `login` settings and rights."""

    address: str
    secure_address: str
    login: dict[str, str]


@contextlib.contextmanager
def kafka_broker(folder, host="127.0.0.1"):
    port, controller_port, secure_port = free_ports(3)
    store = ["-alias", "broker", "-keystore", "keys.p12", "-storepass", _PASSWORD]
    for action in (
        ["-genkeypair", "-keyalg", "EC", "-dname", "CN=broker", "-ext", "san=ip:127.0.0.1"],
        ["-exportcert", "-rfc", "-file", "broker.pem"],
    ):
        subprocess.run(["keytool", *action, *store], cwd=folder, check=True, capture_output=True)
    login = {"security.protocol": "SASL_SSL", "ssl.ca.location": str(folder / "broker.pem")}
    login |= {"sasl.mechanism": "PLAIN", "sasl.username": KAFKA_USER, "sasl.password": _PASSWORD}
    settings = {"port": port, "controller_port": controller_port, "folder": folder}
    settings |= {"host": host, "secure": f"SASL_SSL://127.0.0.1:{secure_port}"}
    config = folder / "broker.properties"
    config.write_text(_BROKER.format(user=KAFKA_USER, password=_PASSWORD, **settings))
    jars = ["-cp", os.environ["LDP_TEST_KAFKA"] + "/*"]
    prepare = ["kafka.tools.StorageTool", "format", "--cluster-id=ldp-tests", f"--config={config}"]
    subprocess.run(["java", *JVM_OPTIONS, *jars, *prepare], check=True, stdout=subprocess.DEVNULL)
    with _java_server([*jars, "kafka.Kafka", config], port, folder, host):
        yield Broker(f"{host}:{port}", f"127.0.0.1:{secure_port}", login)


def flink_flags(folder):
    return [
        "--checkpointing_interval=1000",
        f"--state_backend_storage_path={(folder / 'checkpoints').as_uri()}",
    ]


class FlinkJobServer(contextlib.ExitStack):
    """It starts an embedded cluster for each job."""

    def __init__(self, folder):
        super().__init__()
        (port,) = free_ports(1)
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
