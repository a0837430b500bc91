"""The job behind `plan`: a plan that meets a goal, and its forecast."""

import json
from dataclasses import dataclass, replace
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.forecast import SHORT_BYTES
from ldp_transforms.protocol.limits import MAX_USERS

from ..output.console import say, show
from ..output.destination import ResultSettings, check_result_output, write_file
from ..output.forecast import describe_plan, plan_record
from .plans import check_fit, create_plan, load_plan
from .settings import PlanSettings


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
    record = plan_record(plan, users, goal.delta, goal.shuffled_epsilon)
    if goal.share:
        length = _value_bytes(goal, plan)
        sized = replace(plan, expected_users=record["users"])
        record |= {"share": goal.share, "value_bytes": length}
        if settings.path or "epsilon" in settings.arguments or goal.shuffled_epsilon:
            record["users_needed"] = _users_needed(sized, goal.share, length)
        if settings.path or users:
            record["epsilon_needed"] = sized.epsilon_needed(goal.share, length)
    text = json.dumps(record) + "\n" if result.format == "jsonl" else describe_plan(record)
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
    if users is None:
        return None
    step = 10 ** max(len(str(users)) - 3, 0)
    return int(-(-users // step) * step)


def _value_bytes(goal: Goal, plan: Plan) -> int:
    if plan.method != "tuned":
        raise BadInputError.of("{share} answers for {method:tuned} only")
    return min(goal.value_bytes or SHORT_BYTES, plan.max_bytes)
