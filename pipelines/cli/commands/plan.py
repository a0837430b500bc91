"""Makes a plan, and says what it can detect.

Give --epsilon and --users. Or give --share and one of them, and the other is
worked out. Or give --users and --shuffled-epsilon, the privacy of their sum.
A plan is public: every device and job needs the same file.
"""

import argparse
import math
from functools import partial

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.forecast import SHORT_BYTES
from ldp_transforms.protocol.shuffling import DEFAULT_DELTA

from ...jobs.make_plan import Goal, make_plan
from ...output.destination import ResultSettings
from ..flags.planning import add_plan_arguments, plan_settings
from ..parser import add_option, path, positive_number, real_number, share

EXAMPLES = """
ldp-transforms plan --epsilon 4 --users 10M --output plan.json
ldp-transforms plan --epsilon 2 --share 0.1%      # how many users?
ldp-transforms plan --users 1M --share 1%         # which epsilon?
ldp-transforms plan --users 1M --shuffled-epsilon 0.3
ldp-transforms plan --plan plan.json --users 3M   # if fewer report?
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(add_option, parser)
    add("--output FILE", "where to save the plan", path)
    add("--share S", "the share of users whose value must be found", share)
    add("--value-bytes N", f"the length of that value (default: {SHORT_BYTES})", positive_number)
    add("--format", "of the forecast", choices=("table", "jsonl"), default="table")
    add_plan_arguments(parser, "how many reports one sketch will hold")
    add = partial(add_option, parser.add_argument_group("the privacy of the sum of all reports"))
    target = "take the largest epsilon that meets this, up to --epsilon (default: 8)"
    add("--shuffled-epsilon E", target, _positive_real)
    chance = "the chance that it allows for more (default: %(default)g)"
    add("--delta D", chance, _positive_real, default=DEFAULT_DELTA)


def _positive_real(text: str) -> float:
    if not 0 < (number := real_number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return number


def run(args: argparse.Namespace) -> None:
    if args.value_bytes and not args.share:
        raise BadInputError("--value-bytes needs --share")
    goal = Goal(args.share, args.value_bytes, args.shuffled_epsilon, args.delta)
    make_plan(plan_settings(args), goal, ResultSettings(args.output, args.format))
