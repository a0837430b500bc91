"""A page's keys: side by side, and then one by one."""

import math
from collections.abc import Sequence
from html import escape

from ..result import Answer, GroupKey, ValueId
from ..summary import smallest_sum, sum_epsilons, too_small
from ..text import counted, show_key, show_share
from . import charts
from .contents import FEW_KEYS, Contents, Listing, Timeline
from .values import DELTA_HTML, listed_in, names, value_html, value_table

_FIRST_KEYS, _FIRST_VALUES = 12, 5
_SHORT_LETTERS = 24


def key_sections(answer: Answer, timeline: Timeline) -> str:
    contents = Contents.of(answer)
    listings = [Listing(group, timeline) for group in contents.drawn]
    return _side_by_side(answer, contents, listings) + _one_by_one(answer, contents, listings)


def _key_html(key: GroupKey) -> str:
    parts = " / ".join(f"<bdi>{escape(show_key((part,)))}</bdi>" for part in key)
    longer = show_key(key, at_length=True)
    title = "" if longer == show_key(key) else f' title="{escape(longer)}"'
    return f"<span class=k{title}>{parts}</span>"


def _side_by_side(answer: Answer, contents: Contents, listings: Sequence[Listing]) -> str:
    if not contents.compared:
        return ""
    are_columns = len(listings) <= FEW_KEYS
    has_trends = not listings[0].only
    peaks = [_peak(listings, value) for value in contents.compared]
    if are_columns and not has_trends:
        # Bars under one another are read as having one scale.
        peaks = [max(peaks)] * len(peaks)
    grid: Sequence[Sequence[str]] = [
        [_cell(listing, value, peak, is_few=are_columns) for listing in listings]
        for value, peak in zip(contents.compared, peaks, strict=True)
    ]
    across = [
        f'<a href="#key-{place}{answer.anchor}">{_key_html(listing.group.key)}</a>'
        f"<small>{counted(listing.group.reports, 'report')}</small>"
        for place, listing in enumerate(listings)
    ]
    down, corner = list(map(value_html, contents.compared)), "Value"
    if not are_columns:
        across, down, grid = down, across, list(zip(*grid, strict=True))
        corner = escape(show_key(answer.key_names))
    header = "".join(f"<th scope=col><div>{name}</div></th>" for name in [corner, *across])
    body = "\n".join(
        f"<tr><th scope=row><div>{name}</div></th>{''.join(cells)}</tr>"
        for name, cells in zip(down, grid, strict=True)
    )
    kind = "few" if are_columns else "many"
    if any(len(str(value)) > _SHORT_LETTERS for value, _ in contents.compared):
        kind += " long-names"
    note = _caption(answer, contents, listings)
    return (
        f'<section class="card" id="side-by-side{answer.anchor}"><h2>Side by side</h2>'
        f"<p class=note>{note}</p>"
        '<div class="scroll" tabindex="0" role="region" aria-label="Keys side by side">'
        f'<table class="matrix {kind}"><thead><tr>{header}</tr></thead>'
        f"<tbody>\n{body}\n</tbody></table></div></section>"
    )


def _caption(answer: Answer, contents: Contents, listings: Sequence[Listing]) -> str:
    is_few, has_trends = len(listings) <= FEW_KEYS, not listings[0].only
    keys = f"{len(listings):,} {'largest ' * (len(listings) < len(contents.groups))}keys"
    text = f"The commonest values, as a share of the {'votes' if answer.is_votes else 'reports'}"
    text += f" in each of the {keys}"
    if has_trends:
        labels = listings[0].labels
        text += f", and their trends from {labels[0]} to {labels[-1]}"
    if has_trends and not is_few:
        return f"{text}. Each trend has its own scale, from zero."
    if has_trends or not is_few:
        return f"{text}. Each value has its own scale, the same in every key."
    return f"{text}."


