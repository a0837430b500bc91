"""A result for people at a terminal."""

from collections.abc import Sequence

from .result import Result, Row
from .summary import summary_lines
from .text import display_width, show_share, show_value

# One very long value juts out, instead of pushing every row's numbers off the screen.
_MAX_VALUE_COLUMNS = 72
_CUT_MARK = "... (cut)"


def render_table(result: Result, encoding: str) -> str:
    lines = [f"Window {result.window[0]} to {result.window[1]}"] if result.window else []
    if result.rows:
        lines += [*_grid(result, encoding), ""]
    return "".join(f"{line}\n" for line in [*lines, *summary_lines(result)])


def _grid(result: Result, encoding: str) -> list[str]:
    low_width = max((len(f"{hitter.low:,}") for hitter in result.hitters), default=0)
    high_width = max((len(f"{hitter.high:,}") for hitter in result.hitters), default=0)

    def cells(row: Row) -> list[str]:
        value = show_value(row.value, encoding) + (_CUT_MARK if row.truncated else "")
        numbers = ["-", "-", "-"]
        if hitter := row.hitter:
            interval = f"{hitter.low:>{low_width},} to {hitter.high:>{high_width},}"
            numbers = [f"{hitter.count:,}", show_share(hitter.count, result.reports), interval]
        truth = [f"{row.true_count:,}", row.status] if row.status else []
        return [value, *numbers, *truth]

    header = ["value", "count", "share", "95% interval"]
    if result.truth is not None:
        header += ["true count", "status"]
    return aligned([header, *map(cells, result.rows)], right=range(1, 5))


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int]) -> list[str]:
    """Lines with a rule under the first. The columns numbered in `right` align to the right."""
    widths = [
        min(max(map(display_width, column)), _MAX_VALUE_COLUMNS)
        for column in zip(*rows, strict=True)
    ]

    def padded(place: int, cell: str) -> str:
        padding = " " * (widths[place] - display_width(cell))
        return padding + cell if place in right else cell + padding

    rule = ["-" * width for width in widths]
    return [
        "  ".join(padded(*cell) for cell in enumerate(row)).rstrip()
        for row in (rows[0], rule, *rows[1:])
    ]
