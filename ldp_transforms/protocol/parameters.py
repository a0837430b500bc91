"""Everything that a plan stores, and the rules that make a set of parameters valid."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

from . import checks, limits
from .errors import BadInputError, Option
from .reports import FINGERPRINT_BYTES
from .response import KEEP_DRAWS, Response, keep_threshold
from .roles import LengthClasses, Tree, tree_level_count
from .values import INT_BYTES, VALUE_TYPES, ValueCodec

PLAN_FORMAT = "ldp-transforms-plan"
PLAN_VERSION = 1
METHODS = ("tuned", "paper")
PARTITIONINGS = ("independent", "permutation")
FAILURE_PROBABILITIES = (1e-12, 0.5)


@dataclass(frozen=True, repr=False)
class Settings:
    """The fields that a plan shows to its users."""

    epsilon: float
    expected_users: int
    method: str
    value_type: str
    max_bytes: int
    fold_case: bool
    discovery: bool
    failure_probability: float
    partitioning: str
    seed: int
    group_count: int


@dataclass(frozen=True, repr=False)
class Parameters(Settings):
    """A plan as the inner layers take it: its settings, and everything derived from them."""

    response: Response
    roles: LengthClasses | Tree

    def __post_init__(self) -> None:
        self._check_request()
        self._check_response()
        if isinstance(self.roles, Tree):
            self._check_tree(self.roles)
        else:
            self._check_length_classes(self.roles)

    @cached_property
    def fingerprint(self) -> str:
        """14 hex digits that name this plan in its reports and sketches."""
        return self.full_hash[:FINGERPRINT_BYTES].hex()

    @cached_property
    def full_hash(self) -> bytes:
        # Every field, in order. A new field changes every fingerprint, so it needs a new version.
        text = " ".join(_tokens((PLAN_FORMAT, PLAN_VERSION, *astuple(self))))
        return hashlib.sha256(text.encode()).digest()

    @property
    def counter_count(self) -> int:
        """How many counters a full sketch has."""
        return self.group_count << self.response.cell_bits

    @cached_property
    def codec(self) -> ValueCodec:
        return ValueCodec(self.value_type, self.max_bytes, self.fold_case)

    def _check_request(self) -> None:
        checks.real_number("epsilon", self.epsilon, limits.MIN_EPSILON, limits.MAX_EPSILON)
        checks.whole_number("expected_users", self.expected_users, 1, limits.MAX_USERS)
        checks.one_of("method", self.method, METHODS)
        checks.one_of("value_type", self.value_type, VALUE_TYPES)
        checks.whole_number("max_bytes", self.max_bytes, 1, limits.MAX_VALUE_BYTES)
        checks.flag("fold_case", self.fold_case)
        checks.flag("discovery", self.discovery)
        checks.real_number("failure_probability", self.failure_probability, *FAILURE_PROBABILITIES)
        checks.one_of("partitioning", self.partitioning, PARTITIONINGS)
        checks.whole_number("seed", self.seed, 0, 2**64 - 1)
        if self.fold_case and self.value_type != "str":
            raise BadInputError.of("{fold_case} needs {value_type} str, got {}", self.value_type)
        if self.value_type == "int" and self.max_bytes != INT_BYTES:
            raise BadInputError(f"an int plan has max_bytes {INT_BYTES}, got {self.max_bytes}")

    def _check_response(self) -> None:
        response = self.response
        check_sketch_size(self.group_count, response.cell_bits)
        checks.whole_number("row_bits", response.row_bits, 0, limits.MAX_ROW_BITS)
        checks.whole_number("symbol_bits", response.symbol_bits, 1, limits.MAX_SYMBOL_BITS)
        checks.whole_number("keep_threshold", response.keep_threshold, 1, KEEP_DRAWS - 1)
        checks.whole_number("bucket_bits", response.bucket_bits, 1, response.cell_bits)
        is_hrr = response.symbol_bits == 1 and response.bucket_bits == response.row_bits
        if response.bucket_bits != response.cell_bits and not (is_hrr and self.method == "paper"):
            raise BadInputError("bucket_bits must be row_bits plus symbol_bits, except for HRR")
        if response.keep_threshold > keep_threshold(self.epsilon, response.symbol_bits):
            raise BadInputError(
                f"keep_threshold {response.keep_threshold} gives less privacy than the plan's "
                f"epsilon of {self.epsilon:g} claims"
            )

    def _check_tree(self, tree: Tree) -> None:
        if self.method != "paper" or not self.discovery:
            raise BadInputError("only a plan with method paper and discovery has a tree")
        widest = min(limits.MAX_DIGIT_BITS, self.response.bucket_bits)
        checks.whole_number("digit_bits", tree.digit_bits, 1, widest)
        checks.real_number("error_scale", tree.error_scale, 1e-9, 1e12)
        if tree.level_count != tree_level_count(self.max_bytes, tree.digit_bits):
            raise BadInputError("level_count does not fit max_bytes and digit_bits")
        if tree.level_count * tree.groups_per_level != self.group_count:
            raise BadInputError("group_count must be level_count times groups_per_level")

    def _check_length_classes(self, roles: LengthClasses) -> None:
        if self.method == "paper" and self.discovery:
            raise BadInputError("a plan with method paper and discovery needs a tree")
        if self.method == "tuned" and self.response.bucket_bits < 8:
            raise BadInputError("bucket_bits must be at least 8, so that a byte's values differ")
        checks.whole_number(
            "the number of length classes", len(roles.classes), 1, limits.MAX_LENGTH_CLASSES
        )
        checks.whole_number(
            "group_count", self.group_count, 1, limits.MAX_ROLES // (self.max_bytes + 1)
        )
        lengths = [each.max_length for each in roles.classes]
        if lengths != sorted(set(lengths)) or lengths[0] < 1 or lengths[-1] != self.max_bytes:
            raise BadInputError("the length classes' max_length must rise to max_bytes")
        for each in roles.classes:
            if len(each.prefix_groups) > each.max_length:
                raise BadInputError("a length class has more prefix_groups than its max_length")
            if min(each.prefix_groups, default=0) < 0:
                raise BadInputError("prefix_groups cannot be negative")
            if sum(each.prefix_groups) >= self.group_count:
                raise BadInputError("a length class leaves no group for the whole value")


def check_sketch_size(group_count: int, cell_bits: int) -> None:
    checks.whole_number("the bits of a row and symbol", cell_bits, 1, 64)
    counters = group_count << cell_bits
    if counters > limits.MAX_COUNTERS:
        raise BadInputError(
            f"this plan needs {counters:,} counters "
            f"({counters * limits.COUNTER_BYTES / 2**30:,.1f} GiB), over the limit of "
            f"{limits.MAX_COUNTERS:,}; choose smaller constants or a smaller ",
            Option("max_bytes"),
        )
    checks.whole_number("group_count", group_count, 1, limits.MAX_GROUPS)


def _tokens(field: Any) -> Iterator[str]:
    """A spelling of nested fields that does not depend on how a language prints numbers."""
    if isinstance(field, tuple):
        yield "("
        for item in field:
            yield from _tokens(item)
        yield ")"
    elif isinstance(field, float):
        yield struct.pack(">d", field).hex()
    else:
        yield str(field).lower()
