"""The commands and the library on a real S3 server, and on an emulator of Cloud Storage."""

import itertools
import json
import os
import shlex
import subprocess
import sys
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Sketch, filesystem
from tests.engines import stores
from tests.engines.cloud.gateway import Gateway
from tests.object_store import put
from tests.pipelines.cli.invoking import COUNTS, SURE, TOTAL, Outcome, about, values_of
from tests.pipelines.streaming.streams import (
    COMMAND,
    PLAN,
    THEN,
    Stream,
    log_of,
    reports_of,
    sketch_of,
    table_of,
)

WORDS = "\n".join(values_of(COUNTS)).encode()
FIRST, SECOND = (reports_of("apple", 1000, seed) for seed in range(2))


@pytest.fixture(params=["s3", "gs"])
def bucket(request):
    return stores.new_bucket(request.param)


@pytest.fixture
def s3():
    return stores.new_bucket("s3")


@pytest.fixture
def gateway(s3, monkeypatch):
    """For commands in processes of their own."""
    put(f"{s3}/in/first.log", log_of(FIRST))
    with Gateway() as proxy:
        proxy.flags = [f"--s3_endpoint_url={proxy.url}", f"--output={s3}/out"]
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        yield proxy


@pytest.fixture
def run(capfd):
    def run_line(line, status=0):
        capfd.readouterr()
        outcome = Outcome(main(shlex.split(line)), *capfd.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run_line


def total_in(folder):
    total = Sketch(PLAN)
    for path in filesystem.list_files("/*.avro", under=folder):
        total.merge(Sketch.load(path))
    return total


def test_every_command_reads_and_writes_a_bucket(bucket, run):
    put(f"{bucket}/words.txt", WORDS)
    put(f"{bucket}/list.txt", "\n".join(COUNTS).encode())
    run(f"plan {SURE} --users {TOTAL} --output {bucket}/plan.json")
    plan = f"--plan {bucket}/plan.json"
    run(f"plan {plan}")
    run(f"randomize {bucket}/words.txt {plan} --output {bucket}/reports/day")
    run(f"aggregate '{bucket}/reports/*' --output {bucket}/day.avro")
    run(f"find {bucket}/reports --hints {bucket}/list.txt --output {bucket}/found.jsonl")
    run(f"estimate {bucket}/day.avro --values {bucket}/list.txt --output {bucket}/counts.jsonl")
    run(f"simulate {bucket}/words.txt {plan} --output {bucket}/trial.jsonl")
    run(f"find {bucket}/day.avro --min-count 999M --output {bucket}/none.jsonl")
    run(f"find {bucket}/day.avro --output {bucket}/day.avro", 2).refuses("would overwrite")
    stored = stores.objects_in(bucket)
    for name in ("found", "counts", "trial"):
        assert Outcome(0, stored[f"{name}.jsonl"].decode(), "").counts == about(COUNTS)
    assert stored["none.jsonl"] == b""
    assert not [name for name in stored if name.endswith(".part")]


@pytest.mark.parametrize("ending", ["", "/", "/*", "/**"])
def test_a_whole_bucket_is_a_folder(bucket, run, ending):
    put(f"{bucket}/words.txt", WORDS)
    put(f"{bucket}/empty.txt", b"")
    assert run(f"find '{bucket}{ending}' {SURE} --format jsonl").counts == about(COUNTS)


def test_large_files_are_read_by_range_in_worker_processes(bucket, tmp_path):
    """In a new process, with nothing but the environment to say where the store is."""
    lines = ["a long value that fills the file"] * 300_000 + ["short"] * 100_000
    put(f"{bucket}/in/words.txt", "\n".join(lines).encode())
    pq.write_table(pa.table({"word": lines}), tmp_path / "table", row_group_size=50_000)
    put(f"{bucket}/in/words.parquet", (tmp_path / "table").read_bytes())
    line = f"aggregate {bucket}/in --plan {bucket}/plan.json --output {bucket}/all.avro"
    PLAN.save(f"{bucket}/plan.json")
    subprocess.run([*COMMAND, *line.split(), "--raw", "--workers=2"], check=True)
    assert Sketch.load(f"{bucket}/all.avro").report_count == 800_000


def test_the_library_needs_no_pipeline_and_gives_true_times_in_any_zone(bucket):
    program = (
        "import sys, time; from ldp_transforms import Plan, ReadSketches, Sketch, filesystem\n"
        "Sketch(Plan.create(4, 1000)).save(sys.argv[1]); ReadSketches(sys.argv[1])\n"
        "print(time.time() - filesystem.match(sys.argv[1])[0].modified)"
    )
    # Whatever the date, one of these keeps daylight saving time.
    for zone in ("AEST-10AEDT,M10.1.0,M4.1.0", "CET-1CEST,M3.5.0,M10.5.0"):
        command = [sys.executable, "-c", program, f"{bucket}/a.avro"]
        assert abs(float(subprocess.check_output(command, env=os.environ | {"TZ": zone}))) < 1800


def test_a_response_that_is_cut_off_is_fetched_again(bucket):
    put(f"{bucket}/file", data := os.urandom(2**20))
    program = "import sys; from ldp_transforms.filesystem import open_file\n"
    program += "sys.stdout.buffer.write(open_file(sys.argv[1]).read())"
    variable = "AWS_ENDPOINT_URL" if bucket.startswith("s3") else "STORAGE_EMULATOR_HOST"
    with Gateway(variable) as proxy:
        command, env = [sys.executable, "-c", program, f"{bucket}/file"], {variable: proxy.url}
        proxy.cuts = itertools.cycle([True, True, False])
        assert subprocess.check_output(command, env=os.environ | env) == data
        proxy.cuts = itertools.repeat(True)
        done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].startswith("Connection")


