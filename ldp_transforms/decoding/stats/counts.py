"""Counts of given values, freed from what their siblings add to them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...protocol.values import NO_VALUE, Encoded
from ..oracle.siblings import BYTE_VALUES, Mates, family_of, sibling
from ..oracle.tables import Tables, runs
from .intervals import Estimates
from .null_distribution import Evidence, TableEvidence
from .robust_mean import RobustMeans
from .significance import Retest

# A bias of this many deviations costs an interval a quarter of a per cent of its coverage.
_HARMLESS_BIAS = 0.15

# A sibling with a count of this many deviations is no noise, and clipping may touch it.
_LARGE = 6

# A count is settled once it moves by no more than this many deviations.
_SETTLED = 3
_MOST_SUBTRACTIONS = 12

_BATCH = 2**12


class Solution(NamedTuple):
    """Counts, what their mates had taken from each, and a bound on the bias that is left."""

    estimates: Estimates
    corrections: Array
    biases: Array


class CountEstimator:
    """Counts from one state of the tables. A count never depends on what else is asked."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.mates = Mates(tables.plan)
        self.widening = self.mates.variance((tables.noise / (tables.deviation or 1)) ** 2)
        self._means = RobustMeans(tables)
        self._families: dict[Encoded, Estimates] = {}
        self._subtracted: dict[Encoded, list[int]] = defaultdict(list)
        for family, byte in map(family_of, tables.subtracted):
            self._subtracted[family].append(byte)

    @cached_property
    def evidence(self) -> TableEvidence:
        return TableEvidence(self.tables)

    def count(self, values: Sequence[Encoded]) -> Estimates:
        estimates, _, biases = self.solve(values)
        for row in np.flatnonzero(biases > _HARMLESS_BIAS * np.sqrt(estimates.base)).tolist():
            # The tables tell what a random bucket holds only once this family is out of them.
            family, byte = family_of(values[row])
            if family not in self._families:
                members = [sibling(family, each) for each in range(BYTE_VALUES)]
                _, solution = _settle(self.tables.copy(), members, self.solve(members))
                self._families[family] = solution.estimates
            for column, settled in zip(estimates, self._families[family], strict=True):
                column[row] = settled[byte]
        return estimates

    def solve(self, values: Sequence[Encoded]) -> Solution:
        tables, mates = self.tables, self.mates
        counts, base, slope = self._means(values)
        corrections, biases = np.zeros((2, len(values)))
        # Even a family of all users moves a random bucket by no more than this.
        most = tables.report_count / tables.cells.shape[1]
        if mates.weight or most > _HARMLESS_BIAS * tables.noise * len(tables.cells) ** 0.5:
            rests = counts - tables.subtracted_of(values)
            for start in range(0, len(values), _BATCH):
                part = slice(start, start + _BATCH)
                corrections[part], biases[part] = self._from_siblings(values[part], rests[part])
        estimates = Estimates(counts + corrections, base * self.widening, slope)
        return Solution(estimates, corrections, biases)

    def _from_siblings(self, values: Sequence[Encoded], rests: Array) -> tuple[Array, Array]:
        mates = self.mates
        names, last_bytes = zip(*map(family_of, values), strict=True)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        rows, columns = [numbers[name] for name in names], np.array(last_bytes) % mates.stride
        estimates, is_large = self._rests_of_families(list(numbers))
        others = mates.by_column(estimates).sum(axis=1)[rows, columns] - estimates[rows, last_bytes]
        large = np.abs(estimates) * is_large
        biases = large.sum(axis=1)[rows] / self.tables.cells.shape[1]
        if self.tables.has_peaks:
            biases += mates.weight * mates.by_column(large).sum(axis=1)[rows, columns]
        return mates.solve(rests, rests + others) - rests, biases

    def _rests_of_families(self, families: Sequence[Encoded]) -> tuple[Array, Array]:
        """The estimate of what the tables still hold of each sibling, and whether it is large."""
        estimates, limits = np.zeros((len(families), BYTE_VALUES)), np.zeros((len(families), 1))
        for firsts, rows in runs(self.tables.plan, families):
            sums = self.evidence.family_sums([families[row] for row in rows], firsts)
            estimates[rows] = self.evidence.rough_counts(sums, firsts)
            limits[rows, 0] = _LARGE * self.tables.count_deviation(firsts)
        is_rough = np.abs(estimates) <= limits
        for row, family in enumerate(families):
            if not family.payload:
                estimates[row], is_rough[row] = 0, True  # "No value" has no siblings.
            elif family in self._subtracted:
                is_rough[row, self._subtracted[family]] = False
        members = [sibling(families[row], byte) for row, byte in np.argwhere(~is_rough).tolist()]
        estimates[~is_rough] = self._means(members).counts - self.tables.subtracted_of(members)
        return estimates, np.abs(estimates) > limits


class Subtraction:
    """Tables from which a search's shortlisted values are taken out, round by round."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._estimator = tables, CountEstimator(tables)

    @property
    def evidence(self) -> Evidence:
        return self._estimator.evidence

    def count(self, values: Sequence[Encoded]) -> Estimates:
        return self._estimator.count(values)

    def settle(self, values: Sequence[Encoded]) -> Retest:
        """Subtracts them, and sums each with its own users put back and its mates' solved for."""
        # "No value" is counted and subtracted like a found value, but is never a result.
        tables, all_values = self._tables, [*values, NO_VALUE]
        self._estimator, solution = _settle(tables, all_values, self._estimator.solve(all_values))
        evidence, sums = self._estimator.evidence, np.zeros(len(values))
        own = tables.subtracted_of(values) + solution.corrections[:-1]
        for firsts, rows in runs(tables.plan, values):
            cells, is_whole = tables.read([values[row] for row in rows], own[rows], firsts)
            means = evidence.mean_sums[firsts]
            excess = (evidence.levels_of(cells) * is_whole).sum(axis=1) - means
            sums[rows] = np.round(means + excess / self._estimator.widening**0.5)
        return Retest(evidence, values, sums)


def _settle(
    tables: Tables, values: Sequence[Encoded], solution: Solution
) -> tuple[CountEstimator, Solution]:
    """Subtracts `values` from `tables` and counts them again, until the counts stay put."""
    for _ in range(_MOST_SUBTRACTIONS):
        counts = solution.estimates.counts
        tables.subtract(values, counts)
        estimator = CountEstimator(tables)
        solution = estimator.solve(values)
        moves = np.abs(solution.estimates.counts - counts)
        if (moves <= _SETTLED * solution.estimates.deviation(counts)).all():
            break
    return estimator, solution
