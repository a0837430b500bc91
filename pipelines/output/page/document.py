"""An answer as one HTML page that loads nothing and runs only its own script."""

import base64
import hashlib
import math
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from string import Template

from ..result import Answer
from ..summary import (
    DELTA,
    NOT_PRIVATE,
    VOTES,
    caveats,
    headline,
    public_parts,
    scorecard,
    sensitivity,
    span,
    sum_range,
    sum_statement,
)
from ..text import counted, place_of, show_epsilon, show_key, show_value
from . import charts
from .contents import Contents, Listing, Timeline, timeline_of
from .keys import key_sections
from .values import DELTA_HTML, legend, tools, value_table

_MAX_DOTS = 1000


def render_page(answers: Sequence[Answer], encoding: str) -> str:
    """Each plan's answer is an article of its own."""
    style, script = _asset("page.css"), _asset("page.js")
    links = (f'<a href="#top{each.anchor}">{_name(each)}</a>' for each in answers)
    menu = f"<nav>Plans: {' '.join(links)}</nav>" if len(answers) > 1 else ""
    page = Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        "base-uri 'none'; form-action 'none'",
        style=style,
        script=script,
        title=_title(answers[0]),
        plans=menu + "".join(map(_article, answers)),
    )
    # The page declares UTF-8, and ASCII is the part of it that any other encoding shares.
    return page if encoding == "utf-8" else page.encode("ascii", "xmlcharrefreplace").decode()


def _title(answer: Answer) -> str:
    title = "Most common values" if answer.searched else "Estimated counts"
    return escape(f"{title} by {show_key(answer.key_names)}" if answer.key_names else title)


def _name(answer: Answer) -> str:
    return f"<bdi>{escape(show_key((answer.plan_name,)))}</bdi>"


def _article(answer: Answer) -> str:
    timeline = timeline_of(answer)
    return Template(_asset("plan.html")).substitute(
        anchor=answer.anchor,
        title=(f"{_name(answer)}: " if answer.plan_name else "") + _title(answer),
        lead=_lead(answer),
        warning=f'<p class="warning">{NOT_PRIVATE}</p>' if answer.is_simulated else "",
        figures=_figures(answer),
        comparison=_comparison(answer),
        values=_values(answer, timeline),
        reading="".join(f"<li>{it}</li>" for it in _reading(answer, timeline) if it),
        privacy="".join(f"<li>{it}</li>" for it in _privacy(answer) if it),
        plan=f"Plan {answer.plan.fingerprint}, method {answer.plan.method}, "
        f"values of up to {counted(answer.plan.max_bytes, 'byte')}",
    )


