"""The paper's query without the FWHT: a sum over a group's rows, in time that grows as √n."""

import numpy as np

from ldp_transforms.decoding.oracle.base_oracle import BaseOracle
from ldp_transforms.kernels.arrays import Array, Indices
from ldp_transforms.kernels.response import true_symbols


def query(oracle: BaseOracle, counters: Array, buckets: Indices) -> Array:
    """The estimate of one bucket in each group. `counters` has one row a group."""
    response = oracle.response
    rows = np.arange(1 << response.row_bits)
    symbols = true_symbols(response)(np.repeat(buckets, len(rows)), np.tile(rows, len(buckets)))
    cells = symbols.reshape(len(buckets), -1) * len(rows) + rows
    support = np.take_along_axis(counters, cells, axis=1).sum(axis=1)
    return (support - counters.sum(axis=1) / 2**response.symbol_bits) * oracle.unit
