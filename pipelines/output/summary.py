"""The sentences that go with a result."""

from collections import Counter

from .result import Result
from .text import counted, show_share

NOT_PRIVATE = "This simulation is NOT private: it shows true counts."


def summary_lines(result: Result) -> list[str]:
    """What was found, in how many reports, at which ε, and what could have been seen."""
    lines = [f"{headline(result)}, at epsilon {result.plan.epsilon:g}.", sensitivity(result)]
    if result.truth is not None:
        lines += [scorecard(result), NOT_PRIVATE]
    return lines


def headline(result: Result) -> str:
    reports = counted(result.reports, "report")
    total = len(result.hitters) + result.left_out
    shown = f" ({len(result.hitters):,} shown)" if result.left_out else ""
    if not result.searched:
        return f"{counted(total, 'value')}{shown} estimated from {reports}"
    if not total:
        return f"No value stands out from the noise in {reports}"
    return f"{counted(total, 'value')}{shown} found in {reports}"


def sensitivity(result: Result) -> str:
    from ldp_transforms.internal.bulk import plan_limit

    limit = plan_limit(result.plan)
    return _expected(result) + (f" Warning: {limit}" if limit else "")


def _expected(result: Result) -> str:
    forecast = result.forecast
    if not result.searched:
        return (
            f"A rare, short value's count has a standard error of about {forecast.count_error:,}, "
            "so it can come out below zero."
        )
    is_empty = not (result.hitters or result.left_out)
    lead = "A value would have needed a count of" if is_empty else "Smallest visible count:"
    text = f"{lead} about {_count_and_share(forecast.short_count, result.reports)}"
    if forecast.long_count > forecast.short_count:
        long = _count_and_share(forecast.long_count, result.reports)
        text += f" for {forecast.short_bytes} bytes, {long} for {forecast.long_bytes} bytes"
    return f"{text}, to be found half of the time."


def scorecard(result: Result) -> str:
    """How a simulation's answer compares with the truth."""
    statuses = Counter(row.status for row in result.rows)
    covered = sum(
        row.hitter.low <= (row.true_count or 0) <= row.hitter.high
        for row in result.rows
        if row.hitter
    )
    coverage = f"Intervals that hold the true count: {covered:,} of {len(result.hitters):,}."
    if not result.searched:
        return coverage
    return (
        f"Listed: {statuses['found']:,} found, {statuses['invented']:,} invented, "
        f"{statuses['missed']:,} missed. {coverage}"
    )


def _count_and_share(count: int, reports: int) -> str:
    return f"{count:,} ({show_share(count, reports)})" if count <= reports else f"{count:,}"
