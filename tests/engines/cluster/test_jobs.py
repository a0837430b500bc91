"""Jobs by the config flink-cluster, with all data in the store, on machines that share no files."""

import itertools
import json
import os
import signal
import subprocess
import time

import apache_beam as beam
import numpy as np

from benchmarks import flink
from ldp_pipelines.runners import pipeline_options
from ldp_transforms import BuildSketch, Plan, ReadReports, Sketch, WriteSketches, filesystem
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.storage.reports import write_reports
from tests.engines import servers
from tests.engines.keyed_logs import BY_KEY_AND_DAY, SHOWN, keyed_log, places_in
from tests.engines.topics import Topic
from tests.pipelines.streaming.streams import (
    COMMAND,
    PATIENCE_SECONDS,
    Stream,
    log_of,
    reports_of,
)

PLAN = Plan.create(epsilon=4, expected_users=1_000_000, failure_probability=1e-9, seed=1)
FILES, EACH = 16, 50_000


def on_cluster(bucket):
    return ["--runner-config=flink-cluster", *flink.addresses(bucket)]


def run(*words):
    command = [*COMMAND, *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    return done.stderr


def put(path, content):
    with filesystem.create(path) as file:
        file.write(content)


def store_reports(bucket):
    """Gives the sum of what it has stored."""
    total, noise = Sketch(PLAN), np.random.default_rng(0).bytes
    for number in range(FILES):
        cells = BlockRandomizer(parameters_of(PLAN), insecure_bytes=noise).cells(["apple"] * EACH)
        total._counters.add_cells(cells)
        with filesystem.create(f"{bucket}/reports/{number}.avro") as file:
            write_reports(file, parameters_of(PLAN), cells)
    return total


def machines_that_added_up(source):
    """Where the last job's step that reads and adds was given work, and passed sums on."""
    tasks = flink.tasks_of(flink.jobs()[-1]["jid"])
    tasks = [task for task in tasks if source in task["name"] and "Combine" in task["name"]]
    return {task["machine"] for task in tasks if task["read-records"] and task["write-records"]}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


def test_find_goes_from_raw_values_to_a_result_in_the_bucket(bucket):
    PLAN.save(f"{bucket}/plan.json")
    for number in range(FILES):
        put(f"{bucket}/words/{number}.txt", b"apple\napple\napple\npear\n" * (EACH // 4))
    words = ["find", f"{bucket}/words/", "--plan", f"{bucket}/plan.json"]
    said = run(*words, "--output", f"{bucket}/top.jsonl", *on_cluster(bucket))
    assert f"found in {FILES * EACH:,} reports" in said
    with filesystem.open_file(f"{bucket}/top.jsonl") as file:
        assert [json.loads(line)["value"] for line in file] == ["apple", "pear"]
    assert machines_that_added_up("ReadValueBlocks") == set(flink.WORKERS)
    assert filesystem.list_files(f"{bucket}/temp/**") == []


def test_find_searches_keys_and_windows_on_the_workers(bucket):
    PLAN.save(f"{bucket}/plan.json")
    put(f"{bucket}/log.csv", keyed_log(PLAN).encode())
    words = ["find", f"{bucket}/log.csv", "--plan", f"{bucket}/plan.json", *BY_KEY_AND_DAY]
    assert "Withheld" in run(*words, "--output", f"{bucket}/top.jsonl", *on_cluster(bucket))
    with filesystem.open_file(f"{bucket}/top.jsonl") as file:
        assert places_in(file.read()) == SHOWN
    tasks = flink.tasks_of(flink.jobs()[-1]["jid"])
    # Flink names a task by the outermost steps that were fused into it.
    assert any("SaveFound" in task["name"] for task in tasks)
    assert filesystem.list_files(f"{bucket}/temp/**") == []


def test_stored_reports_give_the_counters_of_the_in_process_runner(bucket):
    store_reports(bucket)
    put(f"{bucket}/reports/more.log", log_of(reports_of("pear", 1000, 0, PLAN)) + b"rubbish\n")
    words = ["aggregate", f"{bucket}/reports/", "--output"]
    assert "1 wrong_length" in run(*words, f"{bucket}/cluster.avro", *on_cluster(bucket))
    run(*words, f"{bucket}/direct.avro")
    sketch = Sketch.load(f"{bucket}/cluster.avro")
    assert sketch == Sketch.load(f"{bucket}/direct.avro")
    assert sketch.report_count == FILES * EACH + 1000
    assert machines_that_added_up("ReadReportBlocks") == set(flink.WORKERS)


def test_a_batch_counts_every_report_once_though_a_machine_dies(bucket):
    total, sign, victim = store_reports(bucket), f"{bucket}/stuck", flink.WORKERS[1]

    class StickOnce(beam.DoFn):
        """Holds the job up, after this machine has added up some of its reports."""

        passed = 0

        def process(self, reports):
            import socket

            from ldp_transforms import filesystem

            if self.passed > 2 * EACH and socket.gethostname() == victim:
                while not filesystem.exists(f"{sign}-no-more"):
                    with filesystem.create(sign):
                        pass
                    time.sleep(PATIENCE_SECONDS)
            self.passed += len(reports)
            yield reports

    pipeline = beam.Pipeline(options=pipeline_options("flink-cluster", flink.addresses(bucket)))
    reports = (
        pipeline | ReadReports(f"{bucket}/reports/*", as_arrays=True) | beam.ParDo(StickOnce())
    )
    _ = reports | BuildSketch(PLAN) | WriteSketches(f"{bucket}/sketch.avro")
    result = pipeline.run()
    wait_until(lambda: filesystem.exists(sign))
    put(f"{sign}-no-more", b"")
    os.kill(flink.pid_of(victim), signal.SIGKILL)
    assert result.wait_until_finish(1000 * PATIENCE_SECONDS) == "DONE"
    assert Sketch.load(f"{bucket}/sketch.avro") == total


def test_a_topic_is_counted_once_though_a_machine_dies(bucket, tmp_path):
    seeds, window, output = itertools.count(), 10, f"{bucket}/windows"
    earlier = len(flink.jobs())

    def send_until(condition):
        def send_and_look():
            topic.send(reports_of("apple", 200, next(seeds)), time.time())
            time.sleep(0.5)
            return condition()

        stream.wait_until(send_and_look)

    def readers():
        tasks = (task for task in flink.tasks_of(job_id) if "Window" in task["name"])
        return [task["machine"] for task in tasks if task["write-records"]]

    def checkpoints():
        return flink.ask(f"jobs/{job_id}/checkpoints")["latest"]

    def send_until_a_checkpoint_begun_after_now():
        now = 1000 * time.time()
        send_until(lambda: (checkpoints()["completed"] or {}).get("trigger_timestamp", 0) > now)

    with servers.kafka_broker(tmp_path, flink.CLIENT) as broker:
        topic = Topic(broker.address)
        options = [f"--window={window}s", f"--output={output}", *on_cluster(bucket)]
        with Stream(tmp_path, topic.url, *options) as stream:
            send_until(lambda: filesystem.list_files(f"{output}/*.jsonl"))
            (job_id,) = (job["jid"] for job in flink.jobs()[earlier:])
            send_until_a_checkpoint_begun_after_now()
            send_until(readers)
            os.kill(flink.pid_of(readers()[0]), signal.SIGKILL)
            send_until(lambda: checkpoints()["restored"])
            assert checkpoints()["restored"]["external_path"].startswith(f"{bucket}/checkpoints/")
            send_until_a_checkpoint_begun_after_now()
            stream.press_ctrl_c()
            stream.finish()
    sketches = map(Sketch.load, filesystem.list_files(f"{output}/*.avro"))
    assert list(sketches) == list(topic.expected_windows(window).values())
    wait_until(lambda: flink.ask(f"jobs/{job_id}")["state"] in ("CANCELED", "FINISHED"))
