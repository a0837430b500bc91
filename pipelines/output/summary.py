"""The few sentences that go with an answer, with what can be said of its sums' privacy."""

import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import Option, as_flag
from ldp_transforms.protocol.plan import parameters_of

from .result import Answer, Result, Withheld
from .text import counted, place_of, show_epsilon, show_key, show_share

NOT_PRIVATE = "This simulation is NOT private: it shows true counts."
VOTES = "Counts are votes: each user's one vote is shared among their values."
SUBTRACTION = "Publish no total that includes these: the rest could be subtracted from it."
_MAX_NAMED = 3
DELTA = "1e-9"
_DIGITS = 3
# A bound takes a while, so this many serve any number of sums.
_MAX_BOUNDS = 8


def summary_lines(answer: Answer, encoding: str = "utf-8") -> list[str]:
    """What was found, in how many reports, at which ε, and what could have been seen."""
    plan = f"Plan {show_key((answer.plan_name,), encoding)}: " if answer.plan_name else ""
    lines = [
        f"{plan}{headline(answer)}, at epsilon {show_epsilon(answer.plan.epsilon)}.",
        sensitivity(answer),
        *caveats(answer, encoding),
        sum_statement(answer),
        public_parts(answer, encoding),
    ]
    if answer.is_simulated:
        lines += [scorecard(answer), NOT_PRIVATE]
    return [line for line in lines if line]


def headline(answer: Answer) -> str:
    if not answer.results:
        return "No result to show"
    source = counted(answer.reports, "report")
    left_out = sum(result.left_out for result in answer.results)
    if only := answer.only:
        values = counted(only.found, "value")
        values += f" ({len(only.hitters):,} shown)" if left_out else ""
    else:
        parts = [counted(len(answer.by_key), "key")] if answer.key_names else []
        parts += [counted(len(answer.windows), "window")] if answer.has_windows else []
        source += f", over {' and '.join(parts)}"
        values = counted(len(answer.values), "different value")
        if left_out:
            return f"{values} shown from {source} ({counted(left_out, 'row')} left out)"
    if not answer.searched:
        return f"{values} estimated from {source}"
    if not (answer.values or left_out):
        return f"No value stands out from the noise in {source}"
    return f"{values} found in {source}"


def sensitivity(answer: Answer) -> str:
    from ldp_transforms.decoding.decoders import limit_of

    if not answer.results:
        return ""
    warning = f" Warning: {limit}" if (limit := limit_of(parameters_of(answer.plan))) else ""
    sizes = [result.reports for result in answer.results if result.reports] or [0]
    first, last = answer.plan.forecast(min(sizes)), answer.plan.forecast(max(sizes))
    if not answer.searched:
        error = span(first.count_error, last.count_error)
        return (
            f"A rare, short value's count has a standard error of about {error}, "
            f"so it can come out below zero.{warning}"
        )
    is_empty = not any(result.found for result in answer.results)
    lead = "A value would have needed a count of" if is_empty else "Smallest visible count:"
    text = f"{lead} about {_count_and_share(first.short_count, first.users)}"
    if first.long_count > first.short_count:
        long = _count_and_share(first.long_count, first.users)
        text += f" for {first.short_bytes} bytes, {long} for {first.long_bytes} bytes"
    if first.users < last.users:
        text += f" in the smallest result ({last.short_count:,} and up in the largest)"
    return f"{text}, to be found half of the time.{warning}"


def span(first: int, last: int) -> str:
    return f"{first:,} to {last:,}" if first < last else f"{first:,}"


def caveats(answer: Answer, encoding: str = "utf-8") -> Iterator[str]:
    """What a count means, and what is absent or may be wrong."""
    if answer.is_votes:
        yield VOTES
    if flooded := [result for result in answer.results if result.flood_reports]:
        note = flood_note(sum(result.flood_reports for result in flooded))
        yield note if answer.only else f"{note} They came in: {_named(flooded, encoding)}."
    if skipped := max((result.skipped for result in answer.results), default=0):
        yield f"The skip list leaves out {counted(skipped, 'value')}."
    if answer.searched and len(answer.results) > 1:
        chance, results = answer.plan.failure_probability, len(answer.results)
        expected = chance * results
        yield (
            f"The failure probability, {100 * chance:g}%, is for each result: expect up to "
            f"{f'{expected:,.0f}' if expected >= 100 else f'{expected:.3g}'} of these {results:,} "
            f"to list a value that no one in that {answer.unit} holds."
        )
    if not answer.only and (small := too_small(answer)):
        needed = answer.plan.forecast(small[0].reports).short_count
        yield (
            f"Too small to show anything, with fewer than about {needed:,} reports: "
            f"{_named(small, encoding)}."
        )
    if answer.withheld:
        fewer = f"{counted(answer.min_reports, 'report')} ({as_flag(Option('min_reports'))})"
        advice = f" {SUBTRACTION}" * bool(answer.key_names or answer.has_windows)
        yield f"Withheld, with fewer than {fewer}: {_named(answer.withheld, encoding)}.{advice}"


def flood_note(reports: int) -> str:
    return (
        f"Set aside {counted(reports, 'report')} as floods: far too many copies of one report, "
        "as from a device in a retry loop."
    )


