"""Flink at parallelism 2 gives the counters of a plain `Sketch`, also after losing a worker."""

import itertools
import os
import signal
import subprocess
import time

import apache_beam as beam

from ldp_pipelines.runners import pipeline_options
from ldp_transforms import BuildSketch, Plan, Sketch, WriteSketches
from tests.engines import servers
from tests.engines.topics import Topic
from tests.pipelines.streaming.streams import (
    COMMAND,
    HOUR,
    OF_EVENTS,
    PATIENCE_SECONDS,
    PLAN,
    Stream,
    batch_sketches,
    check_following_keys_and_times,
    deliver,
    events_of,
    log_of,
    reports_of,
    results_in,
    sketch_of,
    sketches_in,
)

COMPLETED = "Completed checkpoint"
RESTORED = r"Restoring job \w+ from Checkpoint"


def test_aggregate_gives_the_counters_of_the_direct_runner(flink_flags, tmp_path):
    PLAN.save(tmp_path / "plan.json")
    for seed in range(4):
        log = log_of(reports_of("apple", 50_000, seed)) + b"rubbish\n"
        (tmp_path / f"{seed}.log").write_bytes(log)

    def aggregate(output, *options):
        command = [*COMMAND, "aggregate", "*.log", "--plan=plan.json", "--output", output, *options]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )
        assert done.returncode == 0, done.stderr
        assert "4 wrong_length" in done.stderr
        return Sketch.load(tmp_path / output)

    on_flink = aggregate("flink.avro", "--runner-config=flink", *flink_flags)
    assert on_flink == aggregate("direct.avro")
    assert on_flink.report_count == 200_000


def test_windowed_transforms_in_streaming_mode(flink_flags, tmp_path):
    hours = {HOUR * hour: reports_of("apple", 3000, hour) for hour in range(3)}
    options = pipeline_options(
        "flink", [*flink_flags, "--streaming", "--checkpointing_interval=-1"]
    )
    with beam.Pipeline(options=options) as pipeline:
        _ = (
            pipeline
            | beam.Create(hours.items())
            | beam.FlatMapTuple(
                lambda start, reports: (
                    beam.window.TimestampedValue(report, start + place)
                    for place, report in enumerate(reports)
                )
            )
            | beam.WindowInto(beam.window.FixedWindows(HOUR))
            | BuildSketch(PLAN)
            | WriteSketches(tmp_path / "hour.avro")
        )
    written = [Sketch.load(path) for path in sorted(tmp_path.glob("hour-*.avro"))]
    assert written == list(map(sketch_of, hours.values()))


def test_a_batch_job_survives_the_death_of_a_worker(flink_flags, worker_pool, tmp_path):
    batches = [reports_of("apple", 100_000, seed) for seed in range(4)]
    death = tmp_path / "death"

    def make_and_die_once(seed):
        # By then a block of this bundle's reports has gone on to be added up.
        for place, report in enumerate(reports_of("apple", 100_000, seed)):
            if (seed, place) == (2, 90_000) and not death.exists():
                death.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            yield report

    options = pipeline_options("flink", [*flink_flags, *worker_pool.flags])
    with beam.Pipeline(options=options) as pipeline:
        reports = pipeline | beam.Create(range(4)) | beam.FlatMap(make_and_die_once)
        _ = reports | BuildSketch(PLAN) | WriteSketches(tmp_path / "sketch.avro")
    assert -signal.SIGKILL in [worker.poll() for worker in worker_pool.workers.values()]
    assert Sketch.load(tmp_path / "sketch.avro") == sketch_of(*batches)


def test_follows_a_directory_with_a_job_server_of_its_own(tmp_path):
    check_following_keys_and_times(
        tmp_path,
        "--runner-config=flink",
        f"--flink_job_server_jar={os.environ['LDP_TEST_FLINK']}",
        *(f"--job_server_jvm_properties={option}" for option in servers.JVM_OPTIONS),
        *servers.flink_flags(tmp_path),
    )


def test_json_events_give_the_batch_sketches_though_a_worker_dies(
    job_server, flink_flags, worker_pool, kafka_address, tmp_path
):
    topic, seeds = Topic(kafka_address), itertools.count()
    grouping = [*OF_EVENTS, f"--plan={tmp_path}/plan.json", "--window=5s"]
    options = [*grouping, "--runner-config=flink", *flink_flags, *worker_pool.flags]
    french = tmp_path / "windows" / "geo.country=fr"

    def send_until(condition):
        def send_and_look():
            now, reports = time.time(), reports_of("apple", 500, next(seeds))
            bodies = events_of("fr", now, reports[:400]) + events_of("de", now - 7, reports[400:])
            topic.send([*bodies, b"{", *events_of("fr", "2090-01-01T00:00Z", reports[:1])], now)
            return condition()

        stream.wait_until(send_and_look)

    def send_until_logged(pattern, times):
        before = job_server.times_logged(pattern)
        send_until(lambda: job_server.times_logged(pattern) >= before + times)

    with Stream(tmp_path, topic.url, *options) as stream:
        send_until(lambda: sum(map(bool, results_in(french).values())) >= 2)
        # The second of these began after the results, so there is state to lose.
        send_until_logged(COMPLETED, 2)
        restores = job_server.times_logged(RESTORED)
        worker_pool.kill_workers()
        send_until(lambda: job_server.times_logged(RESTORED) > restores)
        killed_at = time.time()
        send_until(lambda: max(results_in(french)) > killed_at)
        stream.press_ctrl_c()
        stream.finish()
    sketches = sketches_in(stream.output)
    assert sketches == batch_sketches(tmp_path, topic.bodies, *grouping)
    assert sum(each.report_count for each in sketches.values()) == 500 * next(seeds)


def test_checkpoints_hold_a_large_sketch(job_server, flink_flags, tmp_path):
    plan = Plan.create(epsilon=4, expected_users=100_000_000, discovery=False, seed=1)
    # Flink's default storage of checkpoints refuses more than 5 MB, and a report takes 4 bytes.
    count = 2_000_000
    assert plan.counter_count > 4 * count
    deliver(tmp_path / "incoming" / "values.txt", b"a\n" * count, time.time())
    with Stream(tmp_path, "incoming", "--runner-config=flink", *flink_flags, plan=plan) as stream:
        stream.wait_until(lambda: stream.report_count == count)
        before = job_server.times_logged(COMPLETED)
        stream.wait_until(lambda: job_server.times_logged(COMPLETED) >= before + 2)
        stream.press_ctrl_c()
        stream.finish()
