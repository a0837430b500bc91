"""From a sketch's answer to the result that `find` and `estimate` write."""

import argparse
from collections.abc import Sequence

from ldp_transforms import HeavyHitter

from ..output.result import Period, Result
from .options.inputs import Inputs
from .options.outputs import limited, result_format, write_result
from .progress_bar import progress_bar


def write_answer(
    args: argparse.Namespace,
    inputs: Inputs,
    reports: int,
    hitters: Sequence[HeavyHitter],
    *,
    searched: bool,
) -> None:
    from ..jobs.trends import trend_periods

    shown = limited(args, hitters)
    periods: list[Period] = []
    if (
        result_format(args) == "html"
        and shown
        and 1 < len(inputs.sources.sketches) == len(inputs.files)
    ):
        with progress_bar("Following each value through the sketches"):
            periods = trend_periods(inputs.paths, shown)
    result = Result(
        inputs.plan,
        reports,
        shown,
        searched=searched,
        randomized_here=bool(inputs.sources.values),
        left_out=len(hitters) - len(shown),
        periods=periods,
    )
    write_result(args, result)
