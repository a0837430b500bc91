"""The drawings of a page, as SVG. They use attributes only: the page forbids inline styles."""

import itertools
import math
from collections.abc import Sequence
from html import escape

from ldp_transforms import HeavyHitter

from .result import Period, Result, Row
from .text import show_share, show_value

_TREND_WIDTH, _TREND_HEIGHT, _TREND_MARGIN = 160, 34, 4
# Beyond this many periods, dots would merge into a smear.
_MAX_DOTS = 40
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


def trend(points: Sequence[tuple[Period, HeavyHitter | None]]) -> str:
    """One value's share in each period, from 0 to its own peak, inside its 95% band."""
    shares = [
        hitter.high / period.reports for period, hitter in points if hitter and period.reports
    ]
    peak = max([*shares, 1e-12])
    step = (_TREND_WIDTH - 2 * _TREND_MARGIN) / max(len(points) - 1, 1)

    def spot(place: int, count: int) -> tuple[str, str]:
        height = max(count, 0) / points[place][0].reports / peak
        y = _TREND_HEIGHT - _TREND_MARGIN - height * (_TREND_HEIGHT - 2 * _TREND_MARGIN)
        return f"{_TREND_MARGIN + place * step:.1f}", f"{y:.1f}"

    def path(counts: Sequence[tuple[int, int]]) -> str:
        return " ".join(",".join(spot(*count)) for count in counts)

    known = [
        (place, hitter)
        for place, (period, hitter) in enumerate(points)
        if hitter and period.reports
    ]
    base = _TREND_HEIGHT - _TREND_MARGIN
    shapes = [f'<line class="grid" x2="{_TREND_WIDTH}" y1="{base}" y2="{base}"/>']
    for _, numbered in itertools.groupby(enumerate(known), lambda item: item[1][0] - item[0]):
        run = [point for _, point in numbered]
        band = [(place, hitter.high) for place, hitter in run]
        band += [(place, hitter.low) for place, hitter in reversed(run)]
        line = [(place, hitter.count) for place, hitter in run]
        shapes.append(f'<polygon class="band" points="{path(band)}"/>')
        shapes.append(f'<polyline class="line" points="{path(line)}"/>')
        for place, hitter in run if len(points) <= _MAX_DOTS or len(run) == 1 else ():
            period = points[place][0]
            x, y = spot(place, hitter.count)
            share = show_share(hitter.count, period.reports)
            title = escape(f"{show_value(period.label)}: {hitter.count:,} ({share})")
            shapes.append(
                f'<circle class="dot" cx="{x}" cy="{y}" r="2"><title>{title}</title></circle>'
            )
    return (
        f'<svg class="spark" viewBox="0 0 {_TREND_WIDTH} {_TREND_HEIGHT}" role="img"'
        f' aria-label="share over time">{"".join(shapes)}</svg>'
    )


def estimate_against_truth(result: Result) -> str:
    """A simulation on logarithmic axes. Missed and invented values lie on the edges."""
    counts = [row.true_count for row in result.rows if row.true_count]
    counts += [hitter.count for hitter in result.hitters if hitter.count > 0]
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
    for tick in _ticks(least, most):
        across, up, label = x(tick), y(tick), _short(tick)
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
    for row in result.rows:
        across, title = x(row.true_count or 0), f"{show_value(row.value)}: true {row.true_count:,}"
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


def _ticks(least: float, most: float) -> list[int]:
    steps = (1, 2, 5) if most / least < 300 else (1,)
    ticks = (step * 10**power for power in range(19) for step in steps)
    return [tick for tick in ticks if least <= tick <= most]


def _short(count: int) -> str:
    power = min((len(str(count)) - 1) // 3, 4)
    return f"{count // 1000**power}{('', 'k', 'M', 'B', 'T')[power]}"
