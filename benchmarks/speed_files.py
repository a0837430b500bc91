"""The input files of the speed benchmark, written on first use and kept."""

import csv
import gzip
import io
import json
import os
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.data import real
from ldp_transforms.kernels.arrays import Array
from ldp_transforms.storage.container import SYNC_BYTES, block_head

_ROW_GROUP = 2**20
_UNITS_A_FILE = 2
_USERS_A_ROW = 0.3
_FIRST_SECOND, _SECONDS = 1_772_323_200, 30 * 86_400
# Spark's defaults: Snappy, and blocks of 64,000 bytes.
_AVRO_BLOCK_BYTES = 64_000
_AVRO_FIELDS = {
    "user": "long",
    "time": {"type": "long", "logicalType": "timestamp-micros"},
    "url": "string",
}


class Files:
    """Each input is a folder. `unit` is a million records at full scale."""

    def __init__(self, folder: Path, unit: int) -> None:
        self.folder, self.unit = folder, unit

    def sample(self, units: int, name: str = "brown_words") -> pa.Array:
        return real(name).sample(units * self.unit, np.random.default_rng(units))

    def text(self, units: int) -> Path:
        """Lines of words; beyond 50 units, in copies of that file."""

        def write(folder: Path) -> None:
            for copy in range(units // 50 if units > 50 else 0):
                os.link(self.text(50) / "words.txt", folder / f"words-{copy}.txt")
            if units <= 50:
                newline, nothing = pa.array(["\n", ""], pa.large_string())
                lines = pc.binary_join_element_wise(self.sample(units), nothing, newline)
                size = pc.sum(pc.binary_length(lines)).as_py()
                (folder / "words.txt").write_bytes(lines.buffers()[2][:size])

        return self._kept("text", units, write)

    def words(self, units: int) -> Path:
        """One Parquet file of words."""

        def write(folder: Path) -> None:
            table = pa.table({"word": self.sample(units)})
            pq.write_table(table, folder / "words.parquet", row_group_size=_ROW_GROUP)

        return self._kept("words", units, write)

    def visits(self, kind: str, units: int) -> Path:
        """Rows of (user, time, url) as parquet, csv, jsonl or avro; every format has the same."""

        def write(folder: Path) -> None:
            urls, size = real("usgov_urls"), _UNITS_A_FILE * self.unit
            users = np.random.default_rng(0).permutation(round(units * self.unit * _USERS_A_ROW))
            for part in range(units // _UNITS_A_FILE):
                generator, rows = np.random.default_rng(part), part * size + np.arange(size)
                seconds = _FIRST_SECOND + rows * _SECONDS // (units * self.unit)
                columns = {
                    "user": generator.permutation(users[rows % len(users)]),
                    "time": pa.array(seconds * 10**6, pa.timestamp("us")),
                    "url": urls.sample(size, generator).cast(pa.string()),
                }
                writer = {"parquet": pq.write_table, "avro": _write_avro}.get(kind, _write_text)
                writer(pa.table(columns), folder / f"visits-{part:02}.{kind}")

        return self._kept(f"visits-{kind}", units, write)

    def shards(self, kind: str, files: int) -> Path:
        """A unit of visits in so many files: csv, parquet, jsonl, jsonl.gz or json (an array)."""

        def write(folder: Path) -> None:
            (source,) = self.visits("parquet", _UNITS_A_FILE).iterdir()
            table = pq.read_table(source)
            for part in range(files):
                rows = table[part * self.unit // files : (part + 1) * self.unit // files]
                _write_shard(rows, folder / f"visits-{part:05}.{kind}")

        return self._kept(f"shards-{kind}-{files}", 1, write)

    def _kept(self, name: str, units: int, write: Callable[[Path], None]) -> Path:
        folder = self.folder / f"{name}-{units}x{self.unit}"
        if not folder.exists():
            unfinished = folder.with_suffix(".unfinished")
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir(parents=True)
            write(unfinished)
            os.sync()  # Or the writing would go on during a measurement.
            unfinished.rename(folder)
        return folder


def _write_shard(table: pa.Table, path: Path) -> None:
    if path.suffix == ".parquet":
        return pq.write_table(table, path)
    rows = table.set_column(1, "time", table["time"].cast(pa.string())).to_pylist()
    with (gzip.open if path.suffix == ".gz" else open)(path, "wt", newline="") as file:
        if path.suffix == ".csv":
            csv.writer(file).writerows([table.column_names, *map(dict.values, rows)])
        elif path.suffix == ".json":
            json.dump(rows, file)
        else:
            file.writelines(json.dumps(row) + "\n" for row in rows)


def _write_text(table: pa.Table, path: Path) -> None:
    """As DuckDB exports CSV or JSON Lines, which it tells by the name."""
    import duckdb

    with duckdb.connect(config={"threads": 1}) as database:
        database.register("visits", table)
        database.execute("COPY visits TO ?", [str(path)])


def _write_avro(table: pa.Table, path: Path) -> None:
    """Column by column, since fastavro would take minutes."""
    urls = table["url"].combine_chunks().cast(pa.binary())
    numbers = [table["user"], table["time"].cast(pa.int64()), pc.binary_length(urls)]
    rows = pc.binary_join_element_wise(*(_varints(each.to_numpy()) for each in numbers), urls, b"")
    offsets = np.frombuffer(rows.buffers()[1], np.int32, len(rows) + 1)
    cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], _AVRO_BLOCK_BYTES)).tolist()
    fields = [{"name": name, "type": kind} for name, kind in _AVRO_FIELDS.items()]
    schema = json.dumps({"type": "record", "name": "Visit", "fields": fields})
    header, sync = io.BytesIO(), os.urandom(SYNC_BYTES)
    metadata = {"avro.schema": schema, "avro.codec": "snappy"}
    fastavro.schemaless_writer(header, {"type": "map", "values": "string"}, metadata)
    with path.open("wb") as file:
        file.write(b"Obj\x01" + header.getvalue() + sync)
        for first, end in zip(cuts, [*cuts[1:], len(rows)], strict=True):
            data = rows.buffers()[2][offsets[first] : offsets[end]]
            packed = pa.compress(data, "snappy", asbytes=True) + zlib.crc32(data).to_bytes(4, "big")
            file.write(block_head(end - first, len(packed)) + packed + sync)


def _varints(numbers: Array) -> pa.Array:
    """Avro's encoding of numbers that are not negative."""
    rests = (numbers.astype(np.int64) << 1)[:, None] >> np.arange(0, 63, 7)
    is_used = rests > 0
    is_used[:, 0] = True
    codes = ((rests & 0x7F) | (rests > 0x7F) << 7).astype(np.uint8)[is_used]
    offsets = np.append(0, is_used.sum(axis=1).cumsum()).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(codes)]
    return pa.Array.from_buffers(pa.binary(), len(numbers), buffers)
