"""Files that share their inspection and their blocks give what each gives alone."""

import gzip
import random
from collections import Counter
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.readers import inspection, transform
from ldp_pipelines.readers.blocks import read_blocks, read_files
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import write

# The first line, usual lines, and odd ones.
LINES = {
    "csv": (
        "k,v\n",
        ["a,b\n", 'c,"d,e"\r\n'],
        [
            "'a','b'\n",
            "a\n",
            "a,b,c\n",
            'a,"b\n',
            'a,b"\n',
            "Total,7\n",
            "k,v\n",
            "\n",
            "a,",
            "a,\xff\n",
        ],
    ),
    "tsv": ("# k\tv\n", ["a\tb\n"], ['"\ta\n', "# remark\n", "# v\tk\n", "a\tb\r"]),
    "jsonl": ("", ['{"k":"a","v":1}\n'], ['{"V":2}\n', '{"v":', "3}\n", "\n", '{"v":[]}\n']),
    "txt": ("", ["a\n", "b\r\n"], ["\n", "c", "d\r", "\xff\n"]),
}


def rows_of(read):
    counters = Counter()
    try:
        return [row for block in read(counters) for row in block.to_pylist()], counters
    except BadInputError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("kind", LINES)
def test_files_together_give_the_rows_notes_and_errors_of_each_alone(tmp_path, kind):
    draw, (first, usual, odd), kinds = random.Random(kind), LINES[kind], set()
    for _ in range(60):
        paths = []
        for number in range(3):
            lines = draw.choices(draw.choice([usual, usual + odd, odd[:1]]), k=draw.randint(0, 4))
            text = (first + usual[0] * (kind == "jsonl") + "".join(lines)).encode("latin-1")
            pack = draw.choice([bytes, gzip.compress])
            paths.append(write(tmp_path, f"p={number // 2}/{number}.{kind}", pack(text)))
        options = ReadOptions(
            column=None if kind == "txt" else "v",
            key_columns=draw.choice([(), ("p",), ("p" if kind == "txt" else "k",)]),
            skip_bad_records=draw.random() < 0.5,
        )

        def alone(counters, paths=paths, options=options):
            files = [file for path in paths for file in inspect_inputs([path], options)]
            return (
                block for file in files for block in read_blocks(file, "str", 0, None, counters)
            )

        def together(counters, paths=paths, options=options):
            return read_files(inspect_inputs(paths, options), "str", counters)

        found = rows_of(together)
        assert found == rows_of(alone)
        kinds.add(type(found))
    assert kinds == {tuple, str}


def test_files_of_one_layout_are_inspected_once_and_fill_one_block(tmp_path):
    for number in range(20):
        write(tmp_path, f"{number:02}.csv", f'n,v\n1,"a,{number}"\n2,b')
    with mock.patch.object(inspection, "inspect_csv", wraps=inspection.inspect_csv) as spy:
        files = inspect_inputs([tmp_path], ReadOptions(column="v"))
    (block,) = read_files(files, "str", Counter())
    assert (spy.call_count, len(block)) == (1, 40)
    assert transform._ranges(files) == [(0, 0, files[0].size, 19)]


def test_each_file_of_bytes_is_sampled_for_its_type(tmp_path):
    for name, cell in {"a": b"text", "b": b"\xff"}.items():
        pq.write_table(pa.table({"v": [cell]}), tmp_path / name)
    files = inspect_inputs([tmp_path], ReadOptions())
    assert [file.value_types for file in files] == [("str",), ("bytes",)]
