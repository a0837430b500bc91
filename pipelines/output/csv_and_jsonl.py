"""An answer for programs and spreadsheets: CSV and JSON Lines."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ldp_transforms.protocol.values import Value

from .result import Answer
from .text import escape_unsafe, show_value, unescaped

_FORMULA_SIGN = r"[=+\-@＝＋－＠]"
# Apostrophes before a formula get one more too, so that taking one off restores any value.
_FORMULA = re.compile(rf"'*\s*{_FORMULA_SIGN}")
# Where the decimal mark is a comma, spreadsheets split cells at semicolons.
_NEEDS_QUOTES = re.compile(r'[",;]|^\s|\s$|^$')
# They then heed only the quotes of a line's first cell.
_SPLITS_OFF_FORMULA = re.compile(rf';(?=["\s]*{_FORMULA_SIGN})')


def render_csv(answers: Sequence[Answer], encoding: str) -> str:
    rows = (
        [_csv_cell(field, encoding, is_first=not place) for place, field in enumerate(fields)]
        for fields in _records(answers)
    )
    return "".join(",".join(cells) + "\n" for cells in [_names(answers[0]), *rows])


def render_jsonl(answers: Sequence[Answer], encoding: str) -> str:
    names = _names(answers[0])
    records = (dict(zip(names, fields, strict=True)) for fields in _records(answers))
    return "".join(_json(record, encoding) + "\n" for record in records)


def _names(answer: Answer) -> list[str]:
    window = ["window_start", "window_end"] if answer.has_windows else []
    key = ["key"] if answer.key_names else []
    truth = ["true_count", "status"] if answer.is_simulated else []
    plan = ["plan"] if answer.plan_name else []
    return [*plan, *window, *key, "value", "count", "low", "high", "truncated", *truth]


def _records(answers: Sequence[Answer]) -> Iterator[list[Any]]:
    for plan, result in ((each.plan_name, result) for each in answers for result in each.results):
        lead = [*([plan] if plan else []), *(result.window or ())]
        key = [result.key] if len(result.key) > 1 else result.key
        for row in result.rows:
            hitter = row.hitter
            numbers = [hitter.count, hitter.low, hitter.high] if hitter else [None] * 3
            truth = [row.true_count, row.status] if row.status else []
            yield [*lead, *key, row.value, *numbers, row.truncated, *truth]


def _csv_cell(field: Any, encoding: str, *, is_first: bool) -> str:
    """A null is an empty cell, and empty text a pair of quotes."""
    if isinstance(field, tuple):
        text, semicolon = _json(field, encoding), r"\\u003b"
    elif isinstance(field, str | bytes):
        text, semicolon = show_value(field, encoding), r"\\x3b"
    else:
        return "" if field is None else json.dumps(field)
    if not is_first:
        text = _SPLITS_OFF_FORMULA.sub(semicolon, text)
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_back(cell: bytes, is_csv: bool, value_type: str) -> Value:
    """The value that a cell of a result was written for."""
    if value_type == "int":
        return int(cell)
    if not is_csv:
        return base64.b64decode(cell, validate=True) if value_type == "bytes" else cell.decode()
    text = cell.decode()
    text = unescaped(text[1:] if text.startswith("'") and _FORMULA.match(text) else text)
    return text.encode(errors="surrogateescape") if value_type == "bytes" else text


def _json(content: object, encoding: str) -> str:
    text = json.dumps(content, ensure_ascii=False, default=lambda it: base64.b64encode(it).decode())
    return escape_unsafe(text, encoding, lambda letter: json.dumps(letter).strip('"'))
