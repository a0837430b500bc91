"""A result for programs and spreadsheets: CSV and JSON Lines."""

import base64
import json
import re
from typing import Any

from .result import Result, Row
from .text import escape_unsafe, show_value

# Apostrophes before a formula get one more too, so that taking one off restores any value.
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]")
# Where the decimal mark is a comma, spreadsheets split cells at semicolons.
_NEEDS_QUOTES = re.compile(r'[",;]|^\s|\s$')


def render_csv(result: Result, encoding: str) -> str:
    rows = [[_csv_cell(field, encoding) for field in _fields(result, row)] for row in result.rows]
    return "".join(",".join(cells) + "\n" for cells in [_names(result), *rows])


def render_jsonl(result: Result, encoding: str) -> str:
    lines = []
    for row in result.rows:
        record = dict(zip(_names(result), _fields(result, row), strict=True))
        line = json.dumps(record, ensure_ascii=False, default=_base64)
        lines.append(escape_unsafe(line, encoding, _json_escape) + "\n")
    return "".join(lines)


def _names(result: Result) -> list[str]:
    window = ["window_start", "window_end"] if result.window else []
    truth = [] if result.truth is None else ["true_count", "status"]
    return [*window, "value", "count", "low", "high", "truncated", *truth]


def _fields(result: Result, row: Row) -> list[Any]:
    hitter = row.hitter
    numbers = [hitter.count, hitter.low, hitter.high] if hitter else [None] * 3
    truth = [row.true_count, row.status] if row.status else []
    return [*(result.window or ()), row.value, *numbers, row.truncated, *truth]


def _csv_cell(field: Any, encoding: str) -> str:
    if not isinstance(field, str | bytes):
        return "" if field is None else json.dumps(field)
    text = show_value(field, encoding)
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _base64(value: bytes) -> str:
    return base64.b64encode(value).decode()


def _json_escape(letter: str) -> str:
    units = letter.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
    return "".join(f"\\u{unit}" for unit in units)
