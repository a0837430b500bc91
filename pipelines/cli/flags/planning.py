"""The options that name or make a plan."""

import argparse
import math
import re
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.limits import MAX_USERS
from ldp_transforms.protocol.paper import ORACLES
from ldp_transforms.protocol.parameters import METHODS, PARTITIONINGS
from ldp_transforms.protocol.shuffling import DEFAULT_DELTA
from ldp_transforms.protocol.values import VALUE_TYPES

from ..parser import positive_number, real_number, whole_number
from .outputs import path

# By the name of the argument of Plan.create, which is also the name in `args`.
_OPTIONS = {
    "epsilon": "--epsilon",
    "expected_users": "--users",
    "max_bytes": "--max-bytes",
    "method": "--method",
    "value_type": "--value-type",
    "fold_case": "--fold-case",
    "discovery": "--counting-only",
    "failure_probability": "--failure-probability",
    "partitioning": "--partitioning",
}
_PAPER_OPTIONS = {
    name: "--" + name.replace("_", "-")
    for name in (
        "oracle",
        "base",
        "group_constant",
        "bucket_constant",
        "threshold_constant",
        "literal",
    )
}
_ALL_OPTIONS = _OPTIONS | _PAPER_OPTIONS
# Only `plan` has these: they choose an ε, and no plan stores them.
_TARGET_OPTIONS = {"shuffled_epsilon": "--shuffled-epsilon", "delta": "--delta"}
_FEWEST_USERS = 1000


def add_plan_file_argument(parser: argparse._ActionsContainer, *, required: bool = False) -> None:
    parser.add_argument(
        "--plan", metavar="FILE", type=path, required=required, help="a plan from `plan --output`"
    )


def add_plan_arguments(parser: argparse.ArgumentParser, users_help: str) -> None:
    """Adds --plan, and the options that make a new plan. Each is None unless given."""
    group = parser.add_argument_group("the plan: a file, or a new one")
    add_plan_file_argument(group)

    def add(name: str, text: str, **settings: Any) -> None:
        group.add_argument(_ALL_OPTIONS[name], dest=name, help=text, default=None, **settings)

    add("epsilon", "the privacy loss of a report; less hides more", metavar="E", type=real_number)
    add("expected_users", users_help, metavar="N", type=positive_number)
    add("max_bytes", "longer values are cut (default: 64)", metavar="N", type=whole_number)
    add("value_type", "default: that of the input, else str", choices=VALUE_TYPES)
    add("fold_case", "put text in lower case first", action="store_true")
    add("discovery", "count only known values, with less noise", action="store_false")
    add(
        "failure_probability",
        "the chance of any invented value (default: 0.05)",
        metavar="P",
        type=real_number,
    )
    add("partitioning", "how users are put in groups (default: independent)", choices=PARTITIONINGS)
    add("method", "default: tuned, which is the more accurate", choices=METHODS)
    group = parser.add_argument_group("with --method paper")
    add("oracle", "the base frequency oracle (default: hrr)", choices=ORACLES)
    add("base", "of the prefix tree (default: about sqrt(users))", metavar="B", type=whole_number)
    add("group_constant", "scales the number of groups", metavar="C", type=real_number)
    add("bucket_constant", "scales the number of buckets", metavar="C", type=real_number)
    add("threshold_constant", "scales the threshold", metavar="C", type=real_number)
    add("literal", "use the constants of the paper's proofs", action="store_true")


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the privacy of the sum of all reports").add_argument
    add(
        _TARGET_OPTIONS["shuffled_epsilon"],
        metavar="E",
        type=_positive_real,
        help="take the largest epsilon that meets this, up to --epsilon (default: 8)",
    )
    add(
        _TARGET_OPTIONS["delta"],
        metavar="D",
        type=_positive_real,
        default=DEFAULT_DELTA,
        help="the chance that it allows for more (default: %(default)g)",
    )


def _positive_real(text: str) -> float:
    if not 0 < (number := real_number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return number


def load_plan(name: str) -> Plan:
    from ldp_transforms.stored_files import read_plan

    try:
        return read_plan(name)
    except OSError as error:
        raise BadInputError(f"cannot read --plan {name}: {filesystem.cause_of(error)}") from None


def check_options_fit(args: argparse.Namespace, plan: Plan, origin: str) -> None:
    """Refuses an option that an existing plan would silently override."""
    for name, value in _given(args, _ALL_OPTIONS).items():
        if name in _PAPER_OPTIONS or getattr(plan, name) != value:
            option = _ALL_OPTIONS[name]
            held = "" if name in _PAPER_OPTIONS else f", which has {name} {getattr(plan, name)}"
            raise BadInputError(f"{option} cannot change the plan of {origin}{held}; leave it out")


def create_plan(args: argparse.Namespace, **defaults: Any) -> Plan:
    """A new plan from the options; `defaults` are arguments of Plan.create that they override."""
    settings = defaults | _given(args, _OPTIONS)
    if not settings.keys() & {"epsilon", "shuffled_epsilon"}:
        raise BadInputError("give --epsilon (such as --epsilon 4), or a plan with --plan")
    paper_options = _given(args, _PAPER_OPTIONS)
    if paper_options and settings.get("method") != "paper":
        raise BadInputError(f"{_PAPER_OPTIONS[next(iter(paper_options))]} needs --method paper")
    try:
        return Plan.create(**settings, paper_options=paper_options)
    except BadInputError as error:
        raise in_options(error) from None


def in_options(error: BadInputError) -> BadInputError:
    """The same error, with options in place of the arguments of `Plan`."""
    options = _ALL_OPTIONS | _TARGET_OPTIONS
    names = "|".join(name for name in options if "_" in name)
    pattern = rf"^(epsilon|base|delta)\b|\b({names})\b"
    return BadInputError(re.sub(pattern, lambda match: options[match.group()], str(error)))


def coarse_size(records: int) -> int:
    """The nearest 1, 3, 10, 30...: a plan is public, and a file's size depends on its values."""
    half_powers = round(2 * math.log10(max(records, _FEWEST_USERS)))
    return min(int((1, 3)[half_powers % 2] * 10 ** (half_powers // 2)), MAX_USERS)


def _given(args: argparse.Namespace, names: dict[str, str]) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
