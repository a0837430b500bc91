import json
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.formats import json_records
from ldp_pipelines.readers.formats.json_fields import FieldDecoder
from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    json_lines,
    outcome,
    piece_sizes,
    read,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)

scalars = st.none() | st.text(max_size=5) | st.integers(-(2**65), 2**65)
fragments = st.sampled_from(
    ['{"w":', '{"w":"a"}\n', '{"w":1}\n', '"a"', '"\\ud800"', "1.0", "null", "true", *"{}[],\n "]
)


@pytest.mark.slow
@seeded
@given(st.lists(scalars, min_size=1, max_size=8), st.booleans(), cut_lists, piece_sizes)
def test_what_pythons_writer_wrote_is_read_back(values, escaped, cuts, piece_bytes):
    records = [{"other": [{}], "page": {"url": value}} for value in values]
    text = "\n".join(json.dumps(record, ensure_ascii=escaped) for record in records)
    with scratch_file("a.jsonl", text) as path:
        found = read_in_ranges(inspect(path, column="page.url"), "str", cuts, piece_bytes)
    assert found == [None if value is None else str(value) for value in values]


@pytest.mark.slow
@seeded
@given(st.lists(fragments, max_size=8))
def test_msgspecs_parser_and_pythons_agree(pieces):
    with scratch_file("a.jsonl", '{"w":null}\n' * 200 + "".join(pieces)) as path:
        file = inspect(path, column="w")
        fast = outcome(lambda: read_in_ranges(file))
        with mock.patch.object(FieldDecoder, "of_lines", return_value=None):
            assert outcome(lambda: read_in_ranges(file)) == fast


def test_a_missing_key_is_a_record_and_a_blank_line_is_not(tmp_path):
    path = write(tmp_path, "a.jsonl", '{"id":7}\n\n{"id":"u","Word":"2020-01-01"}\r\n \n')
    assert read(path, column="word") == [None, "2020-01-01"]
    assert read(path, of="user", column="word", user_column="id") == [b"7", b"u"]


def test_a_rare_key_is_found(tmp_path):
    path = write(tmp_path, "a.jsonl", '{"n":1}\n' * 1000 + '{"error":"disk"}\n')
    assert read(path, column="error") == [None] * 1000 + ["disk"]


def test_bare_values_need_no_column(tmp_path):
    path = write(tmp_path, "a.jsonl", '"a"\n12\n12.0\n1.5\ntrue\nnull\nNaN\n')
    assert read(path) == ["a", "12", "12", "1.5", "true", None, None]


def test_only_words_that_are_keys_of_many_records_and_of_all_are_listed(tmp_path):
    lines = f'{{"n":1,"{SECRET}":1,"by":{{"{SECRET}@a.org":1}}}}\n' * 20
    lines += f'{{"n":2,"by":{{"{SECRET}@a.org":1}}}}\n'
    assert refusal(write(tmp_path, "a.jsonl", lines), column="url").endswith("its columns are 'n'")
    few = write(tmp_path, "a.jsonl", f'{{"{SECRET}":1}}\n' * 19)
    assert "may be data" in refusal(few, column="url")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f'{{"w":"{SECRET}"', "is not one whole JSON record"),
        ('{"w":"a"} x', "is not one whole JSON record"),
        ('{"w":' + "[" * 100_000 + "}", "is not one whole JSON record"),
        (f'{{"w":["{SECRET}"]}}', "holds a list or an object"),
        (f'"{SECRET}"', "is not a JSON object"),
        (f'{{"w":"{SECRET}\xe9"}}', "is not UTF-8"),
        ('{"w":"\x95\\"}', "is not UTF-8"),
    ],
    ids=range(7),
)
def test_a_fault_after_the_sample_is_placed(tmp_path, line, cause):
    text = '{"w":"a"}\n\n' * 500 + line + '\n{"w":"z"}\n'
    path = write(tmp_path, "a.jsonl", text.encode("latin-1"))
    assert f"line 1,001 {cause}" in refusal(path, column="w")


@pytest.mark.parametrize("name", ["a.jsonl", "a.json"])
def test_a_key_may_first_appear_anywhere(tmp_path, monkeypatch, name):
    monkeypatch.setattr(json_records, "_SEARCHED_CHUNKS", 1)
    monkeypatch.setattr(json_records, "_SEARCHED_RECORDS", 300)
    records = [{"e": "x" * 4000}] * 400 + [{"page": {"URL": "late"}}]
    path = write(tmp_path, name, json.dumps(records) if name == "a.json" else json_lines(records))
    assert read(path, column="page.url") == [None] * 400 + ["late"]
    assert "has no column 'other'" in refusal(path, column="other")


@pytest.mark.parametrize("name", ["a.jsonl", "a.json"])
@pytest.mark.parametrize("odd", [0, 1, 5])
def test_most_records_decide_how_a_name_is_spelled(tmp_path, name, odd):
    records = [{"URL": "a"}] * 9
    records.insert(odd, {"url": "odd"})
    path = write(tmp_path, name, json.dumps(records) if name == "a.json" else json_lines(records))
    assert read(path, column="url") == [each.get("URL") for each in records]
    keys = read(path, of="key0", column="URL", key_columns=("url",))
    assert keys == [each.get("url") for each in records]


def test_a_looser_spelling_beside_the_exact_one_is_another_field(tmp_path):
    path = write(tmp_path, "a.jsonl", json_lines([{"URL": "x"}, *[{"URL": "x", "url": "a"}] * 3]))
    assert read(path, column="url") == [None, "a", "a", "a"]
