"""The job behind `plan`: a plan that meets a goal, and its forecast."""

import bisect
import json
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from functools import partial
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.forecast import SHORT_BYTES
from ldp_transforms.protocol.limits import MAX_USERS

from ..output.console import say, show
from ..output.destination import ResultSettings, check_result_output, write_file
from ..output.text import counted, show_epsilon, show_share
from .plans import check_fit, create_plan, load_plan
from .settings import PlanSettings

_SETTINGS = ("epsilon", "method", "value_type", "max_bytes", "fold_case", "discovery")


@dataclass(frozen=True)
class Goal:
    """To find a value of `value_bytes` that a `share` of users hold, or an ε for their sum."""

    share: float | None
    value_bytes: int | None
    shuffled_epsilon: float | None
    delta: float


def make_plan(settings: PlanSettings, goal: Goal, result: ResultSettings) -> None:
    check_result_output(result, [settings.path] if settings.path else [])
    users = settings.arguments.get("expected_users")
    if settings.path:
        check_fit(settings.without_users(), plan := load_plan(settings.path), settings.path)
    else:
        plan = create_plan(settings, **_missing_setting(settings, goal))
    record = {name: getattr(plan, name) for name in ("fingerprint", *_SETTINGS)}
    record |= plan.forecast(users)._asdict()
    epsilon_of = partial(plan.shuffled_epsilon, delta=goal.delta)
    record |= {"shuffled_epsilon": epsilon_of(record["users"]), "delta": goal.delta}
    if target := goal.shuffled_epsilon:
        sizes = range(MAX_USERS + 1)
        fewest = bisect.bisect_left(sizes, True, 1, key=lambda n: epsilon_of(n) <= target)
        record |= {"target": target, "reports_needed": fewest if fewest <= MAX_USERS else None}
    if goal.share:
        length = _value_bytes(goal, plan)
        sized = replace(plan, expected_users=record["users"])
        record |= {"share": goal.share, "value_bytes": length}
        if settings.path or "epsilon" in settings.arguments or goal.shuffled_epsilon:
            record["users_needed"] = _users_needed(sized, goal.share, length)
        if settings.path or users:
            record["epsilon_needed"] = sized.epsilon_needed(goal.share, length)
    text = json.dumps(record) + "\n" if result.format == "jsonl" else _in_words(record)
    if result.output == "-":
        say(*text.splitlines())
        write_file(result.output, plan.to_json().encode())
        return
    if result.output:
        _keep_earlier_plan(result.output, plan)
        write_file(result.output, plan.to_json().encode())
    show(lambda _: text, for_people=True)
    if result.output:
        say(f"Wrote {result.output}.")
    elif not settings.path:
        say(Message.of("Nothing was saved: add {output:plan.json} to keep this plan."))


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


def _missing_setting(settings: PlanSettings, goal: Goal) -> dict[str, Any]:
    """What decides the ε or the number of users, if the settings leave one open."""
    users, has_epsilon = settings.arguments.get("expected_users"), "epsilon" in settings.arguments
    if goal.shuffled_epsilon:
        if not users:
            raise BadInputError.of("{shuffled_epsilon} needs {users}, or a plan with {plan}")
        return {"shuffled_epsilon": goal.shuffled_epsilon, "delta": goal.delta}
    if has_epsilon and users:
        return {}
    if not goal.share or not (has_epsilon or users):
        raise BadInputError.of("give two of {epsilon}, {users} and {share}, or a plan with {plan}")
    draft = create_plan(settings, epsilon=1, expected_users=1_000_000)
    length = _value_bytes(goal, draft)
    if not has_epsilon:
        if epsilon := draft.epsilon_needed(goal.share, length):
            return {"epsilon": epsilon}
        problem = "no epsilon shows a {share} of {:g} among {:,} users"
        raise BadInputError.of(problem, goal.share, users)
    if users := _users_needed(draft, goal.share, length):
        return {"expected_users": users}
    problem = "a {share} of {:g} needs over {:,} users at this epsilon"
    raise BadInputError.of(problem, goal.share, MAX_USERS)


def _users_needed(plan: Plan, share: float, length: int) -> int | None:
    """Rounded up to three digits, since a forecast is no more exact than that."""
    users = plan.users_needed(share, length)
    return users and int(Context(prec=3, rounding=ROUND_CEILING).create_decimal(users))


def _value_bytes(goal: Goal, plan: Plan) -> int:
    if plan.method != "tuned":
        raise BadInputError.of("{share} answers for {method:tuned} only")
    return min(goal.value_bytes or SHORT_BYTES, plan.max_bytes)


def _in_words(record: dict[str, Any]) -> str:
    """The forecast for people, with the answers for a share if it has them."""
    users = record["users"]
    kind = f"{record['value_type']}, up to {counted(record['max_bytes'], 'byte')}"
    facts = {
        "Plan": f"{record['fingerprint']} (method {record['method']})",
        "Epsilon": f"{show_epsilon(record['epsilon'])} a report",
        "Epsilon of the sum": "no less than that of a report",
    }
    if (of_sum := record["shuffled_epsilon"]) < record["epsilon"]:
        facts["Epsilon of the sum"] = f"{show_epsilon(of_sum)} with delta {record['delta']:g}"
        facts["  provided that"] = "each user sends one honest report, and only the sum is seen"
    if "target" in record:
        fewest = record["reports_needed"]
        when = f"from {counted(fewest, 'report')} on" if fewest else "for no number of reports"
        facts[f"  at most {record['target']:g}"] = when
    facts["Users"] = f"{users:,}"
    facts["Values"] = kind + (", in lower case" if record["fold_case"] else "")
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
    unit, scale = ("MiB", 2**20) if record["sketch_bytes"] >= 2**20 else ("KiB", 2**10)
    facts["Size of a sketch"] = f"up to {record['sketch_bytes'] / scale:,.0f} {unit} in memory"
    width = max(map(len, facts))
    lines = [f"{name:<{width}}  {fact}" for name, fact in facts.items()]
    if "share" in record:
        length, percent = counted(record["value_bytes"], "byte"), f"{100 * record['share']:g}%"
        lines += ["", f"To see a value of {length} that {percent} of users hold, half of the time:"]
    if "users_needed" in record:
        needed = record["users_needed"]
        need = f"you need {counted(needed, 'user')}" if needed else "no number of users is enough"
        lines.append(f"  at epsilon {show_epsilon(record['epsilon'])}, {need}")
    if "epsilon_needed" in record:
        epsilon = record["epsilon_needed"]
        need = f"you need epsilon {show_epsilon(epsilon)}" if epsilon else "no epsilon is enough"
        lines.append(f"  with {counted(users, 'user')}, {need}")
    return "".join(f"{line}\n" for line in lines)