def _asset(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _lead(answer: Answer) -> str:
    sentences = [f"{headline(answer)}."]
    if answer.withheld:
        sentences.append(f"Withheld: {counted(len(answer.withheld), 'result')}.")
    if answer.windows:
        times = (answer.windows[0][0], answer.windows[-1][1])
        start, end = (f"<span class=whole>{escape(time)}</span>" for time in times)
        sentences.append(f"From {start} to {end}.")
    return " ".join([*sentences, VOTES] if answer.is_votes else sentences)


def _figures(answer: Answer) -> str:
    figures = {"Reports": f"{answer.reports:,}"}
    if flooded := sum(result.flood_reports for result in answer.results):
        figures["Set aside as floods"] = f"{flooded:,}"
    if answer.key_names:
        figures["Keys"] = f"{len(answer.by_key):,}"
    if len(answer.windows) > 1:
        figures["Windows"] = f"{len(answer.windows):,}"
    if only := answer.only:
        name = "Values found" if only.searched else "Values"
        figures[name] = f"{only.found:,}"
    else:
        figures["Different values"] = f"{len(answer.values):,}"
    local = show_epsilon(answer.plan.epsilon)
    figures["Privacy per report"] = f"ε = {local}"
    if ends := [epsilon or local for _, epsilon in sum_range(answer)]:
        whose = "a real run’s" if answer.is_simulated else "the" if only else "a"
        name = f'<a href="#privacy{answer.anchor}">Privacy of {whose} sum</a>, {DELTA_HTML}'
        figures[name] = "ε = " + " to ".join(dict.fromkeys(reversed(ends)))
    if only and only.searched:
        threshold = span(only.forecast.short_count, only.forecast.long_count)
        figures["Detection threshold"] = f"≈ {threshold}"
    elif only:
        figures["Standard error"] = f"≈ {only.forecast.count_error:,}"
    return "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in figures.items())


def _comparison(answer: Answer) -> str:
    if not (answer.is_simulated and any(result.rows for result in answer.results)):
        return ""
    marks = {"found": "Found", "missed": "Missed", "invented": "Invented: no one holds it"}
    rows = [(result, row) for result in answer.results for row in result.rows]
    dots = "a value" if answer.only else f"a value in one {answer.unit}"
    sample = ""
    if not answer.only and (step := -(-len(rows) // _MAX_DOTS)) > 1:
        rows, sample = rows[::step], f" One in {step:,} is drawn."
    return (
        '<section class="comparison card"><div><h2>Estimate against truth</h2>'
        f"<p>Each dot is {dots}, with its 95% interval.{sample} A perfect estimate lies on the "
        f"diagonal.</p><p>{scorecard(answer)}</p>{legend(marks) if answer.searched else ''}</div>"
        f"{charts.estimate_against_truth([(place_of(result), row) for result, row in rows])}"
        "</section>"
    )


def _values(answer: Answer, timeline: Timeline) -> str:
    if answer.key_names and answer.results:
        return tools(answer) + key_sections(answer, timeline)
    if not any(result.rows for result in answer.results):
        reason = sensitivity(answer) or " ".join(caveats(answer))
        return f'<p class="empty card">Nothing to show. {escape(reason)}</p>'
    contents = Contents.of(answer)
    limit = contents.row_limit if timeline else None
    table = value_table(answer, Listing(contents.groups[0], timeline), limit, has_dots=True)
    return f'<section class="card values">{tools(answer)}{table}</section>'


def _reading(answer: Answer, timeline: Timeline) -> Iterator[str]:
    yield from map(escape, [sensitivity(answer), *caveats(answer)])
    if not answer.results:
        return
    yield "Counts are estimates. About 19 in 20 of the intervals hold the true count."
    if answer.searched:
        yield (
            "A short value at the detection threshold is found half of the time, and a long one "
            "needs more. A value that is not listed may still be held by many users."
        )
    if answer.searched and len(answer.results) == 1:
        yield (
            f"The chance that any value listed is held by no one is at most "
            f"{100 * answer.plan.failure_probability:g}%, if the reports are honest."
        )
    if any(result.others for result in answer.results):
        yield (
            f"Grey, or a hollow dot, marks an estimate for a {answer.unit} whose own list lacks "
            "the value. It may be noise alone, and can be below zero."
        )
    noise = "A change that stays inside the shaded band may be noise."
    if timeline:
        yield (
            f"A trend is a value’s share in each of {counted(len(answer.windows), 'window')}, from "
            f"{timeline[0][1]} to {timeline[-1][1]}, on a scale from zero. {noise} A gap means "
            "that there is no estimate, not that the count is zero."
        )
        yield (
            "A count is the total of the windows that have a result. Its interval adds up theirs, "
            "so it errs on the wide side. If one of them has no estimate there is no total, only "
            "the number of windows that list the value."
        )
    elif periods := answer.results[0].periods:
        first, last = (escape(show_value(periods[end].label)) for end in (0, -1))
        yield (
            f"A trend is a value’s share in each of {counted(len(periods), 'period')}, "
            f"from <bdi>{first}</bdi> to <bdi>{last}</bdi>, on its own scale from zero. {noise}"
        )


def _privacy(answer: Answer) -> Iterator[str]:
    odds = math.exp(answer.plan.epsilon)
    # Rounded up, so that the page never promises more than the plan does.
    shown = f"{math.ceil(odds * 100) / 100:g}" if odds < 10 else f"{math.ceil(odds):,}"
    if answer.is_votes:
        report = "One of each user’s values became a noisy report. Whatever their values are"
    else:
        report = "Each value was turned into one noisy report. Whatever a user’s value is"
    yield (
        f"{report}, any report is at most {shown} times as likely as with any other "
        f"{'values' if answer.is_votes else 'value'}. That is what "
        f"ε = {show_epsilon(answer.plan.epsilon)} means; a smaller ε hides more."
    )
    yield (
        "The promise is for one report. It weakens with each further report by the same user, "
        "and it does not hide who reported, or when."
    )
    of_sum = escape(sum_statement(answer, "ε =", "δ =")).replace(f"δ = {DELTA}", DELTA_HTML)
    if sum_range(answer):
        of_sum = (
            f"A sum of reports forgets who sent what. {of_sum} Whoever sees the reports themselves "
            "is held only to the ε of one report."
        )
    yield from (of_sum, escape(public_parts(answer)))
    if answer.is_simulated:
        yield "This page shows true counts, so nothing above protects the people in it."
    elif any(result.randomized_here for result in answer.results):
        yield (
            "The job that made this page read the raw values and added the noise itself. That "
            "protects what came after, such as this page, but not the input files."
        )
    elif answer.results:
        yield (
            "This page was made from reports alone. If devices made those reports, no raw value "
            "ever left a device."
        )
