"""What values that differ only in their last digit add to each other's estimates.

Such siblings have neighbouring slots, so the hashes do not spread them independently. Those whose
digits agree modulo 2^row_bits, called mates, share a column in every group and under every seed.
Each holder of one then lowers the others' estimates by 1/(K − 1), for K symbols.
"""

import numpy as np

from ...kernels.arrays import Array
from ...protocol.parameters import Parameters
from ...protocol.roles import Tree
from ...protocol.values import Encoded

BYTE_VALUES = 256


def family_of(value: Encoded) -> tuple[Encoded, int]:
    """A value's sibling whose last byte is 0, which names them all, and its own last byte."""
    if not value.payload:
        return value, 0
    return sibling(value, 0), value.payload[-1]


def sibling(value: Encoded, last_byte: int) -> Encoded:
    return Encoded(value.payload[:-1] + bytes([last_byte]), value.truncated)


class Mates:
    """Solves for the counts of mates under a plan.

    Attributes:
        stride: how far apart the digits of mates are.
        count: how many digits share a column.
        fill_column: whether that is all of its buckets. Then an equal count for each of them
            gives the same reports as no count at all, and nothing can be solved for.
        weight: how much the other mates' estimates enter a count.
    """

    def __init__(self, plan: Parameters) -> None:
        response = plan.response
        digit_bits = plan.roles.digit_bits if isinstance(plan.roles, Tree) else 8
        if plan.method == "paper" and not response.row_bits:
            # With no rows every value lowers all others alike, as the median's error allows for.
            digit_bits = 0
        self._symbols = symbols = 1 << response.symbol_bits
        self.stride = 1 << min(response.row_bits, digit_bits)
        self.count = (1 << digit_bits) // self.stride
        self.fill_column = self.count >= symbols
        is_solved = self.count > 1 and not self.fill_column
        # The mates' matrix is (K·I − J)/(K − 1). Its inverse is (I + J/(K − count))·(K − 1)/K.
        self._own = 1 - 1 / symbols if is_solved else 1.0
        self.weight = self._own / (symbols - self.count) if is_solved else 0.0

    def solve(self, estimates: Array, column_sums: Array) -> Array:
        """The counts of digits with these `estimates`, whose columns add up to `column_sums`."""
        return self._own * estimates + self.weight * column_sums

    def solve_families(self, estimates: Array) -> Array:
        """The counts of all digits, a row a family. A full column's least is taken to be 0."""
        if self.count == 1:
            return estimates
        columns = self.by_column(estimates)
        if self.fill_column:
            counts = (columns - columns.min(axis=1, keepdims=True)) * (1 - 1 / self._symbols)
        else:
            counts = self.solve(columns, columns.sum(axis=1, keepdims=True))
        return np.reshape(counts, estimates.shape)

    def variance(self, noise_part: float) -> float:
        """What solving multiplies a variance by, if that part of it is privacy noise.

        The rest is collisions, which can strike all mates alike.
        """
        alike = (self._own + self.weight * self.count) ** 2
        return noise_part * (self._own + self.weight) + (1 - noise_part) * alike

    def by_column(self, estimates: Array) -> Array:
        """A row of all digits' estimates for each family, with mates along axis 1."""
        return estimates.reshape(len(estimates), self.count, self.stride)
