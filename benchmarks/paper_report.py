"""The tables, fitted slopes and plots of `benchmarks.paper`."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tables import print_table

Row = dict[str, Any]


class Panel(NamedTuple):
    """Some columns of a part against its first, and the power that the paper claims for them."""

    part: str
    title: str
    columns: tuple[str, ...]
    claim: float | None


_ERRORS = ("HadaOracle", "HadaHeavy")
_FIGURES = {
    "paper-error.png": (
        Panel("users", "Error of a count, by users", _ERRORS, 0.5),
        Panel("epsilon", "Error of a count, by ε", _ERRORS, -1),
        Panel("bases", "Smallest count, by base", ("count found half the time",), None),
    ),
    "paper-costs.png": (
        Panel("costs", "CPU time", ("randomise, ms", "count, ms", "FWHT and search, ms"), 1),
        Panel("costs", "Memory", ("sketch, MiB", "decoder's peak, MiB"), 0.5),
        Panel("costs", "One query", ("query after FWHT, µs", "query on the fly, µs"), 0),
    ),
}


def slope(rows: list[Row], column: str) -> float:
    """The power of the first column that fits `column` best."""
    logs = np.log([[next(iter(row.values())), max(row[column], 1e-9)] for row in rows])
    return float(np.polyfit(*logs.T, 1)[0])


def print_rows(rows: list[Row], is_fitted: bool) -> None:
    shown = [{name: _text(cell) for name, cell in row.items()} for row in rows]
    if is_fitted:
        first, *others = rows[0]
        shown.append({first: "slope"} | {name: f"{slope(rows, name):.2f}" for name in others})
    print_table(shown)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"


def plot(results: dict[str, list[Row]], folder: Path) -> None:
    """Writes each figure, with those of its panels whose parts were run."""
    from matplotlib.figure import Figure

    folder.mkdir(parents=True, exist_ok=True)
    for name, panels in _FIGURES.items():
        if ready := [panel for panel in panels if panel.part in results]:
            figure = Figure(figsize=(3.9 * len(ready), 3.9), layout="constrained")
            for number, panel in enumerate(ready, 1):
                _draw(figure.add_subplot(1, len(ready), number), panel, results[panel.part])
            figure.savefig(folder / name, dpi=80)


def _draw(axes: Any, panel: Panel, rows: list[Row]) -> None:
    first = next(iter(rows[0]))
    across = np.array([row[first] for row in rows], float)
    for column, marker in zip(panel.columns, "os^", strict=False):
        label = column if panel.claim is None else f"{column}: slope {slope(rows, column):.2f}"
        axes.plot(across, [row[column] for row in rows], marker=marker, label=label)
    axes.set(title=panel.title, xlabel=first, xscale="log")
    if panel.claim is None:
        axes.set_ylim(bottom=0)
    else:
        claimed = rows[-1][panel.columns[0]] * (across / across[-1]) ** panel.claim
        axes.plot(across, claimed, "k:", label=f"claimed: slope {panel.claim:g}")
        axes.set_yscale("log")
        axes.margins(y=0.1)
        axes.set_ylim(top=axes.get_ylim()[1] * (axes.get_ylim()[1] / axes.get_ylim()[0]) ** 0.3)
    if first != "users":
        axes.set_xticks(across, [f"{each:g}" for each in across])
        axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9, loc="upper left" if (panel.claim or 0) > 0 else "best")
