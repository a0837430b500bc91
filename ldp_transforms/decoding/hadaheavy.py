"""The paper's decoders: HadaOracle's median of k groups, and HadaHeavy's search by 2λ′."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array, passes
from ..kernels.hashing import derived_keys, digests
from ..kernels.randomize import addresses
from ..kernels.values import PADDING, ValueBlock
from ..protocol import roles
from ..protocol.hashing import DIGEST_DOMAIN
from ..protocol.paper import MEDIAN_VARIANCE, rare_count_variance
from ..protocol.parameters import Parameters
from ..protocol.values import Encoded
from .oracle.siblings import Mates
from .oracle.tables import Tables
from .stats.intervals import Bounds, Estimates, selected_bounds, variance_slope

# The most children that one level looks at, whatever the reports hold.
_MOST_CHILDREN = 2**24


def median_counts(tables: Tables, values: Sequence[Encoded]) -> Estimates:
    """HadaOracle's counts."""
    plan, repeats = tables.plan, tables.repeats
    mates, where = Mates(plan), addresses(plan)
    groups = np.arange(plan.roles.first_whole_group(plan.max_bytes), plan.group_count)
    counts = np.zeros(len(values))
    for part in passes(len(values), len(groups) * mates.count):
        block = ValueBlock.of(values[part])
        parents, digits = where.messages(block, np.full(len(block), groups[0]))
        # Each value's own digit, then its mates'.
        digits = (digits[:, None] ^ np.arange(mates.count) * mates.stride)[:, :, None]
        slots = where.hashes.first_slots(parents[:, None, None], groups) + digits
        cells = tables.cells[groups, where.hashes.buckets(slots, groups)]
        counts[part] = np.median(mates.solve(cells[:, 0], cells.sum(axis=1)), axis=1)
    counts *= plan.group_count
    share = 1 - plan.roles.first_whole_group(plan.max_bytes) / plan.group_count
    base = np.full(len(counts), rare_count_variance(plan, tables.report_count))
    # Dividing by the expected group size, not the real one, leaves all the sampling noise in.
    slope = MEDIAN_VARIANCE * variance_slope(plan.response, share, np.zeros(len(counts)))
    # A mean would cancel the holders' uneven split among the groups that it reads; a median not.
    slope += MEDIAN_VARIANCE - 1
    return Estimates(counts, base * repeats * mates.variance(1), slope * repeats)


def search_tree(tables: Tables, tree: roles.Tree) -> tuple[list[Encoded], Bounds]:
    """Keeps, level by level, the children whose estimate is at least 2λ′."""
    plan = tables.plan
    threshold = 2 * tree.error_scale * math.sqrt(tables.report_count * tables.repeats)
    # At most n/λ′ prefixes really have λ′ holders, so this cuts only when the guarantee has failed.
    most = min(math.ceil(2 * tables.report_count / threshold), _MOST_CHILDREN >> tree.digit_bits)
    codes = [0]
    for level in range(tree.level_count):
        counts = _child_counts(tables, tree, level, codes).ravel()
        kept = np.flatnonzero(counts >= threshold)
        kept = kept[np.argsort(-counts[kept], kind="stable")[:most]]
        parents, digits = np.divmod(kept, 1 << tree.digit_bits)
        codes = [
            codes[parent] | digit << level * tree.digit_bits
            for parent, digit in zip(parents.tolist(), digits.tolist(), strict=True)
        ]
        if not codes:
            break
    decoded = (roles.from_tree_code(_code_bytes(plan, code)) for code in codes)
    values = [
        value
        for value in decoded
        if value and len(value.payload) <= plan.max_bytes and plan.codec.decode(value) is not None
    ]
    thresholds = np.full(len(values), threshold)
    return values, selected_bounds(median_counts(tables, values), thresholds, tables.report_count)


def _code_bytes(plan: Parameters, code: int) -> bytes:
    return code.to_bytes(plan.max_bytes + PADDING, "little")


def _child_counts(tables: Tables, tree: roles.Tree, level: int, codes: list[int]) -> Array:
    plan, base, groups = tables.plan, 1 << tree.digit_bits, tree.groups_at(level)
    tag = np.array([roles.tag(roles.TREE_NODE, 0, level)])
    parents = digests(
        derived_keys(plan.seed, DIGEST_DOMAIN, tag),
        np.frombuffer(b"".join(_code_bytes(plan, code) for code in codes), np.uint8),
        np.arange(len(codes)) * (plan.max_bytes + PADDING),
        np.full(len(codes), level * tree.digit_bits),
    )
    part = slice(groups.start, groups.stop)
    slices = sliding_window_view(tables.in_slot_order(part, tables.cells[part], base), base, axis=1)
    numbers = np.array(groups)[:, None]
    counts = np.empty((len(codes), base), np.float32)
    for some in passes(len(codes), len(groups) * base):
        slots = addresses(plan).hashes.first_slots(parents[some], numbers)
        counts[some] = np.median(slices[numbers - groups.start, slots], axis=0)
    return Mates(plan).solve_families(counts) * plan.group_count
