"""Derives the parameters of HadaOracle and HadaHeavy by the paper's formulas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from statistics import NormalDist
from typing import Any

from . import checks, limits
from .errors import BadInputError
from .parameters import Parameters, check_sketch_size
from .planner import Design, hadamard_response, whole_values_only
from .response import Response, keep_threshold
from .roles import Tree, tree_level_count

ORACLES = ("hrr", "hadamard", "direct")

_LITERAL_GROUP_CONSTANT = 8.0
_LITERAL = {
    "group_constant": _LITERAL_GROUP_CONSTANT,
    "bucket_constant": 8 * math.e**2 * math.sqrt(_LITERAL_GROUP_CONSTANT),
}
_MIN_BUCKET_BITS = 8

# The median of many normal estimates has this many times the variance of their mean.
MEDIAN_VARIANCE = math.pi / 2


@dataclass(frozen=True)
class PaperOptions:
    """The `paper_options` of `Plan.create`, which documents them."""

    oracle: str = "hrr"
    base: int | None = None
    group_constant: float = 1.0
    bucket_constant: float = 4.0
    threshold_constant: float | None = None

    @classmethod
    def parse(cls, options: Mapping[str, Any]) -> "PaperOptions":
        given = dict(options)
        known = ["literal", *(field.name for field in fields(cls))]
        for name in given:
            checks.one_of("a name in paper_options", name, known)
        if checks.flag("literal", given.pop("literal", False)):
            given = _LITERAL | given
        for name, value in given.items():
            if name == "oracle":
                checks.one_of(name, value, ORACLES)
            elif name == "base":
                given[name] = checks.whole_number(name, value, 2, 2**limits.MAX_DIGIT_BITS)
                if given[name].bit_count() != 1:
                    raise BadInputError.of("{base} must be a power of two, got {}", value)
            else:
                given[name] = checks.real_number(name, value, 1e-3, 1e6)
        return cls(**given)


def paper_design(
    epsilon: float,
    users: int,
    max_bytes: int,
    discovery: bool,
    failure_probability: float,
    options: PaperOptions,
) -> Design:
    base = options.base or max(2.0, math.sqrt(users))
    digit_bits = min(round(math.log2(base)), limits.MAX_DIGIT_BITS)
    level_count = tree_level_count(max_bytes, digit_bits) if discovery else 1
    # β′: HadaHeavy shares β among the n·L strings that it may query.
    per_query = failure_probability / (users * level_count) if discovery else failure_probability
    # k = C_K · ln(4/β′), made odd so that the median is one group's estimate.
    groups = math.ceil(options.group_constant * math.log(4 / per_query)) | 1
    # m = C · ε · √|U|, where U is the users of one level, rounded up to a Hadamard matrix's size.
    buckets = options.bucket_constant * epsilon * math.sqrt(users / level_count)
    bucket_bits = max(_MIN_BUCKET_BITS, math.ceil(math.log2(buckets)), digit_bits * discovery)
    if options.oracle == "hadamard":
        # Its estimates are relative to a column, so siblings must leave part of that empty.
        bucket_bits = max(bucket_bits, 1 + (digit_bits if discovery else 8))
    check_sketch_size(groups * level_count, bucket_bits + (options.oracle == "hrr"))
    response = _response(options.oracle, epsilon, bucket_bits)
    if not discovery:
        return Design(groups, response, whole_values_only(max_bytes))

    if options.threshold_constant is None:
        # The paper leaves C_λ open. This λ′ is the smallest error that a query exceeds, in the
        # normal approximation, with probability β′.
        variance = MEDIAN_VARIANCE * level_count * error_variance(response)
        error_scale = -NormalDist().inv_cdf(per_query / 2) * math.sqrt(variance)
    else:
        # λ′ = (C_λ/ε) · √(n · log d · ln(n/β) / ln n), with log d / ln n written by the levels.
        depth = level_count / (2 * math.log(2))
        error_scale = (
            options.threshold_constant
            / epsilon
            * math.sqrt(depth * math.log(users / failure_probability))
        )
    return Design(
        groups * level_count, response, Tree(digit_bits, level_count, groups, error_scale)
    )


def paper_redesign(plan: Parameters, epsilon: float) -> Design:
    """The same groups, buckets and oracle at another ε."""
    old, roles = plan.response, plan.roles
    oracle = "hrr" if old.bucket_bits == old.row_bits else "hadamard" if old.row_bits else "direct"
    response = _response(oracle, epsilon, old.bucket_bits)
    if isinstance(roles, Tree):
        ratio = error_variance(response) / error_variance(old)
        roles = replace(roles, error_scale=roles.error_scale * math.sqrt(ratio))
    return Design(plan.group_count, response, roles)


def error_variance(response: Response) -> float:
    """The most that one report adds to a query's variance, whatever the string's count."""
    # A string held by a share x has its holders' own noise, and x(1 - x) from their chance split
    # among the groups. For HRR the worst x is 0; for the wider oracles it can be 1.
    slope = response.holder_variance - response.noise_variance + 1
    worst = min(max(slope / 2, 0), 1)
    return response.noise_variance + worst * (slope - worst)


def rare_count_variance(plan: Parameters, users: int) -> float:
    """The mean squared error of HadaOracle's median, for a value that few users hold."""
    response = plan.response
    groups = plan.group_count - plan.roles.first_whole_group(plan.max_bytes)
    noise = users * response.noise_variance * plan.group_count / groups
    # A median does not average away the steps between the estimates that a group can give, nor
    # the other values in a bucket: at most about n/m of them in the median group.
    collisions = users / (1 << response.bucket_bits)
    return MEDIAN_VARIANCE * noise + count_step(plan) ** 2 / 12 + collisions**2


def count_step(plan: Parameters) -> float:
    """What one more supporting report adds to a group's estimate of a whole count."""
    response = plan.response
    return plan.group_count / (response.keep_probability * (1 - 1 / (1 << response.symbol_bits)))


def _response(oracle: str, epsilon: float, bucket_bits: int) -> Response:
    if oracle == "hrr":
        return Response(bucket_bits, bucket_bits, 1, keep_threshold(epsilon, 1))
    if oracle == "direct":
        return Response(bucket_bits, 0, bucket_bits, keep_threshold(epsilon, bucket_bits))
    # With more symbol bits than row bits, common values echo in so many buckets that a median of
    # the groups is biased by several times its noise.
    return hadamard_response(epsilon, bucket_bits, max(1, bucket_bits // 2))
