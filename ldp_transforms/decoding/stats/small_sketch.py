"""A small sketch, read straight from its reports.

Each report supports one bucket in every column, so a table is just those supports added up. While
no value is common enough for a collision with it to matter, nothing needs to be clipped or
subtracted: a sum of supports has its exact law as it is, and is an unbiased count.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...kernels.arrays import Array, Cells, passes
from ...kernels.counters import Counters
from ...kernels.randomize import addresses
from ...kernels.response import true_symbols
from ...protocol.parameters import Parameters
from ...protocol.values import Encoded
from ..oracle.base_oracle import BaseOracle
from ..oracle.siblings import BYTE_VALUES, Mates, family_of
from ..oracle.tables import first_whole_groups, runs
from .child_tables import LEVELS, ChildTables, table_shape
from .intervals import Estimates, variance_slope
from .null_distribution import Evidence
from .significance import Retest

# With more supports a cell than this, the FWHT is quicker.
_MOST_SUPPORTS = 2

# The most deviations of a count that one collision may add, and the most variance that reports in
# the same counter may add. A few such pairs are chance, however small the sketch.
_HARMLESS_COLLISION = 0.5
_HARMLESS_PAIRS = 0.05
_CHANCE_PAIRS = 2

# A mate with a count of this many deviations may be a value, and so many can have hidden it.
_NOTABLE, _HIDING = 3.5, 0.25

_KEPT_FAMILIES = 256


def is_small(plan: Parameters, counters: Counters) -> bool:
    """Whether `SmallSketch` can stand in for the full tables."""
    response, reports = plan.response, counters.total
    most = _MOST_SUPPORTS * plan.group_count << response.symbol_bits
    if plan.method != "tuned" or not 0 < reports <= most:
        return False
    # Holders of one value and repeats of one report both meet in a counter more often than chance.
    # Their pairs add to a table's variance what G / B times the square of a collision does.
    _, counts = np.unique(counters.cells(), return_counts=True)
    pairs = (int(counts @ counts) - reports) / 2 - reports**2 / 2 / counters.size
    harmless = _HARMLESS_COLLISION**2 * plan.group_count / 2**response.bucket_bits
    return bool(pairs <= reports / 2 * min(harmless, _HARMLESS_PAIRS) + _CHANCE_PAIRS)


class SmallSketch:
    """Answers as a `CountEstimator` and `Subtraction` do. Make one with `of`."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._mates = Mates(evidence.plan)
        # By family: its members' sums, and their counts before and after solving for mates.
        self._sums: dict[Encoded, Array] = {}
        self._counts: dict[Encoded, Array] = {}

    @classmethod
    def of(cls, child_tables: ChildTables, lane: int, counters: Counters) -> "SmallSketch | None":
        """Fills that lane. None if reports flood a bucket, which only clipping can deal with."""
        plan, cells = child_tables.plan, counters.cells()
        table, response = child_tables.tables[lane], plan.response
        sizes = np.bincount(cells >> response.cell_bits, minlength=plan.group_count)
        ends = np.append(0, sizes.cumsum())
        counts = np.zeros((plan.group_count, LEVELS + 1))
        for part in passes(plan.group_count, int(sizes.max()) << response.row_bits):
            own = cells[ends[part.start] : ends[part.stop]]
            indices = _supported(plan, own)
            np.add.at(table.reshape(-1), indices.ravel(), np.uint8(1))
            # A bucket at some level is listed that many times.
            groups = (own >> response.cell_bits).astype(np.int64) - part.start
            seen = groups[:, None] * (LEVELS + 1) + np.minimum(table.take(indices), LEVELS)
            listed = np.bincount(seen.ravel(), minlength=counts[part].size)
            counts[part] = listed.reshape(-1, LEVELS + 1)
        highest = int(np.flatnonzero(counts.any(axis=0))[-1])
        # A level that went round is listed more often than that, so the supports do not add up.
        supports = int(table.sum(dtype=np.int64)) if sizes.max() > 255 else None
        if highest >= LEVELS or supports not in (None, len(cells) << response.row_bits):
            return None
        table[:, -BYTE_VALUES:] = table[:, :BYTE_VALUES]
        histograms = counts[:, : highest + 1]
        histograms[:, 1:] /= np.arange(1, highest + 1) * 2.0**response.bucket_bits
        histograms[:, 0] = np.maximum(1 - histograms.sum(axis=1), 0)
        unit = BaseOracle(response).unit
        return cls(Evidence(child_tables, lane, histograms, unit, sizes / len(cells), len(cells)))

    def settle(self, values: Sequence[Encoded]) -> Retest:
        sums = [self._sums[family][byte] for family, byte in self._read(values)]
        return Retest(self.evidence, values, np.array(sums, float))

    def count(self, values: Sequence[Encoded]) -> Estimates:
        evidence, counts = self.evidence, np.zeros(len(values))
        for part in passes(len(values), BYTE_VALUES):
            counts[part] = [
                self._counts[family][1, byte] for family, byte in self._read(values[part])
            ]
        firsts = first_whole_groups(evidence.plan, values)
        shares = np.maximum(evidence.shares[firsts], 1 / evidence.report_count)
        slope = variance_slope(evidence.plan.response, shares, counts / evidence.report_count)
        return Estimates(counts, self._variances(firsts), slope)

    def hides_mates(self, values: Sequence[Encoded]) -> bool:
        """Whether another value may have gone unseen because one of these lowers its sum."""
        deviations = np.sqrt(self._variances(first_whole_groups(self.evidence.plan, values)))
        known = self._read(values)
        for (family, _), deviation in zip(known, deviations, strict=True):
            rough, counts = self._counts[family]
            hidden = (counts > _NOTABLE * deviation) & (counts - rough > _HIDING * deviation)
            if any((family, byte) not in known for byte in np.flatnonzero(hidden).tolist()):
                return True
        return False

    def _read(self, values: Sequence[Encoded]) -> list[tuple[Encoded, int]]:
        """Each value's family and last byte. `_sums` and `_counts` then have those families."""
        members = list(map(family_of, values))
        if len(self._sums) > _KEPT_FAMILIES:
            self._sums, self._counts = {}, {}
        new = list(dict.fromkeys(family for family, _ in members if family not in self._sums))
        for firsts, rows in runs(self.evidence.plan, new) if new else ():
            families = [new[row] for row in rows]
            sums = self.evidence.family_sums(families, firsts)
            rough = self.evidence.rough_counts(sums, firsts)
            both = np.stack([rough, self._mates.solve_families(rough)], axis=1)
            self._sums.update(zip(families, sums, strict=True))
            self._counts.update(zip(families, both, strict=True))
        return members

    def _variances(self, firsts: Array) -> Array:
        """Where no report saw a value whole, any count is possible."""
        evidence = self.evidence
        variances = evidence.variances[firsts] * evidence.users_a_level(firsts) ** 2
        variances *= self._mates.variance(1)
        return np.where(evidence.shares[firsts] > 0, variances, float(evidence.report_count) ** 2)


