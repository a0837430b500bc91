"""The combiners that add up counters, and whole sketches."""

import copy
from collections.abc import Iterable
from functools import reduce
from typing import Any

import apache_beam as beam

from ...kernels.counters import Counters
from ...sketch import Sketch
from .coders import CountersCoder


class _Sum(beam.CombineFn):
    """An accumulator is a sum of inputs, and so can be added like one."""

    def merge_accumulators(self, totals: Iterable[Any]) -> Any:
        others = iter(totals)
        return reduce(self.add_input, others, next(others, self.create_accumulator()))

    def extract_output(self, total: Any) -> Any:
        return total


class AddCounters(_Sum):
    """Adds up the counters ω. An accumulator takes its size from the first input."""

    def create_accumulator(self) -> Counters:
        return Counters(0)

    def add_input(self, total: Counters, counters: Counters) -> Counters:
        if not total.size:
            total = Counters(counters.size)
        total.merge(counters)
        return total

    def compact(self, total: Counters) -> Counters:
        total.compact()
        return total

    def get_accumulator_coder(self) -> CountersCoder:
        return CountersCoder()


class MergeSketches(_Sum):
    def create_accumulator(self) -> Sketch | None:
        return None

    def add_input(self, total: Sketch | None, sketch: Sketch | None) -> Sketch | None:
        if total is None:
            return copy.copy(sketch)
        if sketch is not None:
            total.merge(sketch)
        return total
