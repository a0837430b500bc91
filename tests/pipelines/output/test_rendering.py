import csv
import io
import json
import re
import unicodedata
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_pipelines.output.destination import FORMATS
from ldp_pipelines.output.text import display_width, show_share, show_value
from tests.pipelines.output.results import AWKWARD, PLAN, rendered, result_of

seeded = settings(derandomize=True, deadline=None, max_examples=60)
BIDI = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
pieces = st.sampled_from([*BIDI, *"\0\t\n\r\x1b\x7f\x85\x9b\u2028=+-@'\",; \\", "x1b", "u202e"])
texts = st.lists(pieces | st.characters(codec="utf-8"), min_size=1, max_size=8).map("".join)


def unescaped(text):
    escape = r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})"
    return re.sub(escape, lambda match: chr(int(match[1][1:], 16)), text)


@pytest.mark.parametrize("name", FORMATS)
@seeded
@given(texts | st.binary(min_size=1), st.sampled_from(["utf-8", "ascii", "cp1252", "euc_jp"]))
def test_no_format_lets_a_control_character_through(name, value, encoding):
    text = rendered(result_of([value]), name, encoding)
    text.encode(encoding)
    assert text.count("\n") == rendered(result_of(["plain"]), name).count("\n")
    for letter in set(text) - {"\n"}:
        assert letter not in BIDI
        assert unicodedata.category(letter) not in ("Cc", "Zl", "Zp")


@seeded
@given(texts, st.sampled_from(["utf-8", "ascii"]))
def test_jsonl_gives_back_the_exact_value(value, encoding):
    record = json.loads(rendered(result_of([value]), "jsonl", encoding))
    assert record == {"value": value, "count": 9000, "low": 8600, "high": 10100, "truncated": False}


@seeded
@given(texts)
def test_csv_holds_no_formula_and_loses_nothing(value):
    text = rendered(result_of([value]), "csv")
    _, (cell, *numbers) = csv.reader(io.StringIO(text))
    assert numbers == ["9000", "8600", "10100", "false"]
    assert unescaped(re.sub(r"^'(?='*\s*[=+\-@＝＋－＠])", "", cell)) == value
    for delimiter in ",;":
        for row in csv.reader(io.StringIO(text), delimiter=delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def test_bytes_and_integers():
    result = result_of([b"caf\xc3\xa9\xff\0", -5])
    assert [line.split(",")[0] for line in rendered(result, "csv").splitlines()] == [
        "value",
        "café\\xff\\x00",
        "-5",
    ]
    lines = rendered(result, "jsonl").splitlines()
    assert [json.loads(line)["value"] for line in lines] == ["Y2Fmw6n/AA==", -5]


@pytest.mark.parametrize(
    "value",
    [
        "C:\\new\\users",
        "می‌خواهم",
        "👩‍🔬",
        "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
    ],
)
def test_ordinary_values_are_shown_as_they_are(value):
    assert show_value(value) == value


@pytest.mark.parametrize(
    ("text", "columns"),
    [("abc", 3), ("日本", 4), ("e\u0301", 1), ("😂", 2), ("❤️", 2), ("👩‍🔬", 2), ("👍🏽", 2)],
)
def test_display_width(text, columns):
    assert display_width(text) == columns


def test_a_table_is_aligned_and_sorted():
    result = result_of(["日本語", "e\u0301", "long"])
    first, second, third = result.hitters
    lines = rendered(
        replace(result, hitters=[third._replace(truncated=True), first, second]), "table"
    )
    assert lines.splitlines()[:7] == [
        "value          count  share     95% interval",
        "-------------  -----  -----  ---------------",
        "日本語         9,000  9.00%  8,600 to 10,100",
        "e\u0301              8,500  8.50%  8,100 to  9,600",
        "long... (cut)  8,000  8.00%  7,600 to  9,100",
        "",
        "3 values found in 100,000 reports, at epsilon 2.",
    ]
    assert f"about {PLAN.forecast(100_000).short_count:,} (" in lines.splitlines()[7]


def test_one_very_long_value_does_not_widen_the_others():
    assert len(rendered(result_of(AWKWARD), "table").splitlines()[3]) < 110


def test_small_shares_keep_two_digits():
    shares = [show_share(count, 10**6) for count in (123_456, 1_234, 123, 1, 0, -12)]
    assert shares == ["12.35%", "0.12%", "0.012%", "0.00010%", "0.00%", "-0.0012%"]


def test_a_window_comes_first():
    result = result_of(["a"], window=("2026-01-01T00:00:00Z", "2026-01-02T00:00:00Z"))
    assert rendered(result, "csv").splitlines() == [
        "window_start,window_end,value,count,low,high,truncated",
        "2026-01-01T00:00:00Z,2026-01-02T00:00:00Z,a,9000,8600,10100,false",
    ]


def test_a_simulation_tells_found_from_invented_and_missed():
    truth = {("a", False): 8700, ("b", False): 0, ("a", True): 40}
    result = result_of(["a", "b"], truth=truth)
    assert rendered(result, "csv").splitlines()[1:] == [
        "a,9000,8600,10100,false,8700,found",
        "b,8500,8100,9600,false,0,invented",
        "a,,,,true,40,missed",
    ]
    assert "1 found, 1 invented, 1 missed. Intervals that hold the true count: 1 of 2" in rendered(
        result, "table"
    )
