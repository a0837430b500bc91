"""The public hashes, derived from a plan's seed. They hide nothing: only the noise does."""

from typing import NamedTuple

MASK_64 = 2**64 - 1
GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIX_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)

# Each use of the seed has its own domain.
DIGEST_DOMAIN = 1
LOW_MULTIPLIER_DOMAIN = 2
HIGH_MULTIPLIER_DOMAIN = 3
OFFSET_DOMAIN = 4
STEP_DOMAIN = 5


class Message(NamedTuple):
    """What a client hashes: a node of the prefix tree, as its parent and its last digit.

    Attributes:
        tag: separates the messages of different length classes, depths and kinds.
        parent: the bits before the digit, the first bit lowest.
        parent_bits: how many there are.
        digit: the last byte, or the last digit in the paper's base.
    """

    tag: int
    parent: int
    parent_bits: int
    digit: int


def mix(word: int) -> int:
    """The SplitMix64 finaliser, a bijection on 64-bit words."""
    word = (word ^ word >> 30) * MIX_MULTIPLIERS[0] & MASK_64
    word = (word ^ word >> 27) * MIX_MULTIPLIERS[1] & MASK_64
    return word ^ word >> 31


def domain_key(seed: int, domain: int) -> int:
    return mix(seed + domain * GOLDEN_GAMMA & MASK_64)


def derived_key(seed: int, domain: int, index: int) -> int:
    return mix(domain_key(seed, domain) + index * GOLDEN_GAMMA & MASK_64)


def digest(seed: int, message: Message) -> int:
    """64 bits that stand for a message's tag and parent."""
    state = derived_key(seed, DIGEST_DOMAIN, message.tag)
    for shift in range(0, max(message.parent_bits, 1), 64):
        state = mix(state ^ message.parent >> shift & MASK_64)
    return state


def bucket(seed: int, group: int, bucket_bits: int, message: Message) -> int:
    """The group's hash of a message."""
    high, low = divmod(digest(seed, message), 2**32)
    # Multiply-add-shift on the two halves is pairwise independent.
    total = (
        derived_key(seed, LOW_MULTIPLIER_DOMAIN, group) * low
        + derived_key(seed, HIGH_MULTIPLIER_DOMAIN, group) * high
        + derived_key(seed, OFFSET_DOMAIN, group)
    )
    # Siblings have neighbouring slots, so that a search reads them as one slice. The odd step
    # scatters slots over buckets, but slots 2^row_bits apart share a column in every group.
    slot = ((total & MASK_64) >> 64 - bucket_bits) + message.digit
    step = derived_key(seed, STEP_DOMAIN, group) | 1
    return slot * step % (1 << bucket_bits)
