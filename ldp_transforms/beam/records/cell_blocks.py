"""From users' values or reports to blocks of cells: the first step of every transform."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.options.pipeline_options import DebugOptions
from apache_beam.pvalue import TaggedOutput
from apache_beam.typehints import Tuple

from ...kernels.arrays import Array
from ...kernels.choosing import RecordRandomizer
from ...kernels.grouping import distinct_rows
from ...kernels.reports import route_reports
from ...protocol.errors import BadInputError
from ...protocol.plan import Plan, parameters_of
from ..base import Plans, each_plan, pack_cells, unpack_cells, with_key
from ..internals import hint_parts
from ..windowing import fewest_windows, warn_of_copies
from . import type_hints
from .bad_reports import BadReport, bad_reports, count_outcomes, log_if_all_bad
from .batching import Batch, BatchFn, WindowedBatchFn
from .fields import Fields
from .ids import candidates
from .keys import Keys
from .one_per_id import OnePerId

_BAD, _OUTCOMES = "bad_reports", "outcomes"


def check_raw_values(values: Any, plan: Plan, fields: Fields) -> Any:
    """Gives the hint of the keys, once `values` are found fit to be randomised."""
    if plan.partitioning == "permutation" and not values.is_bounded:
        raise BadInputError(
            'a plan with partitioning="permutation" needs bounded input; create the plan with '
            'partitioning="independent" for a stream'
        )
    warn_of_copies(values)
    _forbid_sampling(values.pipeline.options.view_as(DebugOptions))
    return type_hints.checked_key_type(fields, values.element_type, plan)


def _forbid_sampling(options: Any) -> None:
    """Dataflow stores the elements that it samples, and by default samples those that raise."""
    if options.lookup_experiment("enable_data_sampling"):
        raise BadInputError(
            "the experiment enable_data_sampling would store raw values; run without it"
        )
    options.add_experiment("disable_always_on_exception_sampling")


def value_cells(
    values: Any, plan: Plan, fields: Fields, randomizer: RecordRandomizer
) -> tuple[Any, Keys]:
    """Randomises, and gives (encoded key, packed cells)."""
    keys = Keys(check_raw_values(values, plan, fields))
    packer = _Packer(plan, fields, keys, values.windowing.timestamp_combiner)
    batch_fn = BatchFn if values.windowing.is_default() else WindowedBatchFn
    windows = fewest_windows(values.windowing)
    randomize = beam.ParDo(batch_fn(fields, packer.pack, randomizer, windows))
    blocks = values | "Randomize" >> randomize.with_output_types(Tuple[keys.shuffled, bytes])
    return packer.one_per_id(blocks), keys


def report_cells(
    reports: Any, plans: Plans, fields: Fields, keep_bad: bool = False, *, watch: bool = True
) -> tuple[Any, Keys, Any]:
    """Gives (encoded key, packed cells) of the usable reports, and the others if `keep_bad`.

    With several plans, a key is or begins with the plan's name. `watch` logs if all are bad.
    """
    key_type, report_type = type_hints.field_hints(fields, reports.element_type)
    type_hints.check_reports(report_type)
    keys = Keys(key_type)
    if not isinstance(plans, Plan):
        parts = hint_parts(key_type)[1] if fields.has_several_keys else [key_type]
        keys = Keys(str if fields.key is None else Tuple[(str, *parts)] if parts else Any)
    packer = _Packer(plans, fields, keys, reports.windowing.timestamp_combiner, keep_bad)
    batch_fn = BatchFn if reports.windowing.is_default() and not keep_bad else WindowedBatchFn
    # Beam's run-time type check takes a tagged windowed value for the main output.
    parse = beam.ParDo(batch_fn(fields, packer.parse)).with_output_types(Any)
    blocks, bad, counts = reports | "Parse" >> parse.with_outputs(_BAD, _OUTCOMES, main="cells")
    blocks.element_type = Tuple[keys.shuffled, bytes]
    bad.element_type = with_key(fields.key is not None, key_type, BadReport)
    # Beam leaves the outputs of a ParDo with tags marked as bounded.
    blocks.is_bounded = bad.is_bounded = counts.is_bounded = reports.is_bounded
    if watch:
        log_if_all_bad(counts, plans)
    return packer.one_per_id(blocks), keys, bad


def cell_arrays(blocks: Any) -> Any:
    """Unkeyed (key, packed cells) as arrays of cells."""
    return blocks | "Unpack" >> beam.MapTuple(lambda _, packed: unpack_cells(packed))


@dataclass(frozen=True)
class _Packer:
    plans: Plans
    fields: Fields
    keys: Keys
    timestamp_combiner: int
    keep_bad: bool = False

    def parse(self, batch: Batch) -> Iterator[Any]:
        routed = route_reports(list(map(parameters_of, each_plan(self.plans))), batch.values)
        outcomes = count_outcomes(routed, self.plans)
        yield TaggedOutput(_OUTCOMES, batch.windowed[0].with_value(outcomes))
        cells, plan_indices, usable = routed.cells, routed.plans, None
        if routed.rejected:
            usable = np.zeros(len(batch.values), bool)
            cells, plan_indices = np.zeros(len(usable), np.uint32), np.zeros(len(usable), np.int64)
            usable[routed.rows] = True
            cells[usable], plan_indices[usable] = routed.cells, routed.plans
        yield from self.pack(self._by_plan(replace(batch, values=cells), plan_indices), usable)
        if self.keep_bad and routed.rejected:
            keys, windowed = batch.each_key(), batch.each_windowed()
            for row, bad in bad_reports(batch.values, routed.rejected):
                output = bad if self.fields.key is None else (keys[row], bad)
                yield TaggedOutput(_BAD, windowed[row].with_value(output))

    def one_per_id(self, blocks: Any) -> Any:
        if not (identity := self.fields.identity):
            return blocks
        users = max(plan.expected_users for plan in each_plan(self.plans))
        return blocks | OnePerId(users, identity.option, self.fields.key is not None)

    def _by_plan(self, batch: Batch, plan_indices: Array) -> Batch:
        """With several plans, the same records with their plans' names in their keys."""
        if isinstance(self.plans, Plan):
            return batch
        names = list(self.plans)
        pairs, indices = [(plan, 0) for plan in range(len(names))], plan_indices
        if len(batch.keys) > 1:
            pairs, indices = distinct_rows([pa.array(plan_indices), pa.array(batch.key_indices)])
        own = batch.keys if self.fields.has_several_keys else [(key,) for key in batch.keys]
        keys = [(names[plan], *own[key]) for plan, key in pairs]
        return replace(batch, keys=names if self.fields.key is None else keys, key_indices=indices)

    def pack(self, batch: Batch, usable: Array | None = None) -> Iterator[Any]:
        # An id's digest must not change when a running job is given another plan.
        identity, seed = self.fields.identity, getattr(self.plans, "seed", 0)
        records = candidates(seed, identity, batch.ids, batch.values) if identity else batch.values
        for key, windowed, rows in batch.groups(self.timestamp_combiner):
            block = records[rows] if usable is None else records[rows][usable[rows]]
            if len(block):
                packed = block.tobytes() if identity else pack_cells(block)
                yield windowed.with_value((self.keys.encode(key), packed))