def too_small(answer: Answer) -> list[Result]:
    """The empty results that would miss a value held by all their users, the largest first."""
    empty = [result for result in answer.results if result.searched and not result.found]
    empty.sort(key=lambda result: -result.reports)
    # The smallest visible count grows more slowly than the reports, so it overtakes them once.
    first = bisect.bisect_left(
        empty, True, key=lambda result: result.reports < result.forecast.short_count
    )
    return empty[first:]


def _named(parts: Sequence[Result | Withheld], encoding: str) -> str:
    names = ", ".join(place_of(part, encoding) or "the whole input" for part in parts[:_MAX_NAMED])
    rest = len(parts) - _MAX_NAMED
    return f"{names} and {rest:,} more" if rest > 0 else names


def public_parts(answer: Answer, encoding: str = "utf-8") -> str:
    parts = [f"keys ({show_key(answer.key_names, encoding)})"] if answer.key_names else []
    parts += ["times"] if answer.has_windows else []
    if not parts:
        return ""
    return f"The {' and '.join(parts)} are public, and so is the number of reports for each."


def scorecard(answer: Answer) -> str:
    """How a simulation's answer compares with the truth."""
    rows = [row for result in answer.results for row in result.rows]
    statuses = Counter(row.status for row in rows)
    covered = [
        row.hitter.low <= (row.true_count or 0) <= row.hitter.high for row in rows if row.hitter
    ]
    coverage = f"Intervals that hold the true count: {sum(covered):,} of {len(covered):,}."
    if not answer.searched:
        return coverage
    return (
        f"Listed: {statuses['found']:,} found, {statuses['invented']:,} invented, "
        f"{statuses['missed']:,} missed. {coverage}"
    )


def _count_and_share(count: int, reports: int) -> str:
    return f"{count:,} ({show_share(count, reports)})" if count <= reports else f"{count:,}"


def smallest_sum(results: Iterable[Result]) -> int:
    """The fewest reports in any sum that a reader of `results` sees; 0 if there are none."""
    sizes: list[int] = []
    for result in results:
        sizes += [period.reports for period in result.periods] or [result.reports]
    return min(filter(None, sizes), default=0)


def _obstacle(answer: Answer) -> str | None:
    """Why the bound does not hold for this answer, if a reason is known."""
    if answer.plan.partitioning == "permutation":
        return "the plan's partitioning is permutation"
    return next(filter(None, (result.not_a_plain_sum for result in answer.results)), None)


def sum_epsilons(answer: Answer, sizes: Iterable[int]) -> dict[int, str]:
    """The ε, as shown, of sums of these sizes; none for those that are no better than a report.

    Among many sizes, one takes the ε of a smaller one. That is sound: more reports hide more.
    """
    ordered = [] if _obstacle(answer) else sorted(set(sizes) - {0})
    steps = ordered
    if len(ordered) > _MAX_BOUNDS:
        ratio = ordered[-1] / ordered[0]
        marks = (ordered[0] * ratio ** (step / _MAX_BOUNDS) for step in range(_MAX_BOUNDS))
        steps = [ordered[bisect.bisect_left(ordered, mark)] for mark in marks]
    shown = {size: _shown(answer.plan, steps[bisect.bisect(steps, size) - 1]) for size in ordered}
    return {size: epsilon for size, epsilon in shown.items() if epsilon}


@lru_cache(maxsize=4 * _MAX_BOUNDS)
def _shown(plan: Plan, reports: int) -> str | None:
    text = show_epsilon(plan.shuffled_epsilon(reports, delta=float(DELTA)), _DIGITS)
    return text if float(text) < plan.epsilon else None


def sum_range(answer: Answer) -> list[tuple[int, str | None]]:
    """The reports and the ε of the smallest and the largest sum, or of the only one.

    It is empty if there is nothing to state.
    """
    sizes = {smallest_sum([result]) for result in answer.results} - {0}
    ends = sorted({min(sizes, default=0), max(sizes, default=0)})
    epsilons = sum_epsilons(answer, ends)
    return [(size, epsilons.get(size)) for size in ends] if epsilons else []


def sum_statement(answer: Answer, epsilon: str = "epsilon", delta: str = "delta") -> str:
    """The guarantee with its conditions, or why there is none. The arguments spell the symbols."""
    if not (ends := sum_range(answer)):
        reason = answer.reports and _obstacle(answer)
        return f"No guarantee is stated for the sum: {reason}." if reason else ""
    (fewest, weakest), (most, strongest) = ends[0], ends[-1]
    has_periods = any(result.periods for result in answer.results)
    is_one = bool(answer.only) and not has_periods
    unit = "period" if has_periods else answer.unit
    subject = "the sum" if is_one else f"the sum for each {unit}"
    claim = f"in a real run, {subject} would have" if answer.is_simulated else f"{subject} has"
    text = (
        f"{claim.capitalize()} {epsilon} {weakest or show_epsilon(answer.plan.epsilon)} at {delta} "
        f"{DELTA}, if each user sent one honest report and the reader sees only the sum."
    )
    if not is_one:
        text += f" That is for the smallest, of {counted(fewest, 'report')}"
        text += f"; one of {most:,} has {strongest}." if fewest < most else "."
    if len(answer.results) > 1 or answer.has_windows or has_periods:
        text += " For a user in several sums, with fresh noise in each, these add up."
    return text
