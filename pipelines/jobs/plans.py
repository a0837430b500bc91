"""The plans of a job: loaded, or made to suit its input."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.protocol.errors import BadInputError, Option
from ldp_transforms.protocol.limits import MAX_USERS

from ..readers.input_file import InputFile
from .settings import JobSettings, PlanSettings

# By name. A plan that comes from no folder of plans has the name "".
Plans = Mapping[str, Plan]

_FEWEST_USERS = 1000
_PARTS_PLANNED, _LARGE_RECORDS = 10, 1_000_000


@contextlib.contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = filesystem.cause_of(error)
        raise BadInputError.of("cannot read {plan} {}: {}", path, cause) from None


def load_plans(path: str) -> Plans:
    """Those in a folder, or the one in a file."""
    from ldp_transforms.stored_files import is_plan_folder, read_plans

    with _reading(path):
        return read_plans(path) if is_plan_folder(path) else {"": load_plan(path)}


def load_plan(path: str) -> Plan:
    from ldp_transforms.stored_files import read_plan

    with _reading(path):
        return read_plan(path)


def check_fit(settings: PlanSettings, plan: Plan, origin: str) -> None:
    """Refuses a setting that an existing plan would silently override."""
    for name, value in {**settings.arguments, **settings.paper_options}.items():
        if name in settings.paper_options or getattr(plan, name) != value:
            held = f", which has {name} {getattr(plan, name)}" if name in settings.arguments else ""
            advice = f" cannot change the plan of {origin}{held}; leave it out"
            raise BadInputError(Option(name), advice)


def create_plan(settings: PlanSettings, **defaults: Any) -> Plan:
    """`defaults` are arguments of `Plan.create` that the settings override."""
    arguments = {**defaults, **settings.arguments}
    if not arguments.keys() & {"epsilon", "shuffled_epsilon"}:
        raise BadInputError.of("give {epsilon} (such as {epsilon:4}), or a plan with {plan}")
    if settings.paper_options and arguments.get("method") != "paper":
        first = Option(next(iter(settings.paper_options)))
        raise BadInputError(first, " needs ", Option("method", "paper"))
    return Plan.create(**arguments, paper_options=settings.paper_options)


def plan_for_values(settings: JobSettings, files: Sequence[InputFile], **defaults: Any) -> Plan:
    from ..readers.inspection import natural_value_type

    value_type, given = natural_value_type(files), settings.plan.arguments
    if value_type == "int" and (given.get("fold_case") or given.get("max_bytes")):
        value_type = "str"
    users = planned_size(sum(file.estimated_records for file in files), bool(settings.grouping))
    return create_plan(
        settings.plan, **{"expected_users": users, "value_type": value_type} | defaults
    )


def planned_size(records: int, has_parts: bool = False) -> int:
    """The nearest 1, 3, 10, 30...: a plan is public, and a file's size depends on its values.

    With keys or windows, a large input's plan is for a part of it, and still serves the sum.
    """
    if has_parts:
        records = max(records // _PARTS_PLANNED, min(records, _LARGE_RECORDS))
    half_powers = round(2 * math.log10(max(records, _FEWEST_USERS)))
    return min(int((1, 3)[half_powers % 2] * 10 ** (half_powers // 2)), MAX_USERS)
