"""Batch jobs on Spark, by the shipped config, give the counters of the in-process runner."""

import json
import os
import subprocess

from ldp_transforms import Sketch
from tests.engines.keyed_logs import BY_KEY_AND_DAY, SHOWN, keyed_log, places_in
from tests.engines.servers import JVM_OPTIONS
from tests.pipelines.streaming.streams import (
    COMMAND,
    PATIENCE_SECONDS,
    PLAN,
    log_of,
    reports_of,
    sketch_of,
)

JAR = f"--spark_job_server_jar={os.environ['LDP_TEST_SPARK']}"
ON_SPARK = ["--plan=plan.json", "--runner-config=spark", JAR]


def run(folder, *words):
    PLAN.save(folder / "plan.json")
    environment = os.environ | {"JAVA_TOOL_OPTIONS": " ".join(JVM_OPTIONS)}
    done = subprocess.run(
        [*COMMAND, *words],
        cwd=folder,
        env=environment | {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_DIRS": str(folder)},
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_logs_of_reports_give_the_same_counters(tmp_path):
    batches = [reports_of("apple", 50_000, seed) for seed in range(4)]
    for number, batch in enumerate(batches):
        (tmp_path / f"{number}.log").write_bytes(log_of(batch) + b"rubbish\n")
    done = run(tmp_path, "aggregate", "*.log", "--output=sum.avro", *ON_SPARK)
    assert "4 wrong_length" in done.stderr
    assert Sketch.load(tmp_path / "sum.avro") == sketch_of(*batches)


def test_find_searches_keys_and_windows_in_the_job(tmp_path):
    (tmp_path / "log.csv").write_text(keyed_log(PLAN))
    on_spark, here = (
        run(tmp_path, "find", "log.csv", *BY_KEY_AND_DAY, *each)
        for each in (ON_SPARK, ON_SPARK[:1])
    )
    assert (on_spark.stdout, on_spark.stderr) == (here.stdout, here.stderr)
    assert places_in(on_spark.stdout) == SHOWN


def test_raw_values_become_one_stored_report_a_user(tmp_path):
    rows = "".join(f"user{number % 5000},apple\n" for number in range(12_000))
    (tmp_path / "visits.csv").write_text("user,word\n" + rows)
    columns = ["--column=word", "--user-column=user"]
    done = run(tmp_path, "randomize", "visits.csv", *columns, "--output=reports/day", *ON_SPARK)
    assert "Wrote 5,000 reports" in done.stderr
    # The count is over 50 standard deviations above the noise.
    found = run(tmp_path, "find", "reports", "--format=jsonl").stdout.splitlines()
    assert json.loads(found[0])["value"] == "apple"
