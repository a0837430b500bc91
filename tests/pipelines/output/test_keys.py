"""Keys in records and tables."""

import csv
import io
import json
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.output.destination import FORMATS, render
from ldp_pipelines.output.result import Answer
from ldp_pipelines.output.text import show_key
from tests.pipelines.output.results import AWKWARD_KEYS, PLAN, answer_of, day, result_of
from tests.pipelines.output.test_rendering import BIDI, seeded, texts

parts = st.none() | st.just("") | texts


def keyed(*key, value="a", **fields):
    return answer_of([result_of([value], key=key, **fields)], *"xy"[: len(key)])


def test_the_key_stands_between_the_window_and_the_value():
    assert render(keyed("fr", window=day(0)), "csv").splitlines() == [
        "window_start,window_end,key,value,count,low,high,truncated",
        "2026-03-01T00:00:00Z,2026-03-02T00:00:00Z,fr,a,9000,8600,10100,false",
    ]


def test_no_results_leave_the_header():
    answer = Answer(PLAN, [], ("country",), has_windows=True, is_simulated=True)
    assert render(answer, "csv") == (
        "window_start,window_end,key,value,count,low,high,truncated,true_count,status\n"
    )
    assert render(answer, "jsonl") == ""
    assert "No result to show" in render(answer, "table")


def test_csv_tells_null_from_text():
    cells = [render(keyed(key), "csv").splitlines()[1].split(",")[0] for key in (None, "", "null")]
    assert cells == ["", '""', "null"]


@pytest.mark.slow
@seeded
@given(parts, parts)
def test_records_give_back_the_exact_key(first, second):
    assert json.loads(render(keyed(first), "jsonl", "ascii"))["key"] == first
    assert json.loads(render(keyed(first, second), "jsonl"))["key"] == [first, second]
    (record,) = csv.DictReader(io.StringIO(render(keyed(first, second), "csv", "ascii")))
    assert json.loads(record["key"]) == [first, second]


@pytest.mark.parametrize("text", ["=1", " @a", "a;=1;", 'a;"=1', "a; +1"])
@pytest.mark.parametrize("window", [None, day(0)])
@pytest.mark.parametrize("columns", [1, 2])
def test_no_cell_is_a_formula_wherever_lines_are_split(text, window, columns):
    content = render(keyed(*[text] * columns, value=text, window=window), "csv")
    for delimiter in ",;":
        for row in csv.reader(io.StringIO(content), delimiter=delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_no_key_or_column_name_lets_a_control_character_through(name, encoding):
    results = [result_of(["a"], key=(key,)) for key in AWKWARD_KEYS]
    results.append(result_of([], 3, key=("é\x1b[2J",)))
    text = render(answer_of(results, "é\x1b\u202e"), name, encoding)
    text.encode(encoding)
    for letter in set(text) - {"\n"}:
        assert letter not in BIDI
        assert unicodedata.category(letter) != "Cc"


def test_different_keys_look_different():
    names = ["a", "a ", " a", '"a "', "a b", "a  b", "a\xa0b", "a\u200db", "ab", "é", "e\u0301"]
    names += ["a / b", "a /", "/ b", "b", *(f"{'k' * 400}{digit}{'k' * 400}" for digit in "12")]
    names += [*AWKWARD_KEYS, '""', show_key(("k" * 5000,))]
    keys = [(name,) for name in names] + [(first, last) for first in names for last in names]

    def as_seen(label):
        return unicodedata.normalize("NFKC", label).replace("\u200d", "").strip()

    assert len({as_seen(show_key(key)) for key in keys}) == len(keys)


@pytest.mark.parametrize("key", ["fr", "New York", "4.1 (beta)", "Europe/Paris", "日本", "👩‍🔬"])
def test_ordinary_keys_are_shown_as_they_are(key):
    assert show_key((key,)) == key


def test_each_line_of_a_table_names_its_window_and_key():
    results = [
        result_of(["a", "b"], key=("fr", "1"), window=day(0), is_votes=True),
        result_of([], key=("de", "1"), window=day(0), is_votes=True),
        result_of(["c"], 50_000, key=(None, ""), window=day(1), is_votes=True),
    ]
    assert render(answer_of(results, "x", "y"), "table").splitlines()[:7] == [
        "window start          key          value  votes   share     95% interval",
        "--------------------  -----------  -----  -----  ------  ---------------",
        "2026-03-01T00:00:00Z  fr / 1       a      9,000   9.00%  8,600 to 10,100",
        "2026-03-01T00:00:00Z  fr / 1       b      8,500   8.50%  8,100 to  9,600",
        "",
        '2026-03-02T00:00:00Z  (null) / ""  c      9,000  18.00%  8,600 to 10,100',
        "",
    ]


def test_a_very_long_key_is_short_in_a_table():
    assert len(render(keyed("k" * 100_000), "table").splitlines()[2]) < 100
