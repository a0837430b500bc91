"""An answer for people at a terminal."""

from collections.abc import Sequence

from .result import Answer, Result, Row
from .summary import summary_lines
from .text import display_width, show_key, show_share, show_value

# One very long value juts out, instead of pushing every row's numbers off the screen.
_MAX_VALUE_COLUMNS = 72
_CUT_MARK = "... (cut)"


def render_table(answers: Sequence[Answer], encoding: str) -> str:
    lines = []
    for answer in answers:
        if window := answer.only and answer.only.window:
            lines.append(f"Window {window[0]} to {window[1]}")
        if results := [result for result in answer.results if result.rows]:
            lines += [*_grid(answer, results, encoding), ""]
        lines += [*summary_lines(answer, encoding), ""]
    return "\n".join(lines)


def _grid(answer: Answer, results: Sequence[Result], encoding: str) -> list[str]:
    """Every line names its plan, window and key, so that it can be read, or searched for, alone."""
    hitters = [hitter for result in results for hitter in result.hitters]
    low_width = max((len(f"{hitter.low:,}") for hitter in hitters), default=0)
    high_width = max((len(f"{hitter.high:,}") for hitter in hitters), default=0)
    shows_window = answer.has_windows and not answer.only

    def cells(row: Row, reports: int) -> list[str]:
        value = show_value(row.value, encoding) + (_CUT_MARK if row.truncated else "")
        numbers = ["-", "-", "-"]
        if hitter := row.hitter:
            interval = f"{hitter.low:>{low_width},} to {hitter.high:>{high_width},}"
            numbers = [f"{hitter.count:,}", show_share(hitter.count, reports), interval]
        truth = [f"{row.true_count:,}", row.status] if row.status else []
        return [value, *numbers, *truth]

    plan = [show_key((answer.plan_name,), encoding)] if answer.plan_name else []
    names = ["plan"] * len(plan) + ["window start"] * shows_window
    names += ["key"] * bool(answer.key_names)
    header = [*names, "value", "votes" if answer.is_votes else "count", "share", "95% interval"]
    if answer.is_simulated:
        header += ["true votes" if answer.is_votes else "true count", "status"]
    rows = [header]
    is_spaced = any(len(result.rows) > 1 for result in results)
    for result in results:
        if is_spaced and len(rows) > 1:
            rows.append([""] * len(header))
        labels = plan + ([result.window[0]] if shows_window and result.window else [])
        labels += [show_key(result.key, encoding)] if answer.key_names else []
        rows += [labels + cells(row, result.reports) for row in result.rows]
    return _aligned(rows, right=range(len(names) + 1, len(names) + 5))


def _aligned(rows: Sequence[Sequence[str]], right: Sequence[int]) -> list[str]:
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
