"""The public agreement between clients and the server."""

import math
import os
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from .. import filesystem
from . import checks, limits, plan_json, shuffling
from .errors import BadInputError
from .forecast import SHORT_BYTES, Forecast, forecast, smallest_count
from .paper import PaperOptions, paper_design, paper_redesign
from .parameters import FAILURE_PROBABILITIES, METHODS, Parameters, Settings
from .planner import Design, tuned_design
from .response import Response
from .roles import LengthClasses, Tree
from .values import INT_BYTES


@dataclass(frozen=True, repr=False)
class Plan(Settings):
    """The privacy level, the kind of value, and every parameter derived from them.

    A plan is public and never changes. Create it once, save it, and give the same file to every
    device and job: reports and sketches of different plans do not mix.
    """

    # The fields of `Parameters`, in its order.
    _response: Response
    _roles: LengthClasses | Tree

    def __post_init__(self) -> None:
        parameters_of(self)  # Checks that the fields fit together.

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters(*_field_values(self))

    @property
    def fingerprint(self) -> str:
        """14 hex digits that name this plan in its reports and sketches."""
        return self._parameters.fingerprint

    @property
    def counter_count(self) -> int:
        """How many counters a full sketch has."""
        return self._parameters.counter_count

    @classmethod
    def create(
        cls,
        epsilon: float | None = None,
        expected_users: int | None = None,
        *,
        shuffled_epsilon: float | None = None,
        delta: float | None = None,
        max_bytes: int = 64,
        method: str = "tuned",
        value_type: str | type = "str",
        fold_case: bool = False,
        discovery: bool = True,
        failure_probability: float = 0.05,
        partitioning: str = "independent",
        paper_options: Mapping[str, Any] | None = None,
        seed: int | None = None,
    ) -> "Plan":
        """Derives a new plan.

        Args:
            epsilon: the privacy loss of one report. With `shuffled_epsilon` it is only the upper
                limit, and 8 by default.
            expected_users: the number of reports in one sketch. It only sizes the sketch; ten
                times too many or too few still gives valid results.
            shuffled_epsilon: a target for the sum of `expected_users` reports. The plan gets the
                largest ε, to three digits, that meets it. Fewer reports may not meet it.
            delta: the δ of that target; 1e-9 by default.
            max_bytes: longer values are cut to this many bytes and marked as truncated.
            method: "tuned", or "paper" for HadaOracle and HadaHeavy as published.
            value_type: "str", "bytes" or "int" (signed, 64 bits).
            fold_case: whether text is put in lower case first.
            discovery: False makes a plan that only counts known values, with less noise.
            failure_probability: the largest chance that a result holds a value that no one has.
            partitioning: "independent" draws each report's group afresh; "permutation" deals
                equal groups, and needs bounded input.
            paper_options: for method "paper", any of `oracle` ("hrr", "hadamard" or "direct"),
                `base` (a power of two; about √n by default), `group_constant` (C_K),
                `bucket_constant` (m / ε√n), `threshold_constant` (C_λ), and `literal` (True for
                the constants in the paper's proofs).
            seed: fixes the public hashes. It has no effect on the noise.
        """
        if epsilon is None and shuffled_epsilon is not None:
            epsilon = shuffling.DEFAULT_EPSILON_LIMIT
        epsilon = checks.real_number("epsilon", epsilon, limits.MIN_EPSILON, limits.MAX_EPSILON)
        users = checks.whole_number("expected_users", expected_users, 1, limits.MAX_USERS)
        max_bytes = checks.whole_number("max_bytes", max_bytes, 1, limits.MAX_VALUE_BYTES)
        failure = checks.real_number(
            "failure_probability", failure_probability, *FAILURE_PROBABILITIES
        )
        discovery = checks.flag("discovery", discovery)
        type_name = value_type.__name__ if isinstance(value_type, type) else value_type
        if type_name == "int":
            max_bytes = INT_BYTES
        if checks.one_of("method", method, METHODS) == "paper":
            options = PaperOptions.parse(paper_options or {})
        elif paper_options:
            raise BadInputError.of("{paper_options} need {method} paper, got {}", method)

        def design_at(epsilon: float) -> Design:
            if method == "paper":
                return paper_design(epsilon, users, max_bytes, discovery, failure, options)
            return tuned_design(epsilon, users, max_bytes, type_name, discovery)

        if shuffled_epsilon is not None:
            if partitioning == "permutation":
                raise BadInputError.of("{shuffled_epsilon} needs {partitioning} independent")
            target = checks.real_number("shuffled_epsilon", shuffled_epsilon, *shuffling.TARGETS)
            delta = shuffling.DEFAULT_DELTA if delta is None else delta
            delta = checks.real_number("delta", delta, *shuffling.DELTAS)
            epsilon = shuffling.largest_epsilon(
                lambda each: design_at(each).response, epsilon, users, target, delta
            )
        elif delta is not None:
            raise BadInputError.of("{delta} needs {shuffled_epsilon}")
        design = design_at(epsilon)
        if seed is None:
            seed = secrets.randbits(64)
        return cls(
            epsilon=epsilon,
            expected_users=users,
            method=method,
            value_type=type_name,
            max_bytes=max_bytes,
            fold_case=fold_case,
            discovery=discovery,
            failure_probability=failure,
            partitioning=partitioning,
            seed=checks.whole_number("seed", seed, 0, 2**64 - 1),
            group_count=design.group_count,
            _response=design.response,
            _roles=design.roles,
        )

    def to_json(self) -> str:
        """The plan as the text that devices and jobs are given."""
        return plan_json.to_json(self._parameters)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Plan":
        """Reads that text. It refuses a plan that is damaged, or less private than it says."""
        return cls(*_field_values(plan_json.from_json(text, "the text")))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the plan to a file, whole or not at all."""
        with filesystem.replace_atomically(os.fsdecode(path)) as file:
            file.write(self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Reads a plan from a file."""
        with filesystem.open_file(os.fsdecode(path)) as file:
            text = file.read(limits.MAX_PLAN_BYTES + 1)
        return cls(*_field_values(plan_json.from_json(text, os.fspath(path))))

    def forecast(self, users: int | None = None) -> Forecast:
        """What this plan can see in `users` reports (by default, `expected_users`)."""
        users = self.expected_users if users is None else users
        return forecast(self._parameters, checks.whole_number("users", users, 0, 2**63 - 1))

    def shuffled_epsilon(self, reports: int, delta: float = shuffling.DEFAULT_DELTA) -> float:
        """An ε for which a sum of this many reports is (ε, δ)-private, rounded up.

        It holds for one honest report a user, against a reader who sees only the sum. It is never
        above `epsilon`, and never rises with `reports`. With partitioning "permutation" it is
        `epsilon`, since the groups are then not drawn independently.
        """
        reports = checks.whole_number("reports", reports, 0, 2**63 - 1)
        delta = checks.real_number("delta", delta, *shuffling.DELTAS)
        if self.partitioning == "permutation":
            return self.epsilon
        return min(self.epsilon, shuffling.shuffled_epsilon(self._response, reports, delta))

    def users_needed(self, share: float, value_bytes: int = SHORT_BYTES) -> int | None:
        """How many users a plan like this needs to find a value that `share` of them hold.

        Returns None if no supported number of users is enough.
        """
        users = _least(
            lambda users: self._sees(self.epsilon, round(users), share, value_bytes),
            1,
            limits.MAX_USERS,
        )
        return None if users is None else math.ceil(users)

    def epsilon_needed(self, share: float, value_bytes: int = SHORT_BYTES) -> float | None:
        """The ε that a plan like this needs to find a value that `share` of its users hold.

        Returns None if no ε is enough.
        """
        epsilon = _least(
            lambda epsilon: self._sees(epsilon, self.expected_users, share, value_bytes),
            limits.MIN_EPSILON,
            limits.MAX_EPSILON,
        )
        return None if epsilon is None else math.ceil(epsilon * 1000) / 1000

    def _sees(self, epsilon: float, users: int, share: float, value_bytes: int) -> bool:
        share = checks.real_number("share", share, 1e-12, 1)
        length = checks.whole_number("value_bytes", value_bytes, 1, limits.MAX_VALUE_BYTES)
        if self.method == "paper":
            design = paper_redesign(self._parameters, epsilon)
        else:
            design = tuned_design(epsilon, users, self.max_bytes, self.value_type, self.discovery)
        plan = replace(self._parameters, epsilon=epsilon, **design._asdict())
        return smallest_count(plan, users, min(length, self.max_bytes)) <= share * users

    def __repr__(self) -> str:
        return (
            f"<Plan {self.fingerprint}: epsilon={self.epsilon:g}, "
            f"expected_users={self.expected_users}, method={self.method}, "
            f"value_type={self.value_type}, max_bytes={self.max_bytes}>"
        )


def parameters_of(plan: Plan) -> Parameters:
    """What the inner layers take. It is a function so that `Plan` promises nothing more."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a Plan, got {type(plan).__name__}")
    return plan._parameters


def as_plan(parameters: Parameters) -> Plan:
    return Plan(*_field_values(parameters))


def _field_values(plan: Plan | Parameters) -> list[Any]:
    return [getattr(plan, field.name) for field in fields(plan)]


def _least(is_enough: Callable[[float], bool], low: float, high: float) -> float | None:
    """The least number that is enough, to a thousandth of itself."""
    if not is_enough(high):
        return None
    while high > low * 1.001:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
