"""The fast Walsh-Hadamard transform, as a few products with small Hadamard matrices.

Each product runs in BLAS, which uses the processor's vector units; butterflies written as NumPy
slices would take one pass over memory for every bit.
"""

from functools import cache, reduce

import numpy as np

from .arrays import Array

_RADIX_BITS = 5


@cache
def _hadamard(bits: int, dtype: np.dtype[np.generic]) -> Array:
    return reduce(np.kron, [np.array([[1, 1], [1, -1]], dtype)] * bits)


def fwht(array: Array, axis: int = -1) -> Array:
    """H times a floating-point array along `axis`, whose length is a power of two."""
    shape = array.shape
    bits = shape[axis].bit_length() - 1
    inner = int(np.prod(shape[axis % array.ndim + 1 :], dtype=np.int64))
    for passes_left in range(-(-bits // _RADIX_BITS), 0, -1):
        step = -(-bits // passes_left)
        matrix = _hadamard(step, array.dtype)
        if inner == 1:
            array = array.reshape(-1, 1 << step) @ matrix
        else:
            array = matrix @ array.reshape(-1, 1 << step, inner)
        inner <<= step
        bits -= step
    return array.reshape(shape)
