"""Results as the Markdown tables that the docs show."""

from collections.abc import Iterable
from typing import Any


def print_table(rows: Iterable[dict[str, Any]]) -> None:
    """Prints each row as it comes; the first row's keys are the headings."""
    for number, row in enumerate(rows):
        lines = [row.values()] if number else [row, ["---"] * len(row), row.values()]
        for cells in lines:
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
