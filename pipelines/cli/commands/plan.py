"""Makes a plan, and says what it can detect.

Give --epsilon and --users. Or give --share and one of them, and the other is
worked out. Or give --users and --shuffled-epsilon, the privacy of their sum.
A plan is public: every device and job needs the same file.
"""

import argparse

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.forecast import SHORT_BYTES

from ...jobs.make_plan import Goal, make_plan
from ...output.destination import ResultSettings
from ..flags.planning import add_plan_arguments, add_target_arguments, plan_settings
from ..parser import path, positive_number, share

EXAMPLES = """
ldp-transforms plan --epsilon 4 --users 10M --output plan.json
ldp-transforms plan --epsilon 2 --share 0.1%      # how many users?
ldp-transforms plan --users 1M --share 1%         # which epsilon?
ldp-transforms plan --users 1M --shuffled-epsilon 0.3
ldp-transforms plan --plan plan.json --users 3M   # if fewer report?
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", metavar="FILE", type=path, help="where to save the plan")
    add("--share", metavar="S", type=share, help="the share of users whose value must be found")
    add(
        "--value-bytes",
        metavar="N",
        type=positive_number,
        help=f"the length of that value (default: {SHORT_BYTES})",
    )
    add("--format", choices=("table", "jsonl"), default="table", help="of the forecast")
    add_plan_arguments(parser, "how many reports one sketch will hold")
    add_target_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.value_bytes and not args.share:
        raise BadInputError("--value-bytes needs --share")
    goal = Goal(args.share, args.value_bytes, args.shuffled_epsilon, args.delta)
    make_plan(plan_settings(args), goal, ResultSettings(args.output, args.format))
