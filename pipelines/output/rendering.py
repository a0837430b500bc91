"""The formats of a result."""

from collections.abc import Callable, Sequence

from .csv_and_jsonl import render_csv, render_jsonl
from .page.document import render_page
from .result import Answer
from .table import render_table

_RENDERERS: dict[str, Callable[[Sequence[Answer], str], str]] = {
    "table": render_table,
    "csv": render_csv,
    "jsonl": render_jsonl,
    "html": render_page,
}
FORMATS = tuple(_RENDERERS)


def render(answers: Answer | Sequence[Answer], format_name: str, encoding: str = "utf-8") -> str:
    """Text that `encoding` can hold, whose only control character is the line feed.

    Several answers are those of one job's plans.
    """
    return _RENDERERS[format_name]([answers] if isinstance(answers, Answer) else answers, encoding)