def _supported(plan: Parameters, cells: Cells) -> Array:
    """For each report and column, the flat index of the slot that it supports."""
    response = plan.response
    columns = np.arange(1 << response.row_bits)
    rows, indices = np.unique(cells & len(columns) - 1, return_inverse=True)
    # A bucket's true symbol is its high bits, XOR what its column and the row give.
    mixed = true_symbols(response)(np.tile(columns, len(rows)), np.repeat(rows, len(columns)))
    buckets = (mixed.reshape(-1, len(columns)) << response.row_bits | columns).astype(np.uint32)
    slots = buckets.take(indices, axis=0)
    mask, groups = np.uint32(2**response.bucket_bits - 1), cells >> response.cell_bits
    slots ^= (cells & mask & ~np.uint32(len(columns) - 1))[:, None]
    slots *= _inverse_steps(plan)[groups, None]
    slots &= mask
    return slots + (groups.astype(np.int64) * table_shape(plan)[1])[:, None]


@lru_cache(maxsize=4)
def _inverse_steps(plan: Parameters) -> Array:
    """For each group, what turns a bucket back into its slot."""
    groups = np.arange(plan.group_count)
    steps = addresses(plan).hashes.buckets(np.ones_like(groups), groups).tolist()
    return np.array([pow(step, -1, 2**plan.response.bucket_bits) for step in steps], np.uint32)
