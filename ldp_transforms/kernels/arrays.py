"""The array types that the kernels pass around, and the passes that they work in."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]
Indices = NDArray[np.int64]

# One counter index for each report.
Cells = NDArray[np.uint32]

# Cells a pass: few enough that the temporary arrays stay in the processor's cache.
_PASS_CELLS = 2**17


def passes(count: int, cells_each: int) -> Iterator[slice]:
    """Cuts `count` items into runs of about `_PASS_CELLS` cells."""
    step = max(1, _PASS_CELLS // cells_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
