"""Results as the Markdown tables that the docs show."""

from collections.abc import Iterable, Iterator
from typing import Any

Rows = Iterator[dict[str, Any]]


def print_table(rows: Iterable[dict[str, Any]]) -> None:
    """Prints each row as it comes; the first row's keys are the headings."""
    for number, row in enumerate(rows):
        lines = [row.values()] if number else [row, ["---"] * len(row), row.values()]
        for cells in lines:
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ratio_row(work: str, beside: str, unit: str, ours: float, theirs: float) -> dict[str, Any]:
    def shown(number: float) -> str:
        return f"{float(f'{number:.3g}'):,g}"

    return {
        "work": work,
        "measured": f"{shown(ours)} {unit}",
        "beside": beside,
        "which measured": f"{shown(theirs)} {unit}",
        "ratio": shown(ours / theirs),
    }


def rate_row(work: str, beside: str, ours: float, theirs: float) -> dict[str, Any]:
    return ratio_row(work, beside, "M/s", ours / 1e6, theirs / 1e6)
