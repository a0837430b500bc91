"""The options that name or make a plan."""

import argparse
from typing import Any

from ldp_transforms.protocol.errors import Option
from ldp_transforms.protocol.paper import ORACLES
from ldp_transforms.protocol.parameters import METHODS, PARTITIONINGS
from ldp_transforms.protocol.values import VALUE_TYPES

from ...jobs.settings import PlanSettings
from ..parser import add_option, flag_of, path, positive_number, real_number, whole_number


def add_plan_file_argument(parser: argparse._ActionsContainer, *, required: bool = False) -> None:
    text = "a plan from `plan --output`; for reports, also a folder of plans"
    add_option(parser, "--plan FILE", text, path, required=required)


def add_plan_arguments(parser: argparse.ArgumentParser, users_help: str) -> None:
    """Adds --plan, and an option for each argument of `Plan.create` and each paper option."""
    group, section = parser.add_argument_group("the plan: a file, or a new one"), "plan"
    add_plan_file_argument(group)

    def add(usage: str, text: str, kind: Any = None, **settings: Any) -> None:
        name, space, metavar = usage.partition(" ")
        settings |= {"dest": f"{section}.{name}", "default": argparse.SUPPRESS}
        add_option(group, flag_of(Option(name)) + space + metavar, text, kind, **settings)

    add("epsilon E", "the privacy loss of a report; less hides more", real_number)
    add("expected_users N", users_help, positive_number)
    add("max_bytes N", "longer values are cut (default: 64)", whole_number)
    add("value_type", "default: that of the input, else str", choices=VALUE_TYPES)
    add("fold_case", "put text in lower case first", action="store_true")
    add("discovery", "count only known values, with less noise", action="store_false")
    add("failure_probability P", "the chance of any invented value (default: 0.05)", real_number)
    add("partitioning", "how users are put in groups (default: independent)", choices=PARTITIONINGS)
    add("method", "default: tuned, which is the more accurate", choices=METHODS)
    group, section = parser.add_argument_group("with --method paper"), "paper"
    add("oracle", "the base frequency oracle (default: hrr)", choices=ORACLES)
    add("base B", "of the prefix tree (default: about sqrt(users))", whole_number)
    add("group_constant C", "scales the number of groups", real_number)
    add("bucket_constant C", "scales the number of buckets", real_number)
    add("threshold_constant C", "scales the threshold", real_number)
    add("literal", "use the constants of the paper's proofs", action="store_true")


def plan_settings(args: argparse.Namespace) -> PlanSettings:
    given = [(*name.partition("."), value) for name, value in vars(args).items()]
    arguments = {name: value for kind, dot, name, value in given if kind + dot == "plan."}
    paper_options = {name: value for kind, dot, name, value in given if kind + dot == "paper."}
    return PlanSettings(args.plan, arguments, paper_options)
