"""The vectorised twin of `protocol.roles`: from values and groups to digests and digits."""

import numpy as np

from ..protocol import roles
from ..protocol.hashing import DIGEST_DOMAIN
from ..protocol.parameters import Parameters
from .arrays import Indices, Words
from .hashing import derived_keys, digests, words_at
from .values import PADDING, ValueBlock


class LengthClassMessages:
    """Looks each record's role up by its length, truncation and group."""

    def __init__(self, plan: Parameters, classes: roles.LengthClasses) -> None:
        self._group_count = plan.group_count
        # Truncated values follow the whole ones; only the last few lengths can be truncated.
        cut = range(plan.codec.shortest_cut, plan.max_bytes + 1)
        self._truncated_shift = len(cut)
        shapes = [(length, roles.WHOLE) for length in range(plan.max_bytes + 1)]
        shapes += [(length, roles.TRUNCATED) for length in cut]
        tags = np.empty((len(shapes), plan.group_count), np.int64)
        for row, (length, kind) in zip(tags, shapes, strict=True):
            index = classes.index_of(length)
            counts = classes.classes[index].prefix_groups[:length]
            depths = np.repeat(np.arange(1, len(counts) + 1), np.array(counts, np.int64))
            row[: len(depths)] = roles.tag(roles.PREFIX, index, 0) + depths
            row[len(depths) :] = roles.tag(kind, index, length)
        self._keys = derived_keys(plan.seed, DIGEST_DOMAIN, tags.ravel())
        self._parent_bytes = np.maximum(tags.ravel() % (1 << 16) - 1, 0)

    def __call__(self, values: ValueBlock, groups: Indices) -> tuple[Words, Indices]:
        shapes = values.lengths
        if values.truncated.any():
            shapes = shapes + values.truncated * self._truncated_shift
        role = shapes * self._group_count
        role += groups
        parent_bytes = self._parent_bytes.take(role)
        digits = values.data.take(values.starts + parent_bytes)
        digits *= values.lengths > 0
        parents = digests(self._keys.take(role), values.data, values.starts, parent_bytes << 3)
        return parents, digits.astype(np.int64)


class TreeMessages:
    """Cuts each record's fixed-width code after its group's level."""

    def __init__(self, plan: Parameters, tree: roles.Tree) -> None:
        self._tree = tree
        self._width = plan.max_bytes + PADDING
        tags = roles.tag(roles.TREE_NODE, 0, 0) + np.arange(tree.level_count)
        self._keys = derived_keys(plan.seed, DIGEST_DOMAIN, tags)

    def __call__(self, values: ValueBlock, groups: Indices) -> tuple[Words, Indices]:
        codes = np.zeros((len(values), self._width), np.uint8)
        places = np.arange(values.lengths.max(initial=0))
        payloads = values.data.take(values.starts[:, None] + places, mode="clip")
        codes[:, : len(places)] = payloads * (places < values.lengths[:, None])
        data, starts = codes.ravel(), np.arange(len(values)) * self._width
        markers = np.where(values.truncated, roles.TRUNCATED_MARKER, roles.WHOLE_MARKER)
        data[starts + values.lengths] = markers * (values.lengths > 0)

        levels = groups // self._tree.groups_per_level
        parent_bits = levels * self._tree.digit_bits
        digits = words_at(data, starts + (parent_bits >> 3)).view(np.int64) >> (parent_bits & 7)
        digits &= (1 << self._tree.digit_bits) - 1
        return digests(self._keys.take(levels), data, starts, parent_bits), digits


def block_messages(plan: Parameters) -> LengthClassMessages | TreeMessages:
    if isinstance(plan.roles, roles.Tree):
        return TreeMessages(plan, plan.roles)
    return LengthClassMessages(plan, plan.roles)
