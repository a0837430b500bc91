"""A machine's worker pool, for the tests: Beam's `boot` until it has installed a job, then threads.

Flink starts a new worker for each stage of a batch job, and each `boot` runs pip four times and
imports Beam. The threads run the package that `boot` installed from the job's wheel.
"""

import importlib
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from apache_beam.portability.api import beam_fn_api_pb2_grpc
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer as Pool


class QuickPool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer):
    def __init__(self, boot):
        self._processes, self._threads = Pool(use_process=True, container_executable=boot), Pool()
        self._starting = self._processes

    def StartWorker(self, request, context):
        return self._starting.StartWorker(request, context)

    def StopWorker(self, request, context):
        importlib.invalidate_caches()
        self._starting = self._threads
        self._processes.StopWorker(request, context)
        return self._threads.StopWorker(request, context)


server = grpc.server(ThreadPoolExecutor(4))
beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(QuickPool(sys.argv[1]), server)
server.add_insecure_port("localhost:50000")
server.start()
server.wait_for_termination()
