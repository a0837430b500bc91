"""Derives the `tuned` method's parameters. Plans store them, so this may change freely."""

import itertools
import math
from typing import NamedTuple

from .response import Response, keep_threshold
from .roles import LengthClass, LengthClasses, Tree

_MIN_GROUPS = 256
_COUNTING_GROUPS = 32
_MIN_BUCKET_BITS = 10
_ECHO_BUCKET_BITS = 13
_MAX_COUNTER_BITS = 25
_GROUPS_A_BYTE = 3.75

_CLASS_BOUNDS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 256, 512)
_MOST_SEARCHING = 0.85

# Counters for each multiple of the noise in the number of users. More make collisions rarer.
_DISCOVERY_ROOM = 64
_COUNTING_ROOM = 512

# Beyond this, collisions and sampling limit accuracy more than the privacy noise does.
_SIZING_EPSILON = 8.0


class Design(NamedTuple):
    group_count: int
    response: Response
    roles: LengthClasses | Tree


def tuned_design(
    epsilon: float, users: int, max_bytes: int, value_type: str, discovery: bool
) -> Design:
    if discovery:
        # Every byte needs a few groups, or one collision could lead the search astray.
        group_count = max(_MIN_GROUPS, 2 ** math.ceil(math.log2(_GROUPS_A_BYTE * max_bytes)))
        roles = _length_classes(max_bytes, group_count, value_type == "str")
    else:
        group_count, roles = _COUNTING_GROUPS, whole_values_only(max_bytes)
    sizing = min(epsilon, _SIZING_EPSILON)
    noise = math.sqrt(4 * users * math.exp(sizing)) / math.expm1(sizing)
    counters = (_DISCOVERY_ROOM if discovery else _COUNTING_ROOM) * users / noise
    counter_bits = min(_MAX_COUNTER_BITS, math.ceil(math.log2(counters)))
    symbol_bits = best_symbol_bits(sizing, _MAX_COUNTER_BITS)
    # With fewer row bits than symbol bits a common value echoes in other buckets. Either avoid
    # that, or have buckets enough that the decoder can tell the echoes apart.
    quiet_bits = min(2 * symbol_bits, _ECHO_BUCKET_BITS, users.bit_length() - 2)
    bucket_bits = max(
        _MIN_BUCKET_BITS,
        symbol_bits,
        quiet_bits,
        counter_bits - (group_count - 1).bit_length(),
    )
    return Design(group_count, hadamard_response(epsilon, bucket_bits, bucket_bits), roles)


def hadamard_response(epsilon: float, bucket_bits: int, most_symbol_bits: int) -> Response:
    symbol_bits = best_symbol_bits(epsilon, most_symbol_bits)
    threshold = keep_threshold(epsilon, symbol_bits)
    return Response(bucket_bits, bucket_bits - symbol_bits, symbol_bits, threshold)


def best_symbol_bits(epsilon: float, most: int) -> int:
    def variance(bits: int) -> float:
        others = (1 << bits) - 1
        return (math.exp(epsilon) + others) ** 2 / others

    return min(range(1, most + 1), key=variance)


def whole_values_only(max_bytes: int) -> LengthClasses:
    return LengthClasses((LengthClass(max_bytes, ()),))


def _length_classes(max_bytes: int, group_count: int, is_text: bool) -> LengthClasses:
    classes = []
    for longest in [*(bound for bound in _CLASS_BOUNDS if bound < max_bytes), max_bytes]:
        # The first and last bytes need no groups: the search tries all 256 of each.
        levels = longest - 2
        if levels < 1:
            classes.append(LengthClass(longest, ()))
            continue
        # Groups that see the whole value serve the check and the count too, so the search gets
        # only what it needs. Text needs less than random bytes, since a prior can learn it.
        share = 0.12 * levels**0.6 if is_text else levels / (levels + 3)
        searching = group_count * min(share, _MOST_SEARCHING)
        ends = [round(searching * level / levels) for level in range(levels + 1)]
        counts = [end - start for start, end in itertools.pairwise(ends)]
        classes.append(LengthClass(longest, (0, *counts)))
    return LengthClasses(tuple(classes))
