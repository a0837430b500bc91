import gzip
import io
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.readers.files import compression
from ldp_transforms import Sketch
from tests.pipelines.cli.invoking import COUNTS, SURE, TOTAL, about, log_lines, values_of

WORDS = values_of(COUNTS)
TEXT = "".join(f"{word}\n" for word in WORDS).encode()


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    def seek(self, *_):
        pytest.fail("a pipe cannot seek")


@pytest.fixture
def pipe(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(data)))


def arrow_stream():
    table = pa.table({"w": WORDS})
    with pa.ipc.new_stream(out := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, max_chunksize=5000)
    return out.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (TEXT, ""),
        (gzip.compress(b"w\n" + TEXT, mtime=0), "--column w"),
        (
            "".join(f'{{"w":"{w}","n":{n}}}' for n, w in enumerate(WORDS)).encode(),
            "--user-column n",
        ),
        (arrow_stream(), ""),
    ],
    ids=["text", "packed CSV", "JSON", "Arrow"],
)
def test_find_reads_a_pipe(run, pipe, data, flags):
    pipe(data)
    assert run(f"find - {flags} {SURE} --users 30k --format jsonl").counts == about(COUNTS)


def test_reports_and_values_can_be_piped_to_the_other_commands(run, pipe, plan, reports, sketch):
    pipe("\n".join(log_lines(reports)).encode())
    assert run("aggregate - --plan plan.json --output piped.avro").status == 0
    assert Sketch.load("piped.avro") == sketch
    pipe(TEXT)
    assert f"Wrote {TOTAL:,} reports" in run("randomize - --plan plan.json --output r").err
    pipe(b"a\t3\nb\t2\n")
    records = run("simulate --counts - --epsilon 8 --format jsonl").records
    assert {each["value"]: each["true_count"] for each in records} == {"a": 3, "b": 2}


def test_only_the_beginning_is_held_and_a_late_fault_is_placed(run, pipe, plan):
    pipe(b"some words\n" * 1_000_000 + b"\xff\n")
    run("find - --plan plan.json").refuses("-: line 1,000,001 is not UTF-8")
    assert len(compression._recording_of(sys.stdin).head) < 3 << 20


def test_what_a_pipe_cannot_do_is_refused(run, pipe, plan, no_pipeline):
    pipe(TEXT)
    run("find - --epsilon 4").refuses("give --plan or --users")
    run("find - --plan plan.json --direct_running_mode multi_processing").refuses("this process")
    run("simulate - --hints - --epsilon 4").refuses("can be read only once")
    pq.write_table(pa.table({"w": ["a"]}), "a.parquet")
    pipe(Path("a.parquet").read_bytes())
    run("find - --plan plan.json").refuses("parquet format, which cannot be read if it is piped")
