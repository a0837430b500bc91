"""The drawings of a page, as SVG. They use attributes only: the page forbids inline styles."""

import itertools
import math
from collections.abc import Sequence
from html import escape

from ..result import Row
from ..text import show_share, show_value
from .contents import Point

CELL_TREND, SMALL_TREND, WIDE_TREND = (120, 34), (160, 34), (320, 44)
_TREND_MARGIN = 4
# With less width than this for each, dots would merge into a smear.
_DOT_ROOM = 4
_PLOT_SIDE, _PLOT_LEFT, _PLOT_TOP = 300, 54, 10


def bar(row: Row, longest: int, threshold: int | None) -> str:
    """A count with its interval, on a scale from 0 to `longest`."""

    def place(count: int) -> str:
        return f"{100 * min(max(count, 0), longest) / longest:.2f}%"

    def middle(kind: str, x: str, width: str, height: int) -> str:
        return (
            f'<rect class="{kind}" x="{x}" width="{width}" y="50%" height="{height}"'
            f' transform="translate(0 {-height / 2})"/>'
        )

    shapes = []
    if hitter := row.hitter:
        low, high = place(hitter.low), place(hitter.high)
        shapes += [
            middle("count", "0", place(hitter.count), 16),
            middle("interval", low, place(hitter.high - max(hitter.low, 0)), 1),
            middle("interval", low, "1", 9),
            middle("interval", high, "1", 9),
        ]
    if threshold is not None:
        x = place(threshold)
        shapes.append(f'<line class="threshold" x1="{x}" x2="{x}" y2="100%"/>')
    if row.true_count is not None:
        shapes.append(f'<circle class="truth" cx="{place(row.true_count)}" cy="50%" r="3.5"/>')
    return f'<svg class="bar" aria-hidden="true">{"".join(shapes)}</svg>'


def trend(
    points: Sequence[Point], size: tuple[int, int], peak: float | None = None, *, has_dots: bool
) -> str:
    """One value's share at each point, from 0 to `peak` or its own, inside its 95% band."""
    width, height = size
    known = [(place, it.hitter) for place, it in enumerate(points) if it.hitter and it.reports]
    top = peak or max([1e-12, *(hitter.high / points[place].reports for place, hitter in known)])
    step = (width - 2 * _TREND_MARGIN) / max(len(points) - 1, 1)
    base = height - _TREND_MARGIN
    has_dots = has_dots and len(points) * _DOT_ROOM <= width
    # Whole numbers across keep a page of thousands of trends small, where there is room for them.
    digits = 0 if step > 2 and not has_dots else 1

    def spot(place: int, count: int) -> tuple[str, str]:
        level = min(max(count, 0) / points[place].reports / top, 1)
        y = base - level * (base - _TREND_MARGIN)
        return f"{_TREND_MARGIN + place * step:.{digits}f}", f"{y:.1f}".removesuffix(".0")

    def path(counts: Sequence[tuple[int, int]]) -> str:
        return " ".join(",".join(spot(*count)) for count in counts)

    bands = lines = alone = dots = ""
    for _, numbered in itertools.groupby(enumerate(known), lambda item: item[1][0] - item[0]):
        run = [point for _, point in numbered]
        band = [(place, hitter.high) for place, hitter in run]
        band += [(place, hitter.low) for place, hitter in reversed(run)]
        bands += f"M{path(band)}Z"
        line = f"M{path([(place, hitter.count) for place, hitter in run])}"
        if len(run) > 1:
            lines += line
        elif not has_dots:
            alone += f"{line}Z"  # A closed path of one point is drawn as a dot.
    for place, hitter in known if has_dots else ():
        label, reports, _, is_listed = points[place]
        x, y = spot(place, hitter.count)
        share = show_share(hitter.count, reports)
        title = escape(f"{show_value(label)}: {hitter.count:,} ({share})")
        kind = "dot" if is_listed else "dot unlisted"
        dots += f'<circle class="{kind}" cx="{x}" cy="{y}" r="2"><title>{title}</title></circle>'
    paths = {"grid": f"M0 {base}H{width}", "band": bands, "line": lines, "alone": alone}
    shapes = "".join(
        f'<path class="{kind}" d="{shape}"/>' for kind, shape in paths.items() if shape
    )
    return (
        f'<svg class="spark" viewBox="0 0 {width} {height}" role="img"'
        f' aria-label="share over time">{shapes}{dots}</svg>'
    )


def estimate_against_truth(rows: Sequence[tuple[str, Row]]) -> str:
    """A simulation's rows, each with its key and window, on logarithmic axes.

    Missed and invented values lie on the edges.
    """
    counts = [row.true_count for _, row in rows if row.true_count]
    counts += [row.hitter.count for _, row in rows if row.hitter and row.hitter.count > 0]
    least, most = min(counts, default=1) / 1.6, max(counts, default=1) * 1.4
    bottom, right = _PLOT_TOP + _PLOT_SIDE, _PLOT_LEFT + _PLOT_SIDE

    def along(count: float) -> float:
        inside = min(max(count, least), most)
        return _PLOT_SIDE * math.log(inside / least) / math.log(most / least)

    def x(count: float) -> str:
        return f"{_PLOT_LEFT + along(count):.1f}"

    def y(count: float) -> str:
        return f"{bottom - along(count):.1f}"

    shapes = []
    steps = (1, 2, 5) if most / least < 300 else (1,)
    ticks = (step * 10**power for power in range(19) for step in steps)
    for tick in (tick for tick in ticks if least <= tick <= most):
        thousands = min((len(str(tick)) - 1) // 3, 4)
        label = f"{tick // 1000**thousands}{('', 'k', 'M', 'B', 'T')[thousands]}"
        across, up = x(tick), y(tick)
        shapes += [
            f'<path class="grid" d="M{across} {_PLOT_TOP}V{bottom}M{_PLOT_LEFT} {up}H{right}"/>',
            f'<text x="{across}" y="{bottom + 18}" text-anchor="middle">{label}</text>',
            f'<text x="{_PLOT_LEFT - 8}" y="{up}" dy="4" text-anchor="end">{label}</text>',
        ]
    shapes += [
        f'<path class="axis" d="M{_PLOT_LEFT} {_PLOT_TOP}V{bottom}H{right}"/>',
        f'<path class="diagonal" d="M{_PLOT_LEFT} {bottom}L{right} {_PLOT_TOP}"/>',
        f'<text x="{(_PLOT_LEFT + right) / 2}" y="{bottom + 38}" text-anchor="middle">'
        "true count</text>",
        f'<text transform="translate(11 {(_PLOT_TOP + bottom) / 2}) rotate(-90)"'
        ' text-anchor="middle">estimate</text>',
    ]
    dots = []
    for where, row in rows:
        name = show_value(row.value) + (f" in {where}" if where else "")
        across, title = x(row.true_count or 0), f"{name}: true {row.true_count:,}"
        up = y(row.hitter.count if row.hitter else 0)
        if hitter := row.hitter:
            shapes.append(f'<path class="whisker" d="M{across} {y(hitter.low)}V{y(hitter.high)}"/>')
            title += f", estimate {hitter.count:,}"
        dots.append(
            f'<circle class="point {row.status}" cx="{across}" cy="{up}" r="3">'
            f"<title>{escape(title)}</title></circle>"
        )
    return (
        f'<svg class="plot" viewBox="0 0 {right + 14} {bottom + 44}" role="img"'
        f' aria-label="estimate against true count">{"".join(shapes + dots)}</svg>'
    )
