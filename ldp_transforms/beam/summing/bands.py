"""From blocks of cells to one sketch for each key and window."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.typehints import Tuple
from apache_beam.utils.windowed_value import WindowedValue

from ...kernels.counters import Counters, most_bytes
from ...protocol.errors import BadInputError
from ...protocol.limits import COUNTER_BYTES
from ...protocol.plan import Plan
from ...sketch import Sketch
from ..base import CELL, NO_KEY, Plans, each_plan, mark_plan, unpack_cells, with_key
from ..internals import counts_elements
from ..records.keys import Keys
from ..records.type_hints import split_pair
from ..windowing import has_one_pane, representative
from .combiners import AddCounters

# A band is a run of whole groups. Smaller bands would only add to the number of elements.
_MIN_BAND_COUNTERS = 2**17
_MAX_BANDS = 64

# Dataflow's limit on one value in a streaming job, less room for the plan that a sketch carries.
_DATAFLOW_VALUE_BYTES = 79 * 10**6
_OVERFULL = 10

# Fewer reports of a key and window travel as one band that spans the sketch.
_FEWEST_SPLIT = 2**13
_UNSPLIT = -1

_SPARE_BYTES = 2**25
_ENTRY_BYTES, _BLOCK_BYTES = 1000, 128


class SumCells(beam.PTransform):
    """Takes (encoded key, packed cells), and gives sketches; with `keys`, each behind its key.

    With several plans, each key is a plan's name or begins with one.
    """

    def __init__(self, plans: Plans, keys: Keys | None) -> None:
        super().__init__()
        self._plans, self._keys, self._plan_of = plans, keys, partial(_plan_of, plans, keys)

    def expand(self, blocks: Any) -> Any:
        windowing = blocks.windowing
        key_type, _ = split_pair(blocks.element_type)
        # Two stages are only right when every band has the same windows and fires once.
        if has_one_pane(windowing) and not windowing.windowfn.is_merging():
            bands = self._by_band(blocks, key_type)
        else:
            bands = self._whole(blocks, key_type)
        assemble = beam.Map(_assemble, self._plan_of, self._keys)
        output_type = with_key(bool(self._keys), self._keys and self._keys.hint, Sketch)
        return mark_plan(bands | "Assemble" >> assemble.with_output_types(output_type), self._plans)

    def _by_band(self, blocks: Any, key_type: Any) -> Any:
        split = _SplitByBand(self._plan_of, blocks.windowing.timestamp_combiner, blocks.is_bounded)
        band_type = Tuple[key_type, Tuple[int, Counters]]
        sum_type = Tuple[Tuple[key_type, int], Counters]
        bands = (
            blocks
            | "KeyByGroups" >> beam.ParDo(split).with_output_types(sum_type)
            | "Add" >> beam.CombinePerKey(AddCounters()).with_output_types(sum_type)
            | "KeyBySketch" >> beam.MapTuple(_key_by_sketch).with_output_types(band_type)
        )
        if not self._keys and blocks.is_bounded and blocks.windowing.is_default():
            nothing = beam.Create([(NO_KEY, (0, Counters(0)))], reshuffle=False)
            empty = blocks.pipeline | "EmptyBand" >> nothing.with_output_types(band_type)
            bands = (bands, empty) | "EvenIfEmpty" >> beam.Flatten()
        return bands | "Gather" >> beam.GroupByKey()

    def _whole(self, blocks: Any, key_type: Any) -> Any:
        for plan in each_plan(self._plans):
            check_fits_one_value(blocks, plan)
        sum_type = Tuple[key_type, Counters]
        count = beam.FlatMap(_as_counters, self._plan_of, counts_elements(blocks.windowing))
        return (
            blocks
            | "Count" >> count.with_output_types(sum_type)
            | "AddAll" >> beam.CombinePerKey(AddCounters()).with_output_types(sum_type)
            | "AsOneBand" >> beam.FlatMapTuple(_as_one_band)
        )


def _plan_of(plans: Plans, keys: Any, encoded_key: Any) -> Plan:
    if isinstance(plans, Plan):
        return plans
    key = keys.decode(encoded_key)
    return plans[key if isinstance(key, str) else key[0]]


def check_fits_one_value(blocks: Any, plan: Plan) -> None:
    """Dataflow would retry the step for ever, from the moment that a window has grown too large."""
    options = blocks.pipeline.options.view_as(StandardOptions)
    size = most_bytes(plan.counter_count, _OVERFULL * plan.expected_users)
    is_streaming = options.streaming or not blocks.is_bounded
    if (
        "Dataflow" in type(blocks.pipeline.runner).__name__
        and is_streaming
        and size > _DATAFLOW_VALUE_BYTES
    ):
        raise BadInputError(
            f"a sketch of this plan can take {size / 1e6:,.0f} MB, and a streaming job on Dataflow "
            "allows 80 MB for one value; plan for fewer users a window, or smaller paper_options"
        )


class _SplitByBand(beam.DoFn):
    """Adds up the blocks of a key and window first, since a split costs more than a block."""

    def __init__(self, plan_of: Any, timestamp_combiner: int, is_bounded: bool) -> None:
        self._plan_of, self._timestamp_combiner = plan_of, timestamp_combiner
        # A stream's bundles are all small, and only bands share its work out.
        self._fewest_split = _FEWEST_SPLIT if is_bounded else 0

    def start_bundle(self) -> None:
        self._totals: dict[tuple[Any, Any], Any] = {}
        self._memory = 0

    def process(  # type: ignore[no-untyped-def]  # Beam would read a hint.
        self, element, window=beam.DoFn.WindowParam, timestamp=beam.DoFn.TimestampParam
    ):
        key, packed = element
        held = self._totals.get((key, window))
        total = Counters(self._plan_of(key).counter_count) if held is None else held.value
        new = WindowedValue(total, timestamp, (window,))
        self._totals[key, window] = representative(self._timestamp_combiner, (held or new, new))
        self._memory += _ENTRY_BYTES * (held is None) - _memory(total)
        total.add_cells(unpack_cells(packed))
        self._memory += _memory(total) + _BLOCK_BYTES * total.is_sparse
        # One full sketch always fits, so a bundle of one key and window is split only once.
        if self._memory > total.size * COUNTER_BYTES + _SPARE_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        totals = self._totals
        self.start_bundle()
        for (key, _), windowed in totals.items():
            if windowed.value.total < self._fewest_split:
                yield windowed.with_value(((key, _UNSPLIT), windowed.value))
                continue
            width = _band_width(self._plan_of(key))
            for number, band in windowed.value.split(width):
                yield windowed.with_value(((key, number * width), band))


def _band_width(plan: Plan) -> int:
    group_size = plan.counter_count // plan.group_count
    wanted = max(_MIN_BAND_COUNTERS, -(-plan.counter_count // _MAX_BANDS))
    return -(-wanted // group_size) * group_size


def _memory(counters: Counters) -> int:
    return counters.total * CELL.itemsize if counters.is_sparse else counters.size * COUNTER_BYTES


def _as_counters(block: Any, plan_of: Any, one_by_one: bool) -> Iterator[Any]:
    key, packed = block
    size = plan_of(key).counter_count
    step = CELL.itemsize if one_by_one else len(packed)
    for start in range(0, len(packed), step):
        yield key, Counters.of(size, unpack_cells(packed[start : start + step]))


def _key_by_sketch(key_and_start: Any, band: Any) -> Any:
    key, start = key_and_start
    return key, (0 if start == _UNSPLIT else start, band)


def _as_one_band(key: Any, counters: Any) -> Iterator[Any]:
    # Runners differ on empty panes, and Flink can fire one after an accumulating window's last.
    if counters.total:
        yield key, [(0, counters)]


def _assemble(gathered: Any, plan_of: Any, keys: Keys | None) -> Any:
    key, bands = gathered
    plan = plan_of(key)
    # Always a copy: a runner may go on adding to the accumulator of a pane that has fired.
    counters = Counters(plan.counter_count)
    for start, band in bands:
        counters.merge(band, start)
    counters.compact()
    sketch = Sketch._of(plan, counters)
    return (keys.decode(key), sketch) if keys else sketch
