"""What can be said of the privacy of each sum of reports in an answer."""

import bisect
from collections.abc import Iterable
from functools import lru_cache

from ldp_transforms import Plan

from .result import Answer, Result
from .text import counted, show_epsilon

DELTA = "1e-9"
_DIGITS = 3
# A bound takes a while, so this many serve any number of sums.
_MAX_BOUNDS = 8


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
