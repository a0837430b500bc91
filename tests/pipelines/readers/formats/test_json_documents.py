import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.formats import json_documents
from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    json_lines,
    piece_sizes,
    read,
    read_all,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)

RECORDS = [{"n": n, "w": word} for n, word in enumerate(["a", "}{", "é"])]
WORDS = ["a", "}{", "é"]
LAYOUTS = {
    "array": json.dumps,
    "indented array": lambda records: json.dumps(records, indent=2, ensure_ascii=False),
    "an array a line": lambda records: json_lines([records[:1], records[1:]]),
    "commas after lines": lambda records: json_lines(records).replace("\n", ",\n"),
    "end to end": lambda records: "".join(map(json.dumps, records)),
    "indented": lambda records: "\n".join(json.dumps(each, indent=1) for each in records),
    "some lines joined": lambda r: json_lines(r[:1]) + "".join(map(json.dumps, r[1:])) + "\n",
}


@pytest.mark.slow
@seeded
@given(
    st.lists(st.none() | st.text(max_size=4) | st.integers(), min_size=1, max_size=6),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from(["a.json", "part-0"]),
    cut_lists,
    piece_sizes,
)
def test_any_layout_gives_each_record_once(values, layout, name, cuts, piece_bytes):
    with scratch_file(name, LAYOUTS[layout]([{"w": value} for value in values])) as path:
        found = read_in_ranges(inspect(path, column="w"), "str", cuts, piece_bytes)
    assert found == [None if value is None else str(value) for value in values]


def test_an_array_of_bare_values_needs_no_column(tmp_path):
    assert read(write(tmp_path, "a.json", '["a", 12, null]')) == ["a", "12", None]
    assert read(write(tmp_path, "a.json", "[]"), column="w") == []


def test_rows_that_are_lists_are_not_taken_apart(tmp_path):
    assert "line 2 is a row as a list" in refusal(write(tmp_path, "a.json", '["a",1]\n["b",2]\n'))


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("options", [{"column": "w"}, {"user_column": "n"}])
def test_the_list_inside_an_object_is_named_and_the_advice_works(tmp_path, indent, options):
    text = json.dumps({"size": 3, "data": {"tags": [{"x": 1}], "items": RECORDS}}, indent=indent)
    path = write(tmp_path, "a.json.gz", gzip.compress(text.encode()))
    assert refusal(path, **options).endswith("give --records data.items")
    assert read(path, records="data.items", **options) == WORDS
    assert "has no list 'size'" in refusal(path, records="size", **options)


def test_each_of_several_wrappers_gives_its_records(tmp_path):
    path = write(tmp_path, "a", json_lines([{"events": RECORDS}, {"ping": 1}, {"events": RECORDS}]))
    assert read(path, column="w", records="events") == WORDS * 2


def test_a_wrappers_own_key_is_not_taken_for_the_column(tmp_path):
    path = write(tmp_path, "a.json", json.dumps({"w": 1, "results": RECORDS}))
    assert "give --records results" in refusal(path, column="w")
    assert read(path, column="w", input_format="jsonl") == ["1"]


def test_skipping_is_not_advised_for_a_file_that_is_no_json(tmp_path):
    path = write(tmp_path, "a.json", "n,w\n1,a\n")
    assert refusal(path, column="w").endswith("give its --input-format, such as csv or text")
    assert read(path, column="w", input_format="csv") == ["a"]


def test_keys_that_may_be_data_are_not_advised(tmp_path):
    path = write(tmp_path, "a.json", json.dumps({SECRET: RECORDS, "other": RECORDS}))
    assert "--records" not in refusal(path, column="w")


def test_only_a_record_is_limited_in_size(tmp_path, monkeypatch):
    monkeypatch.setattr(json_documents, "MAX_LINE_BYTES", 1 << 16)
    path = write(tmp_path, "a.json", json.dumps({"items": RECORDS * 20_000}))
    assert "give the list's name with --records" in refusal(path, column="w")
    file = inspect(path, column="w", records="items")
    assert read_in_ranges(file) == WORDS * 20_000
    assert file.estimated_records == pytest.approx(60_000, rel=0.4)


def test_a_list_that_is_cut_off_or_broken_is_refused(tmp_path):
    text = json.dumps([*RECORDS, {"w": SECRET}, *RECORDS], indent=1)
    path = write(tmp_path, "a.json", text[:-4])
    assert "is cut off after 6 records" in refusal(path, column="w", skip_bad_records=True)
    path = write(tmp_path, "a.json", text.replace(f'"{SECRET}"', SECRET))
    assert refusal(path, column="w").endswith("line 15 is not valid JSON; mend it")


def test_records_end_to_end_may_be_cut_off_or_broken(tmp_path):
    whole = LAYOUTS["end to end"](RECORDS)
    values, counters = read_all(write(tmp_path, "a", whole + '{"w": "a'), column="w")
    assert (values, counters["cut_off_records"]) == ([*WORDS, None], 1)
    path = write(tmp_path, "a", f'{whole}{{"w": {SECRET}}}{whole}')
    assert "--skip-bad-records" in refusal(path, column="w")
    skipping = read_all(path, column="w", skip_bad_records=True)
    assert skipping == ([*WORDS, None, *WORDS], {"bad_records": 1})
