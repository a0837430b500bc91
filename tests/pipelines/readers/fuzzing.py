"""Damages small files at random, and reads them under a cap on memory and time.

    python -m tests.pipelines.readers.fuzzing TRIALS [SEED]

It prints each failure, and keeps its file. A refusal is no failure, unless it shows a value.
"""

import faulthandler
import gzip
import json
import random
import resource
import sys
import tempfile
import traceback
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.columns.times import read_times
from ldp_pipelines.readers.messages import read_messages
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.formats.test_avro import avro, record
from tests.pipelines.readers.read_back import SECRET, inspect, json_lines, write

MOST_BYTES, MOST_SECONDS = 4 << 30, 30
TIMES = ["2026-03-04T10:30:05+01:00", "[04/Mar/2026:03:30:05 -0700]", "Wed Mar 4 11:30:05 CET 2026"]
ROWS = [
    {
        "v": f'{SECRET}, "é"\n' * (n % 3),
        "k": "fr",
        "t": TIMES[n % 3],
        "p": {"q": n},
        "l": ["a", "b"],
    }
    for n in range(30)
]
TOKENS = [b'"', b",", b"\n", b"\r", b"\\", b"\0", b"{", b"}", b"[", b"]", b"#", b" ", b"\t", b"'"]
TOKENS += [b"\xff", b"\x80", b"\xff" * 9 + b"\1", b"\xfe\xff\xff\xff\x0f", b"9", b"-", b"null"]
TOKENS += [b"\\ud800", b"1e999", b'"array"', b'"Row"', b"\xef\xbb\xbf", b":", b"/"]
COLUMNS = [*[{"column": "v"}] * 6, {"column": "p.q"}, {"column": "m.a"}, {"one_of": "l"}, {}]
OTHERS = [{}, {}, {}, {"key_columns": ("k",)}, {"time_column": "t"}, {"user_column": "k"}]
OTHERS += [{"time_column": "k+t"}, {"ragged_rows": True}, {"records": "data"}, {"no_header": True}]


def seeds(folder):
    cells = [[*ROWS[0]], *([*row.values()] for row in ROWS)]
    quoted = [['"' + str(cell).replace('"', '""') + '"' for cell in row] for row in cells]
    schema = record(
        v=["null", "string"],
        k={"type": "enum", "name": "K", "symbols": ["fr"]},
        t="string",
        p=record("P", q={"type": "long", "logicalType": "timestamp-millis"}, r=["null", "P"]),
        l={"type": "array", "items": "string"},
        m={"type": "map", "values": "double"},
    )
    files = {
        "a.csv": "".join(",".join(row) + "\n" for row in quoted).encode(),
        "a.log": ("#Fields: v k t\n" + f"{SECRET} fr 1772667000\n" * 30).encode(),
        "a.txt": f"{SECRET}\n7\n".encode("utf-16"),
        "a.jsonl": json_lines(ROWS).encode(),
        "a.json": json.dumps(ROWS, indent=1).encode(),
        "b.json": json.dumps({"data": ROWS}).encode(),
        "a.avro": avro(schema, [row | {"m": {"a": 1}} for row in ROWS], sync_interval=100),
    }
    # Not ORC: damage can crash Apache's library for it before any code of ours sees a row.
    pq.write_table(pa.Table.from_pylist(ROWS), f"{folder}/a.parquet")
    feather.write_feather(pa.Table.from_pylist(ROWS), f"{folder}/a.arrow", "uncompressed")
    return files | {path.name: path.read_bytes() for path in sorted(Path(folder).glob("a.*"))}


def damaged(draw, data):
    for _ in range(draw.choice([1, 1, 2, 5])):
        start = draw.randrange(len(data) + 1)
        token = draw.choice([draw.choice(TOKENS), draw.randbytes(1), data[start : start + 20]])
        new = token * draw.choice([0, 1, 1, 1, 1, 1, 2, 3000])
        data = data[:start] + new + data[start + draw.choice([0, 9, 10**6, *[len(new)] * 7]) :]
    return data


def read(draw, path, data):
    options = draw.choice(COLUMNS) | draw.choice(OTHERS) | {"skip_bad_records": draw.random() < 0.5}
    value_type = draw.choice(["str", "str", "str", "int", "bytes", "bytes"])
    if path.suffix == ".jsonl" and options.keys() & {"column", "one_of"}:
        read_messages(data.splitlines(), ReadOptions(**options), value_type)
    try:
        file = inspect(path, **options)
        cut = draw.randint(0, file.size)
        blocks = [*read_blocks(file, value_type, 0, cut), *read_blocks(file, value_type, cut)]
    except BadInputError as error:
        if SECRET in str(error) and options.keys() & {"column", "one_of"}:
            raise
        return 0
    for block in blocks:
        block.validate(full=True)
        if "time_column" in options:
            read_times(block["time"])
    return 1


def fuzz(trials, seed=0):
    """The number of failures, and of files that were read."""
    failures, readable = 0, 0
    with tempfile.TemporaryDirectory() as folder:
        files = list(seeds(folder).items())
        for trial in range(trials):
            draw = random.Random(f"{seed} {trial}")
            name, data = draw.choice(files)
            data = damaged(draw, data)
            path = write(folder, name, gzip.compress(data) if draw.random() < 0.05 else data)
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            try:
                readable += read(draw, path, data)
            except Exception:
                failures += 1
                kept = write(
                    tempfile.gettempdir(), f"fuzz-{seed}-{trial}-{name}", path.read_bytes()
                )
                print(kept, traceback.format_exc(-3), flush=True)
    faulthandler.cancel_dump_traceback_later()
    return failures, readable


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    faulthandler.enable()
    failed, read_whole = fuzz(*map(int, sys.argv[1:]))
    print(f"{failed} failures; {read_whole} files were read, and the others refused")
    sys.exit(bool(failed or not read_whole))
