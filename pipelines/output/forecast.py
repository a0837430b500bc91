"""A plan and its forecast, for programs and for people."""

import bisect
from collections.abc import Iterator
from typing import Any

from ldp_transforms import Plan
from ldp_transforms.protocol.limits import MAX_USERS

from .text import counted, show_epsilon, show_share

_SETTINGS = (
    "fingerprint",
    "epsilon",
    "method",
    "value_type",
    "max_bytes",
    "fold_case",
    "discovery",
)


def plan_record(
    plan: Plan, users: int | None, delta: float, target: float | None
) -> dict[str, Any]:
    """`target` is an ε for the sum; the record then says how many reports meet it."""
    record = {name: getattr(plan, name) for name in _SETTINGS} | plan.forecast(users)._asdict()
    record |= {"shuffled_epsilon": plan.shuffled_epsilon(record["users"], delta), "delta": delta}
    if target is not None:
        fewest = bisect.bisect_left(
            range(MAX_USERS + 1), True, 1, key=lambda n: plan.shuffled_epsilon(n, delta) <= target
        )
        record |= {"target": target, "reports_needed": fewest if fewest <= MAX_USERS else None}
    return record


def describe_plan(record: dict[str, Any]) -> str:
    """A `plan_record` in words, with the answers for a share if it has them."""
    users = record["users"]
    kind = f"{record['value_type']}, up to {counted(record['max_bytes'], 'byte')}"
    facts = {
        "Plan": f"{record['fingerprint']} (method {record['method']})",
        "Epsilon": f"{show_epsilon(record['epsilon'])} a report",
        **_privacy_of_sum(record),
        "Users": f"{users:,}",
        "Values": kind + (", in lower case" if record["fold_case"] else ""),
    }
    if record["discovery"]:
        for size in ("short", "long"):
            count = record[f"{size}_count"]
            share = show_share(count, users) if count <= users else "more than there are"
            length = counted(record[f"{size}_bytes"], "byte")
            facts[f"Finds a value of {length}"] = (
                f"half of the time at a count of {count:,} ({share})"
            )
    else:
        facts["Finds"] = "no unknown value: it only counts values that you list"
    facts["Error of a count"] = f"about {record['count_error']:,} (one standard deviation)"
    facts["Size of a report"] = counted(record["report_bytes"], "byte")
    facts["Size of a sketch"] = f"up to {_size(record['sketch_bytes'])} in memory"
    width = max(map(len, facts))
    lines = [f"{name:<{width}}  {fact}" for name, fact in facts.items()]
    if "share" in record:
        lines += ["", *_needs(record)]
    return "".join(f"{line}\n" for line in lines)


def _privacy_of_sum(record: dict[str, Any]) -> dict[str, str]:
    facts = {"Epsilon of the sum": "no less than that of a report"}
    if record["shuffled_epsilon"] < record["epsilon"]:
        facts = {
            "Epsilon of the sum": f"{show_epsilon(record['shuffled_epsilon'])} "
            f"with delta {record['delta']:g}",
            "  provided that": "each user sends one honest report, and only the sum is seen",
        }
    if "target" in record:
        fewest = record["reports_needed"]
        facts[f"  at most {record['target']:g}"] = (
            f"from {counted(fewest, 'report')} on" if fewest else "for no number of reports"
        )
    return facts


def _needs(record: dict[str, Any]) -> Iterator[str]:
    yield (
        f"To see a value of {counted(record['value_bytes'], 'byte')} that "
        f"{100 * record['share']:g}% of users hold, half of the time:"
    )
    if "users_needed" in record:
        users = record["users_needed"]
        need = f"you need {counted(users, 'user')}" if users else "no number of users is enough"
        yield f"  at epsilon {show_epsilon(record['epsilon'])}, {need}"
    if "epsilon_needed" in record:
        epsilon = record["epsilon_needed"]
        need = f"you need epsilon {show_epsilon(epsilon)}" if epsilon else "no epsilon is enough"
        yield f"  with {counted(record['users'], 'user')}, {need}"


def _size(size: int) -> str:
    return f"{size / 2**20:,.0f} MiB" if size >= 2**20 else f"{size / 2**10:,.0f} KiB"
