import gzip
import pickle
import random

import pytest

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.input_file import InputFile
from ldp_pipelines.readers.inspection import natural_value_type
from tests.pipelines.readers.read_back import SECRET, inspect, read, refusal, write
from tests.shared_data import shared_file


@pytest.fixture(scope="module")
def many_lines():
    return "\n".join(map(str, random.Random(0).choices(range(10_000), k=700_000)))


@pytest.mark.parametrize(
    ("name", "column", "count", "first"),
    [
        ("API_SP.POP.TOTL_DS2_en_csv_v2.csv", "country name", 264, "Aruba"),
        ("API_SP.POP.TOTL_DS2_en_csv_v2.csv", "1960", 264, "54211"),
        ("bikes.csv", "Berri 1", 310, "35"),
        ("excel_pasting.csv", "Year", 16, "Timber"),
        ("utf-16le_encoded.csv", "organisation_name", 327, "Enfield PCT"),
        ("weather.json", "station", 5, "011990-99999"),
        ("weather.avro", "station", 5, "011990-99999"),
        ("weather-deflate.avro", "station", 5, "011990-99999"),
        ("weather-snappy.avro", "station", 5, "011990-99999"),
        ("weather-zstd.avro", "time", 5, "-619524000000"),
        ("alltypes_dictionary.parquet", "date_string_col", 2, "01/01/09"),
        ("datapage_v2.snappy.parquet", "a", 5, "abc"),
    ],
)
def test_real_files_load(name, column, count, first):
    values = read(shared_file(f"files/{name}"), column=column)
    assert (len(values), values[0]) == (count, first)


@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode(), 1)],
    ids=["plain", "utf-16", "gzip"],
)
def test_a_large_file_is_estimated_closely_and_read_in_even_blocks(tmp_path, many_lines, save):
    file = inspect(write(tmp_path, "a.txt", save(many_lines)))
    assert file.estimated_records == pytest.approx(700_000, rel=0.1)
    sizes = [block.num_rows for block in read_blocks(file, "str")]
    assert sum(sizes) == 700_000
    assert all(50_000 <= size <= 250_000 for size in sizes[:-1])


def test_a_file_that_packs_very_well_is_estimated_closely(tmp_path):
    file = inspect(write(tmp_path, "a.gz", gzip.compress(b"same\n" * 3_000_000)))
    assert file.estimated_records == 3_000_000


def test_an_inspected_file_pickles_and_holds_no_value(tmp_path):
    file = inspect(write(tmp_path, "a.csv", f"{SECRET},1\n"), column="1", no_header=True)
    assert pickle.loads(pickle.dumps(file)) == file
    assert SECRET.encode() not in pickle.dumps(file)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", f"w\tn\n{SECRET}\t1\nb\t2\n"),
        ("part-0", f"w,n\n{SECRET},1\nb,2\n"),
        ("a.log", f'{{"w":"{SECRET}"}}\n{{"w":"b"}}\n'),
    ],
)
def test_structure_in_an_unnamed_format_is_ambiguous(tmp_path, name, text):
    path = write(tmp_path, name, text)
    assert "--column, or give --input-format text" in refusal(path)
    assert read(path, column="w") == [SECRET, "b"]
    assert read(path, input_format="text") == text.splitlines()


def test_commas_in_a_txt_file_are_part_of_the_values(tmp_path):
    assert read(write(tmp_path, "a.txt", "a, b\nc, d\ne, f\n")) == ["a, b", "c, d", "e, f"]


def test_the_format_shows_through_shard_numbers_and_compression(tmp_path):
    path = write(tmp_path, "a.CSV-00000-of-00002.gz", gzip.compress(b"word\na\n"))
    assert read(path) == ["a"]


def test_words_that_begin_like_a_binary_format_are_text(tmp_path):
    for word in ("PAR1", "ORC", "BZh9", "Obj"):
        assert read(write(tmp_path, "a.txt", f"{word}\n")) == [word]


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.xlsx", b"PK\x03\x04rest", {}, "save it as CSV"),
        ("a.bin", bytes(100), {}, "binary"),
        ("a.parquet", b"", {}, "not in parquet format"),
        ("a.txt", b"word\n", {"input_format": "avro"}, "not in avro format"),
        ("a.gz", gzip.compress(b"Obj\x01", mtime=0), {}, "unpack it first"),
        ("a.txt", b"word\n", {"input_format": "text", "column": "word"}, "has no columns"),
    ],
)
def test_other_files_are_refused_by_kind(tmp_path, name, content, options, cause):
    assert cause in refusal(write(tmp_path, name, content), **options)


@pytest.mark.parametrize(
    ("types", "expected"),
    [(["int", "int"], "int"), (["int", "str"], "str"), (["str", "bytes"], "bytes")],
)
def test_the_natural_type_suits_all_files_that_have_records(types, expected):
    files = [InputFile("a", 1, value_types=(kind,), estimated_records=1) for kind in types]
    assert natural_value_type([*files, InputFile("empty", 0)]) == expected
