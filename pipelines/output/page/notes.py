"""What a page says under its charts: how to read them, and what stays private."""

import math
from collections.abc import Iterator
from html import escape

from ..result import Answer
from ..stated_privacy import DELTA, sum_range, sum_statement
from ..summary import caveats, public_parts, sensitivity
from ..text import counted, show_epsilon, show_value
from .listing import Timeline

DELTA_HTML = f"<span class=whole>δ = {DELTA}</span>"


def reading(answer: Answer, timeline: Timeline) -> Iterator[str]:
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


def privacy(answer: Answer) -> Iterator[str]:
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
