import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp_pipelines.readers.inspection import inspect_inputs, natural_value_type
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import SECRET, json_lines, read, read_all, refusal, write

TOPS = {"a.jsonl": '{"n":1,"w":"a"}\n', "a.csv": "n,w,m\n1,a,2\n"}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("name", "end", "line"),
    [
        ("a.jsonl", b'{"n":2,"w":"b', 2),
        ("a.jsonl", b'{"n":2,"w":"\xc3', 2),
        ("a.csv", b"2,b", 3),
        ("a.csv", b'2,b,"c', 3),
    ],
)
def test_a_last_line_that_is_cut_off_has_no_value(tmp_path, name, end, line, pack):
    path = write(tmp_path, name, pack(TOPS[name].encode() + end))
    counters = {"cut_off_records": 1, f"cut off at {path}: line {line}": 1}
    assert read_all(path, column="w") == (["a", None], counters)
    # A caller that takes no notes is told in the only way left.
    assert f"line {line} is cut off" in refusal(path, column="w")


@pytest.mark.parametrize(
    ("name", "broken", "good"),
    [
        ("a.jsonl", f'{{"w":"{SECRET}', '{"w":"z"}'),
        ("a.jsonl", f"panic: {SECRET}", '{"w":"z"}'),
        ("a.jsonl", f'"{SECRET}"', '{"w":"z"}'),
        ("a.csv", f"1,{SECRET},2,3", "1,z,2"),
        ("a.csv", SECRET, "1,z,2"),
        ("a.csv", f'1,"{SECRET},2', "1,z,2"),
        ("a.csv", f'1,"{SECRET},2', '1,"z",2'),
    ],
)
def test_a_broken_record_names_the_option_that_passes_over_it(tmp_path, name, broken, good):
    path = write(tmp_path, name, f"{TOPS[name]}{broken}\n{good}\n")
    assert "give --skip-bad-records" in refusal(path, column="w")
    assert read_all(path, column="w", skip_bad_records=True) == (
        ["a", None, "z"],
        {"bad_records": 1},
    )


def test_a_rotated_log_may_begin_in_the_middle_of_a_record(tmp_path):
    path = write(tmp_path, "a.log", 'rest"}\n' + TOPS["a.jsonl"] * 2)
    assert "line 1 is not one whole JSON record" in refusal(path, column="w")
    assert read(path, column="w", skip_bad_records=True) == [None, "a", "a"]


def test_unusable_values_are_skipped_without_being_counted(tmp_path):
    path = write(tmp_path, "a.jsonl", json_lines({"w": w} for w in [1, SECRET, [2], 2**63, "+3"]))
    assert "give --skip-bad-records" in refusal(path, "int", column="w")
    skipping = read_all(path, value_type="int", column="w", skip_bad_records=True)
    assert skipping == ([1, None, None, None, 3], {})


@pytest.mark.parametrize("half", ["\\ud83c", "\\udf89", "\\udc80"])
@pytest.mark.parametrize("value_type", ["str", "bytes"])
def test_half_a_surrogate_pair_is_no_value(tmp_path, half, value_type):
    path = write(tmp_path, "a.jsonl", f'{{"w":"a{half}"}}\n{{"w":"\\ud83c\\udf89"}}\n')
    whole = "🎉" if value_type == "str" else "🎉".encode()
    assert read_all(path, value_type=value_type, column="w") == ([None, whole], {})


@pytest.mark.parametrize(
    ("name", "text"), [("a.jsonl", '{"w":"é"}\n'), ("a.json", '[{"w":"é"}]'), ("a.csv", "w\né\n")]
)
def test_another_encoding_is_refused_even_when_skipping(tmp_path, name, text):
    path = write(tmp_path, name, text.encode("cp1252"))
    assert "--encoding" in refusal(path, column="w", skip_bad_records=True)
    assert read(path, column="w", encoding="cp1252") == ["é"]


def test_a_column_that_only_some_files_have_is_no_value_in_the_others(tmp_path):
    pq.write_table(pa.table({"n": [1], "w": [7]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"n": [1, 2]}), tmp_path / "2.parquet")
    assert natural_value_type(inspect_inputs([tmp_path], ReadOptions(column="w"))) == "int"
    write(tmp_path, "3.csv", "m,n\n1,2\n")
    write(tmp_path, "4.jsonl", '{"n":1}\n')
    assert read_all(tmp_path, column="w")[0] == ["7", None, None, None, None]
    files = inspect_inputs([tmp_path], ReadOptions(column="w"))
    assert [file.missing_columns for file in files] == [(), ("w",), ("w",), ("w",)]
    with pytest.raises(BadInputError, match="has no column 'x'"):
        read_all(tmp_path, column="x")


def test_a_key_that_comes_after_the_sample_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setattr("ldp_pipelines.readers.formats.json_records._SEARCHED_RECORDS", 2)
    write(tmp_path, "1.json", '[{"n":1},{"n":2},{"Word":"late"}]')
    write(tmp_path, "2.json", '[{"Word":"a"}]')
    assert read_all(tmp_path, column="word")[0] == [None, None, "late", "a"]


def test_a_part_without_a_header_does_not_pass_for_one_without_the_column(tmp_path):
    write(tmp_path, "1.csv", "n,w\n1,a\n")
    write(tmp_path, "2.csv", "2,b\n3,c\n")
    with pytest.raises(BadInputError, match=r"2\.csv: has no column 'w'"):
        read_all(tmp_path, column="w")