def test_a_file_that_is_replaced_while_it_is_read_is_not_mixed(s3):
    put(f"{s3}/file", bytes(2**20))
    with filesystem.open_file(f"{s3}/file") as file:
        put(f"{s3}/file", b"\1" * 2**20)
        with pytest.raises(OSError, match="replaced while it was read"):
            file.read()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("find {bucket}/absent.txt --epsilon 4", "absent.txt: no such file"),
        ("find {bucket}x/words.txt --epsilon 4", "bucket"),
        ("plan --plan {bucket}/absent.json", "cannot read --plan"),
        ("plan --epsilon 4 --users 1k --output {bucket}", "add a file name"),
        ("plan --epsilon 4 --users 1k --output {bucket}x/plan.json", "bucket"),
    ],
)
def test_a_bad_address_gets_one_line(bucket, run, line, cause):
    run(line.format(bucket=bucket), 2).refuses(cause)


def test_refused_credentials_and_a_store_that_is_down_get_one_line(s3, run, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    try:
        wrong = "--s3_access_key_id=wrong --s3_secret_access_key=wrong"
        run(f"find {s3} --epsilon 4 {wrong}", 2).refuses("Access Key Id")
        (port,) = stores.free_ports(1)
        down = run(f"find {s3} --epsilon 4 --s3_endpoint_url=http://127.0.0.1:{port}", 1)
        assert "Could not connect" in down.err
        assert len(down.err.splitlines()) == 1
    finally:
        filesystem.set_options(None)


def test_each_small_file_costs_one_request_before_the_job(s3, gateway, run, monkeypatch):
    for number in range(30):
        put(f"{s3}/many/{number}.csv", b"word\n" + b"apple\n" * 20)
    monkeypatch.setattr("apache_beam.Pipeline.run", lambda _: sys.exit(7))
    try:
        run(f"find {s3}/many --column word --epsilon 4 {gateway.flags[0]}", 7)
    finally:
        filesystem.set_options(None)
    assert 30 < len(gateway.requests) < 40


def test_a_stream_goes_from_a_bucket_to_a_bucket(bucket, tmp_path, run):
    groups = [("fr", THEN, FIRST), ("../É", THEN, SECOND[:600])]
    put(f"{bucket}/in/first.csv", table_of(*groups))
    put(f"{bucket}/plans/taps.json", PLAN.to_json().encode())
    flags = [f"{bucket}/in", f"--output={bucket}/out", "--min-count=1500", "--min-reports=1000"]
    flags += [f"--plan={bucket}/plans", "--column=report", "--key-column=country"]
    flags += ["--time-column=time"]
    with Stream(tmp_path, *flags) as stream:
        stream.wait_until(lambda: "1,000 reports, 0 values, and 1 key withheld" in stream.said)
        put(f"{bucket}/in/second.csv", table_of(("../É", THEN, SECOND[600:])))
        stream.press_ctrl_c()
        stream.finish()
    with Stream(tmp_path, *flags, "--once") as stream:
        stream.finish()
    assert "Nothing new had arrived" in stream.said
    assert total_in(f"{bucket}/out/plan=taps/country=fr") == sketch_of(FIRST)
    assert total_in(f"{bucket}/out/plan=taps/country=..%2F%C3%89") == sketch_of(SECOND)
    state = {name.partition("/")[0] for name in stores.objects_in(f"{bucket}/out/.stream")}
    assert state == {"health.prom", "keys", "ledger.json", "old-windows"}
    found = run(f"find {bucket}/out --format jsonl").out.splitlines()
    assert json.loads(found[0])["count"] == sketch_of(FIRST, SECOND).heavy_hitters()[0].count


def test_a_stream_skips_an_archived_file_and_waits_for_one_out_of_reach(s3, gateway, tmp_path):
    put(f"{s3}/in/archived.log", log_of(FIRST))
    put(f"{s3}/in/second.log", log_of(SECOND))
    gateway.failing = "second.log"
    with Stream(tmp_path, f"{s3}/in", *gateway.flags) as stream:
        stream.wait_until(lambda: "Waiting: " in stream.said)
        gateway.failing = None
        stream.wait_until(lambda: total_in(f"{s3}/out").report_count == 2000)
        stream.press_ctrl_c()
        stream.finish()
    assert f"Skipped archived.log: {s3}/in/archived.log: cannot be read: storage" in stream.said
    assert "Traceback" not in stream.said
    assert total_in(f"{s3}/out") == sketch_of(FIRST, SECOND)


@pytest.mark.parametrize("runner", ["direct", "prism"])
def test_an_idle_stream_lists_ever_less_often_and_still_stops(s3, gateway, tmp_path, runner):
    flags = [f"--runner-config={runner}", f"--prism_location={os.environ['LDP_TEST_PRISM']}"]
    with Stream(tmp_path, f"{s3}/in", *gateway.flags, *flags, "--update-every=1h") as stream:
        stream.wait_until(lambda: any("first.log" in path for _, path in gateway.requests))
        time.sleep(8)
        before = len(gateway.requests)
        time.sleep(8)
        requests = gateway.requests[before:]
        stream.press_ctrl_c()
        stream.finish()
    # A slow machine only makes fewer. With no pause there would be 40 of the notes alone.
    assert sum("list-type" in path for _, path in requests) < 25
    assert total_in(f"{s3}/out") == sketch_of(FIRST)
