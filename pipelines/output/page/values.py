"""A page's table of values, with their bars and trends."""

import re
from collections import defaultdict
from collections.abc import Sequence
from html import escape

from ..result import Answer, Row, ValueId
from ..summary import DELTA
from ..text import counted, show_share, show_value
from . import charts
from .contents import Group, Listing

DELTA_HTML = f"<span class=whole>δ = {DELTA}</span>"
_MAX_NAMES = 100


def legend(marks: dict[str, str]) -> str:
    items = "".join(f'<li><i class="key {kind}"></i>{text}</li>' for kind, text in marks.items())
    return f'<ul class="legend">{items}</ul>'


def tools(answer: Answer) -> str:
    """The filters, which only the script reveals, and what the marks in the charts mean."""
    marks = {"count": "Estimate", "interval": "95% interval"}
    if answer.searched and len(answer.windows) < 2:
        marks["threshold"] = f"Threshold for {answer.results[0].forecast.short_bytes} bytes"
    if any(result.others for result in answer.results):
        marks["unlisted"] = "Not listed there"
    if answer.is_simulated:
        marks["truth"] = "True votes" if answer.is_votes else "True count"
    filters = {"key-filter": "Filter keys"} if answer.key_names else {}
    inputs = "".join(
        f'<input id="{name}{answer.anchor}" type="search" placeholder="{text}"'
        f' aria-label="{text}" autocomplete="off" spellcheck="false" dir="auto" hidden>'
        for name, text in (filters | {"filter": "Filter values"}).items()
    )
    matches = f'<output id="matches{answer.anchor}"></output>'
    return f'<div class="tools">{inputs}{matches}{legend(marks)}</div>'


def value_table(answer: Answer, listing: Listing, limit: int | None, *, has_dots: bool) -> str:
    rows, more = listing.rows(limit)
    only, labels = listing.only, listing.labels
    threshold = only.forecast.short_count if only and only.searched else None
    highs = [row.hitter.high for row in rows if row.hitter]
    longest = max(1, threshold or 0, *highs, *(row.true_count or 0 for row in rows))
    columns = {"value": "Value", "chart": "", "count": "Votes" if answer.is_votes else "Count"}
    columns |= {"share": "Share", "range": "95% interval"}
    if answer.is_simulated:
        columns["true"] = "True votes" if answer.is_votes else "True count"
    if labels:
        columns["trend"] = "Trend" if only else f"<span>{labels[0]}</span><span>{labels[-1]}</span>"

    def row_html(row: Row) -> str:
        value = row.value, row.truncated
        name = value_html(value)
        if row.status in ("missed", "invented"):
            name += f' <span class="tag {row.status}">{row.status}</span>'
        cells = defaultdict(str, value=f"<div>{name}</div>")
        cells["chart"] = charts.bar(row, longest, threshold)
        if hitter := row.hitter:
            cells["count"] = f"{hitter.count:,}"
            cells["share"] = show_share(hitter.count, listing.group.reports)
            cells["range"] = f"{hitter.low:,} to {hitter.high:,}"
        elif not (only or row.status == "missed"):
            cells["chart"] = f"<small>{listed_in(listing, value)}</small>"
        if row.true_count is not None:
            cells["true"] = f"{row.true_count:,}"
        if labels:
            size = charts.SMALL_TREND if only else charts.WIDE_TREND
            cells["trend"] = charts.trend(listing.trend(value), size, has_dots=has_dots)
        return f"<tr>{''.join(f'<td class={name}>{cells[name]}</td>' for name in columns)}</tr>"

    header = "".join(f"<th class={name} scope=col>{text}</th>" for name, text in columns.items())
    rest = names(listing.group, more, _MAX_NAMES)
    rest = rest and f"<p class=rest>Also listed; CSV and JSON Lines have their counts: {rest}</p>"
    return (
        f'<table class="listing{"" if only else " over-time"}">'
        f"<thead><tr>{header}</tr></thead><tbody>\n"
        + "\n".join(map(row_html, rows))
        + f"\n</tbody></table>{rest}"
    )


def names(group: Group, values: Sequence[ValueId], limit: int) -> str:
    """The first of a key's values, with their shares if it has one result; and how many remain."""
    chips = []
    for value in values[:limit]:
        share = f" <small>{show_share(group.weights[value], 1)}</small>" * (len(group.results) == 1)
        chips.append(f"<span class=chip>{value_html(value)}{share}</span>")
    rest = [f"<small>+{len(values) - limit:,}</small>"] if len(values) > limit else []
    return " ".join(chips + rest)


def listed_in(listing: Listing, value: ValueId) -> str:
    windows = counted(len(listing.group.results), "window")
    return f"in {len(listing.listed(value)):,} of {windows}"


def value_html(value: ValueId) -> str:
    # A long URL may wrap after its separators, not in the middle of a word.
    pieces = re.split(r"(?<=[/_?&=.])(?=\w)", show_value(value[0]))
    cut = '… <span class="tag" title="The first bytes of longer values">cut</span>'
    return f"<bdi class=v>{'<wbr>'.join(map(escape, pieces))}</bdi>{cut if value[1] else ''}"
