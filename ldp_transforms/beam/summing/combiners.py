"""The combiners that add up counters, and whole sketches."""

import copy
from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from ...kernels.counters import Counters
from ...sketch import Sketch
from .coders import CountersCoder


class AddCounters(beam.CombineFn):
    """Adds up the counters ω. An accumulator takes its size from the first input."""

    def create_accumulator(self) -> Counters:
        return Counters(0)

    def add_input(self, total: Counters, counters: Counters) -> Counters:
        if not total.size:
            total = Counters(counters.size)
        total.merge(counters)
        return total

    def merge_accumulators(self, accumulators: Iterable[Counters]) -> Counters:
        others = iter(accumulators)
        total = next(others, Counters(0))
        for counters in others:
            total = self.add_input(total, counters)
        return total

    def compact(self, total: Counters) -> Counters:
        total.compact()
        return total

    def extract_output(self, total: Counters) -> Counters:
        return total

    def get_accumulator_coder(self) -> CountersCoder:
        return CountersCoder()


def merged_sketches(sketches: Any) -> Any:
    merge = beam.CombineGlobally(_MergeSketches()).without_defaults()
    return sketches | "Merge" >> merge.with_output_types(Sketch)


class _MergeSketches(beam.CombineFn):
    def create_accumulator(self) -> Sketch | None:
        return None

    def add_input(self, total: Sketch | None, sketch: Sketch | None) -> Sketch | None:
        if total is None:
            return copy.copy(sketch)
        if sketch is not None:
            total.merge(sketch)
        return total

    def merge_accumulators(self, totals: Iterable[Sketch | None]) -> Sketch | None:
        others = iter(totals)
        total = next(others, None)
        for other in others:
            total = self.add_input(total, other)
        return total

    def extract_output(self, total: Sketch | None) -> Sketch | None:
        return total
