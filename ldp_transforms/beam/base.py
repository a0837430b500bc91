"""What all the transforms share: labels, keyed twins, packed cells, and a PCollection's plans."""

from collections.abc import Iterator, Mapping
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam import typehints

from ..kernels.arrays import Cells
from ..protocol.errors import BadInputError
from ..protocol.plan import Plan, parameters_of
from .internals import allow_own_classes, inputs_of, number_label

# One plan, or several by their names.
Plans = Plan | Mapping[str, Plan]

# Inside the transforms every element has a key; this is the one key of unkeyed input.
NO_KEY = 0
# Between steps, cells travel as plain bytes.
CELL = np.dtype("<u4")


class Transform(beam.PTransform):
    """A transform that numbers its own label when a pipeline uses it again."""

    _keyed = False

    def expand(self, elements: Any) -> Any:
        if self.label == self.default_label():
            number_label(elements.pipeline)
        outputs = self._expand(elements)
        if self._keyed:
            allow_own_classes(elements)
        return outputs

    def _expand(self, elements: Any) -> Any:
        raise NotImplementedError


def with_key(keyed: bool, key_type: Any, value_type: Any) -> Any:
    return typehints.Tuple[key_type, value_type] if keyed else value_type


def pack_cells(cells: Cells) -> bytes:
    return cells.astype(CELL, copy=False).tobytes()


def unpack_cells(packed: bytes) -> Cells:
    return np.frombuffer(packed, CELL)


def checked_plan(plan: Plan) -> Plan:
    parameters_of(plan)  # Refuses anything else.
    return plan


def checked_plans(plans: Plans) -> Plans:
    if not isinstance(plans, Mapping):
        return checked_plan(plans)
    if not plans or not all(isinstance(name, str) for name in plans):
        raise BadInputError("several plans are a dict from names to plans, such as {'a': plan}")
    if len(set(map(checked_plan, plans.values()))) < len(plans):
        raise BadInputError("two names have the same plan, so their reports cannot be told apart")
    return dict(plans)


def each_plan(plans: Plans) -> list[Plan]:
    return [plans] if isinstance(plans, Plan) else list(plans.values())


def fingerprints(plans: Plans) -> str:
    return " or ".join(plan.fingerprint for plan in each_plan(plans))


def plan_display_data(plan: Plans) -> dict[str, Any]:
    names = ("epsilon", "expected_users", "method", "value_type", "max_bytes")
    shown = {name: getattr(plan, name) for name in names if isinstance(plan, Plan)}
    return {"plan": fingerprints(plan)} | shown


def mark_plan(elements: Any, plans: Plans) -> Any:
    """Notes, for the transforms downstream, which plans these reports or sketches are of."""
    elements._ldp_plans = each_plan(plans)
    return elements


def lineage(elements: Any, *, past_plans: bool = False) -> Iterator[tuple[Any, Any]]:
    """`elements` and all that they come from, each with its inputs. It ends at a marked one."""
    seen, pending = set(), [elements]
    while pending:
        if id(current := pending.pop()) not in seen:
            seen.add(id(current))
            is_marked = hasattr(current, "_ldp_plans") and not past_plans
            inputs = () if is_marked else inputs_of(current)
            pending.extend(inputs)
            yield current, inputs


def upstream_plans(elements: Any) -> set[Plan]:
    """The plans that `elements` descend from; empty unless every source of theirs is marked."""
    firsts = [each for each, inputs in lineage(elements) if not inputs]
    is_known = all(hasattr(each, "_ldp_plans") for each in firsts)
    return {plan for each in firsts for plan in each._ldp_plans} if is_known else set()


def check_same_plan(reports: Any, plans: Plans, transform: str) -> None:
    if (sources := upstream_plans(reports)) and sources.isdisjoint(each_plan(plans)):
        others = " and ".join(sorted(plan.fingerprint for plan in sources))
        raise BadInputError(
            f"these reports are of plan {others}, but {transform} has plan "
            f"{fingerprints(plans)}; create a plan once and give it to both steps"
        )
