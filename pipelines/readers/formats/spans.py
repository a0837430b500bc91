"""Runs of bytes as the cells of an Arrow column."""

import numpy as np
import pyarrow as pa

from ldp_transforms.kernels.arrays import Array


def cells_between(codes: Array, starts: Array, ends: Array) -> pa.Array:
    """A binary column of spans of `codes`, which are in order and do not overlap."""
    if not len(starts):
        return pa.array([], pa.binary())
    # Every other cell of this array is wanted; those between are what lies between.
    edges = np.empty(2 * len(starts), np.int32)
    edges[::2], edges[1::2] = starts, ends
    buffers = [None, pa.py_buffer(edges), pa.py_buffer(codes)]
    both = pa.Array.from_buffers(pa.binary(), len(edges) - 1, buffers)
    return both.take(np.arange(0, len(edges), 2, dtype=np.int32))
