"""From the sketches' answers to what `find` and `estimate` write."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ldp_transforms import HeavyHitter

from ..output.page.contents import wanted_estimates
from ..output.result import Answer, Period, Result, key_of
from .flags.inputs import Collected
from .flags.outputs import limited, result_format, write_answer
from .flags.running import search_cores
from .progress_bar import progress_bar

if TYPE_CHECKING:
    from ..jobs.batch.searching import Hitters, Sketches
    from ..jobs.grouping import Part


def write_hitters(
    args: argparse.Namespace, collected: Collected, found: "Hitters", *, searched: bool
) -> None:
    inputs, results = collected.inputs, []
    for part, all_hitters in found.items():
        hitters = collected.skipped.unskipped(inputs.plan, all_hitters)
        shown = limited(args, hitters)
        results.append(
            Result(
                inputs.plan,
                collected.sketches[part].reports,
                shown,
                searched=searched,
                randomized_here=bool(inputs.sources.values),
                left_out=len(hitters) - len(shown),
                periods=_periods(args, collected, shown),
                key=part.key,
                window=inputs.grouping.labels(part),
                not_a_plain_sum=collected.not_a_plain_sum,
                is_votes=bool(args.one_of),
                skipped=len(collected.skipped.skip),
            )
        )
    answer = inputs.grouping.answer(inputs.plan, results, args.min_reports, collected.withheld)
    write_answer(args, compared(args, answer, collected.sketches, list(found)))


def compared(
    args: argparse.Namespace, answer: Answer, sketches: "Sketches", parts: "Sequence[Part]"
) -> Answer:
    """For a page, adds estimates of the values that it shows but a part's result lacks."""
    if result_format(args) != "html" or len(parts) < 2:
        return answer
    from ..jobs.batch.searching import estimate_parts

    wanted, results = wanted_estimates(answer), dict(zip(parts, answer.results, strict=True))
    lacking = {}
    for part, result in results.items():
        listed = set(map(key_of, result.hitters))
        lacking[part] = [key for key in wanted[part.key] if key not in listed]
    with progress_bar("Comparing"):
        others = estimate_parts(answer.plan, sketches, lacking, search_cores(args))
    return replace(answer, results=[replace(results[part], others=others[part]) for part in parts])


def _periods(
    args: argparse.Namespace, collected: Collected, shown: Sequence[HeavyHitter]
) -> list[Period]:
    """The trend of a sum of sketch files, for a page."""
    from ..jobs.batch.trends import trend_periods

    inputs = collected.inputs
    is_sum = 1 < len(inputs.sources.sketches) == len(inputs.files) and not inputs.grouping
    if not (is_sum and shown and result_format(args) == "html"):
        return []
    with progress_bar("Following each value through the sketches"):
        periods = trend_periods(inputs.paths, shown)
    # The sum less the other periods would give a small one away.
    is_shown = len(periods) > 1 and min(period.reports for period in periods) >= args.min_reports
    return periods if is_shown else []
