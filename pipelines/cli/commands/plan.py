"""Makes a plan, and says what it can detect.

Give --epsilon and --users. Or give --share and one of them, and the other is
worked out. Or give --users and --shuffled-epsilon, the privacy of their sum.
A plan is public: every device and job needs the same file.
"""

import argparse
import json
from dataclasses import replace
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.forecast import SHORT_BYTES
from ldp_transforms.protocol.limits import MAX_USERS

from ...output.forecast import describe_plan, plan_record
from ..console import say, show
from ..flags.outputs import check_result_output, path, write_file
from ..flags.planning import (
    add_plan_arguments,
    add_target_arguments,
    check_options_fit,
    create_plan,
    in_options,
    load_plan,
)
from ..parser import positive_number, share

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
    check_result_output(args, [])
    users = args.expected_users
    if args.plan:
        plan, args.expected_users = load_plan(args.plan), None
        check_options_fit(args, plan, args.plan)
    else:
        plan = create_plan(args, **_missing_setting(args))
    try:
        record = plan_record(plan, users, args.delta, args.shuffled_epsilon)
    except BadInputError as error:
        raise in_options(error) from None
    if args.share:
        length = _value_bytes(args, plan)
        sized = replace(plan, expected_users=record["users"])
        record |= {"share": args.share, "value_bytes": length}
        if args.plan or args.epsilon is not None or args.shuffled_epsilon:
            record["users_needed"] = _users_needed(sized, args.share, length)
        if args.plan or users:
            record["epsilon_needed"] = sized.epsilon_needed(args.share, length)
    text = json.dumps(record) + "\n" if args.format == "jsonl" else describe_plan(record)
    if args.output == "-":
        say(*text.splitlines())
        write_file(args.output, plan.to_json().encode())
        return
    if args.output:
        _keep_earlier_plan(args.output, plan)
        write_file(args.output, plan.to_json().encode())
    show(lambda _: text, for_people=True)
    if args.output:
        say(f"Wrote {args.output}.")
    elif not args.plan:
        say("Nothing was saved: add --output plan.json to keep this plan.")


def _keep_earlier_plan(name: str, plan: Plan) -> None:
    """A log of reports cannot be read without its plan, and no one can make that plan again."""
    if not filesystem.list_files("", under=name):
        return
    try:
        earlier = load_plan(name)
    except BadInputError:
        return
    if earlier != plan:
        kept = f"{name}.{earlier.fingerprint}"
        write_file(kept, earlier.to_json().encode())
        say(f"{name} held another plan, whose reports the new one cannot read. It is now {kept}.")


def _missing_setting(args: argparse.Namespace) -> dict[str, Any]:
    """What decides the ε or the number of users, if the options leave one open."""
    if args.shuffled_epsilon:
        if not args.expected_users:
            raise BadInputError("--shuffled-epsilon needs --users, or a plan with --plan")
        return {"shuffled_epsilon": args.shuffled_epsilon, "delta": args.delta}
    if args.epsilon is not None and args.expected_users:
        return {}
    if not args.share or (args.epsilon is None and not args.expected_users):
        raise BadInputError("give two of --epsilon, --users and --share, or a plan with --plan")
    draft = create_plan(args, epsilon=1, expected_users=1_000_000)
    length = _value_bytes(args, draft)
    if args.epsilon is None:
        if epsilon := draft.epsilon_needed(args.share, length):
            return {"epsilon": epsilon}
        raise BadInputError(
            f"no epsilon shows a --share of {args.share:g} among {args.expected_users:,} users"
        )
    if users := _users_needed(draft, args.share, length):
        return {"expected_users": users}
    raise BadInputError(
        f"a --share of {args.share:g} needs over {MAX_USERS:,} users at this epsilon"
    )


def _users_needed(plan: Plan, share: float, length: int) -> int | None:
    """Rounded up to three digits, since a forecast is no more exact than that."""
    users = plan.users_needed(share, length)
    if users is None:
        return None
    step = 10 ** max(len(str(users)) - 3, 0)
    return int(-(-users // step) * step)


def _value_bytes(args: argparse.Namespace, plan: Plan) -> int:
    if plan.method != "tuned":
        raise BadInputError("--share answers for --method tuned only")
    return min(int(args.value_bytes or SHORT_BYTES), plan.max_bytes)
