import json
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.readers.blocks import first_block
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import inspect, read, refusal, write


@pytest.mark.slow
def test_damaged_files_are_read_or_refused_within_a_cap_on_memory_and_time():
    command = [sys.executable, "-m", "tests.pipelines.readers.fuzzing", "300"]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.jsonl", '{"v":1}\n{"v":' + "[" * 10**5 + "]" * 10**5 + "}\n", {}),
        ("a.json", '[{"v":1},{"v":' + "[" * 10**5 + "]" * 10**5 + "}]", {}),
        ("a.json", "[" * 10**5 + json.dumps({"a": [{"v": 1}]}), {"records": "a"}),
        ("a.csv", "v" + "," * 200_000 + "\n", {"delimiter": ","}),
    ],
    ids=["JSON Lines", "an array", "lists around the records", "CSV"],
)
def test_text_that_is_too_deep_or_wide_names_the_limit(tmp_path, name, text, options):
    assert "the limit of" in refusal(write(tmp_path, name, text), column="v", **options)


@pytest.mark.parametrize("first", ["x", "Total"])
def test_a_long_run_of_spaces_in_the_last_row_is_read(tmp_path, first):
    """A pattern that went back over the run from each space would take many minutes."""
    value = first + " " * 10**6 + "y"
    path = write(tmp_path, "a.csv", "v,n\n" + "tea,1\n" * 30 + f"{value},2\n")
    assert read(path, column="v") == ["tea"] * 30 + [value]


def test_a_batch_of_nulls_beyond_any_need_names_the_limit(tmp_path):
    nulls = pa.Array.from_buffers(pa.null(), 2**30, [None])
    with pa.ipc.new_file(tmp_path / "a", pa.schema({"v": pa.null()})) as writer:
        writer.write(pa.record_batch({"v": nulls}))
    assert "the limit of" in refusal(tmp_path / "a")


@pytest.mark.slow
def test_a_list_of_parquet_beyond_any_need_names_the_limit(tmp_path):
    lists = pa.ListArray.from_arrays([0, 2**24], pa.nulls(2**24, pa.int8()))
    pq.write_table(pa.table({"v": lists}), tmp_path / "a")
    assert "the limit of" in refusal(tmp_path / "a", one_of="v")


@pytest.mark.parametrize("text", ["a\nb\n", "a\n7\n"])
def test_skipping_is_advised_only_for_a_few_records(tmp_path, text):
    with pytest.raises(BadInputError, match="line 1 is not a 64-bit integer") as caught:
        first_block(inspect(write(tmp_path, "a.txt", text)), "int")
    assert "if such records are few, give skip_bad_records" in str(caught.value)