def _peak(listings: Sequence[Listing], value: ValueId) -> float:
    """The share at the end of a value's scale.

    It holds whatever stands out from the noise. The noise of a small key would flatten the rest.
    """
    shares = [
        (hitter.low > 0, hitter.high / result.reports)
        for listing in listings
        for result, hitter in listing.listed(value)
        if result.reports
    ]
    return max([*shares, (False, 1e-12)])[1]


def _cell(listing: Listing, value: ValueId, peak: float, *, is_few: bool) -> str:
    row, reports = listing.row(value), listing.group.reports
    is_listed = bool(listing.listed(value))
    if not (row.hitter or is_listed):
        return '<td class=unlisted title="Not listed">–</td>'
    if listing.only:
        chart = charts.bar(row, max(math.ceil(peak * reports), 1), None)
    elif is_few:
        chart = charts.trend(listing.trend(value), charts.SMALL_TREND, peak, has_dots=True)
    else:
        # Among many keys, one with a high share would flatten nearly every other line.
        chart = charts.trend(listing.trend(value), charts.CELL_TREND, has_dots=False)
    if hitter := row.hitter:
        text = show_share(hitter.count, reports)
        title = f"{hitter.count:,} ({hitter.low:,} to {hitter.high:,})"
    else:
        text = f"<small>in {len(listing.listed(value))} of {len(listing.group.results)}</small>"
        title = f"No total: listed {listed_in(listing, value)}"
    kind = "" if is_listed else " class=unlisted"
    return f'<td{kind} title="{title}"><div><span>{text}</span><div>{chart}</div></div></td>'


def _one_by_one(answer: Answer, contents: Contents, listings: Sequence[Listing]) -> str:
    small = {(result.key, result.window) for result in too_small(answer)}
    epsilons = sum_epsilons(answer, (smallest_sum(group.results) for group in contents.drawn))
    is_few = len(listings) <= FEW_KEYS
    entries = []
    for place, group in enumerate(contents.groups):
        is_small = all((result.key, result.window) in small for result in group.results)
        if_empty = "Too small to show anything" if is_small else "Nothing found"
        if any(result.left_out for result in group.results):
            if_empty = "Nothing reaches the minimum count"
        values = names(group, list(group.weights), _FIRST_VALUES) or f"<small>{if_empty}</small>"
        reports = counted(group.reports, "report")
        line = f"{_key_html(group.key)}<small>{reports}</small><span>{values}</span>"
        if place >= len(listings) or not any(result.rows for result in group.results):
            anchor = f" id=key-{place}{answer.anchor}" if place < len(listings) else ""
            entries.append(f'<div class="entry line-of-key"{anchor}>{line}</div>')
            continue
        table = value_table(answer, listings[place], contents.row_limit, has_dots=is_few)
        if epsilon := epsilons.get(smallest_sum(group.results)):
            subject = "Each of this key’s sums" if listings[place].labels else "This key’s sum"
            verb = "would have" if answer.is_simulated else "has"
            table += (
                f"<p class=rest>{subject} {verb} ε ≤ {epsilon} at {DELTA_HTML}, on "
                f'<a href="#privacy{answer.anchor}">these conditions</a>.</p>'
            )
        entries.append(
            f"<details class=entry{' open' if len(contents.groups) == 1 else ''}>"
            f"<summary class=line-of-key>{line}</summary>"
            f"<div class=opened id=key-{place}{answer.anchor}>{table}</div></details>"
        )
    first, rest = entries[:_FIRST_KEYS], entries[_FIRST_KEYS:]
    if rest:
        more = counted(len(rest), "more key")
        first += [f"<details id=more{answer.anchor}><summary>{more}</summary>"]
        first += [*rest, "</details>"]
    note = "Open a key for its counts."
    if len(listings) < len(contents.groups):
        note = f"The {len(listings):,} largest keys open. CSV and JSON Lines have every count."
    lines = "\n".join(first)
    return (
        f'<section class="card" id="keys{answer.anchor}"><h2>Each key</h2>'
        f"<p class=note>{note}</p>\n{lines}</section>"
    )
