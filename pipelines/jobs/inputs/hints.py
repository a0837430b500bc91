"""What helps a search: a list of values, or stored sketches such as last week's."""

from dataclasses import replace

from ldp_transforms import Plan, Sketch
from ldp_transforms.batch_search import merged
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.protocol.values import Value
from ldp_transforms.storage.header import SKETCH
from ldp_transforms.stored_files import inspect_files

from ...output.console import say
from ...output.result import id_of, uncut
from ..plans import Plans
from .value_lists import ValueList, is_result

_SHARED_NOISE = Message.of(
    "Warning: {hints} holds an earlier result. If devices have secrets, it shares their noise with "
    "these reports, and values may be invented. Give the earlier sketches, which is always safe."
)


def read_hints(
    hints: ValueList, plans: Plans, *, may_have_secrets: bool
) -> dict[str, list[Value | Sketch]]:
    """For each plan. It borrows from its own sketches, or else takes what others' show."""
    stored = inspect_files((f.path for f in hints.files if f.ldp_metadata), SKETCH, mixed=True)
    # Results that lie beside sketches only repeat them.
    lists = [f for f in hints.files if not (f.ldp_metadata or (stored and is_result(f)))]
    if may_have_secrets and any(map(is_result, lists)):
        say(_SHARED_NOISE)
    paths: dict[Plan, list[str]] = {}
    for file in stored:
        paths.setdefault(file.plan, []).append(file.path)
    sums = {plan: merged(plan, map(Sketch.load, own)) for plan, own in paths.items()}
    shown = [
        (plan.value_type, uncut(id_of(hitter)))
        for plan, sketch in sums.items()
        if plan.discovery and not sums.keys() >= set(plans.values())
        for hitter in sketch.heavy_hitters()
    ]
    types = {plan.value_type for plan in plans.values()}
    if stored and not any(plan.discovery and plan.value_type in types for plan in sums):
        raise BadInputError.of(
            "{hints} {} can show no {} values under its plan", stored[0].path, " or ".join(types)
        )
    hinted: dict[str, list[Value | Sketch]] = {}
    for name, values in replace(hints, files=lists).values(plans).items():
        plan = plans[name]
        others = [value for kind, value in shown if kind == plan.value_type]
        hinted[name] = [*values, sums[plan]] if plan in sums else [*values, *others]
    return hinted
