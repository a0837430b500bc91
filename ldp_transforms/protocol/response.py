"""The base frequency oracle's client side: from a bucket to a randomised symbol.

One family covers three oracles. With one symbol bit and buckets as wide as a row it is the
paper's HRR; with no row bits it is k-ary randomised response; between them lies the t-bit
Hadamard response.
"""

import decimal
import math
from dataclasses import dataclass
from fractions import Fraction

KEEP_DRAWS = 2**32

# A primitive polynomial of each degree, which defines GF(2^row_bits) with α = x.
FIELD_POLYNOMIALS = (
    0x1, 0x3, 0x7, 0xB, 0x13, 0x25, 0x43, 0x83, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B,
    0x4443, 0x8003, 0x1100B, 0x20009, 0x40081, 0x80027, 0x100009, 0x200005, 0x400003, 0x800021,
    0x1000087,
)  # fmt: skip


def keep_threshold(epsilon: float, symbol_bits: int) -> int:
    """The number of 32-bit draws for which a client sends its true symbol.

    On the other draws it sends a uniform symbol, which may be the true one.
    """
    # With keep probability p and K symbols, the largest odds of a report under two values are
    # 1 + pK / (1 - p). Both e^epsilon and p are rounded down, so the odds never exceed e^epsilon.
    context = decimal.Context(prec=60)
    odds = Fraction(context.next_minus(context.exp(decimal.Decimal(epsilon))))
    return math.floor(KEEP_DRAWS * (odds - 1) / (odds - 1 + (1 << symbol_bits)))


def times_alpha(element: int, row_bits: int) -> int:
    doubled = element << 1
    return doubled ^ FIELD_POLYNOMIALS[row_bits] if doubled >> row_bits else doubled


@dataclass(frozen=True)
class Response:
    """The parameters of one group's oracle.

    Attributes:
        bucket_bits: b; a group hashes values into 2^b buckets.
        row_bits: w; a client draws one of 2^w rows. A bucket's low w bits are its column.
        symbol_bits: t; a client sends one of 2^t symbols.
        keep_threshold: see `keep_threshold`.
    """

    bucket_bits: int
    row_bits: int
    symbol_bits: int
    keep_threshold: int

    @property
    def cell_bits(self) -> int:
        """A group has one counter for each pair of symbol and row."""
        return self.symbol_bits + self.row_bits

    @property
    def mixed_bits(self) -> int:
        """How many of a symbol's low bits depend on the row."""
        return min(self.symbol_bits, self.row_bits)

    @property
    def keep_probability(self) -> float:
        return self.keep_threshold / KEEP_DRAWS

    @property
    def noise_variance(self) -> float:
        """The variance that each report adds to the estimate of a value that it does not hold."""
        return float(1 / ((2**self.symbol_bits - 1) * self.keep_probability**2))

    @property
    def holder_variance(self) -> float:
        """The variance that each report adds to the estimate of the value that it holds."""
        symbols = 2**self.symbol_bits
        chance = self.keep_probability + (1 - self.keep_probability) / symbols
        return float(chance * (1 - chance) / (chance - 1 / symbols) ** 2)

    def true_symbol(self, bucket: int, row: int) -> int:
        symbol, column = divmod(bucket, 1 << self.row_bits)
        for bit in range(self.mixed_bits):
            symbol ^= ((row & column).bit_count() & 1) << bit
            column = times_alpha(column, self.row_bits)
        return symbol
