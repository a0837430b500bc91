"""Keeps one report for each id, key and window. It sees no value, and passes on no id."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec
from apache_beam.typehints import Tuple

from ..protocol.errors import BadInputError
from ..protocol.plan import Plan
from .coders import pack_cells
from .hints import split_pair
from .ids import CANDIDATE, ID_BYTES, winners
from .windowing import has_one_pane

# A shard's ids are held in memory together.
_USERS_PER_SHARD = 2**18
_MIN_SHARDS, _MAX_SHARDS = 8, 4096
_BLOCK_REPORTS = 2**18

_REPEATED = Metrics.counter("ldp_transforms", "repeated_ids")


class OnePerId(beam.PTransform):
    """Takes (key, packed candidates), and gives (key, packed cells)."""

    def __init__(self, plan: Plan, option: str) -> None:
        super().__init__()
        self._option = option
        shards = plan.expected_users // _USERS_PER_SHARD
        self._shard_count = min(max(shards, _MIN_SHARDS), _MAX_SHARDS)

    def expand(self, blocks: Any) -> Any:
        key_type, _ = split_pair(blocks.element_type)
        output_type = Tuple[key_type, bytes]
        is_merging = blocks.windowing.windowfn.is_merging()
        if has_one_pane(blocks.windowing):
            # Windows merge key by key, so shards would each have sessions of their own.
            shard = beam.FlatMap(_shard, 1 if is_merging else self._shard_count)
            return (
                blocks
                | "Shard" >> shard.with_output_types(Tuple[Tuple[key_type, int], bytes])
                | "Group" >> beam.GroupByKey()
                | "Choose" >> beam.FlatMapTuple(_choose).with_output_types(output_type)
            )
        if is_merging:
            raise BadInputError(
                f"{self._option} cannot be used with merging windows that fire more than once: "
                "two sessions could each give out an id's report and then merge; remove the "
                "trigger and the allowed lateness, or use fixed or sliding windows"
            )
        # A pane that has fired cannot be taken back, so here the first report to arrive stays.
        by_id_type = Tuple[Tuple[key_type, bytes], bytes]
        return (
            blocks
            | "KeyById" >> beam.FlatMapTuple(_key_by_id).with_output_types(by_id_type)
            | "KeepFirst" >> beam.ParDo(_KeepFirst()).with_output_types(output_type)
        )


def _winners(packed: bytes) -> Any:
    rows = np.frombuffer(packed, CANDIDATE)
    kept = winners(rows)
    _REPEATED.inc(len(rows) - len(kept))
    return kept


def _shard(block: Any, shard_count: int) -> Iterator[Any]:
    key, packed = block
    rows = _winners(packed)
    shards = (rows["id"][:, 0] % np.uint64(shard_count)).astype(np.uint16)
    rows = rows.take(np.argsort(shards, kind="stable"))
    sizes = np.bincount(shards)
    ends = np.cumsum(sizes)
    for shard in np.flatnonzero(sizes).tolist():
        yield (key, shard), rows[ends[shard] - sizes[shard] : ends[shard]].tobytes()


def _choose(key_and_shard: Any, blocks: Iterable[bytes]) -> Iterator[Any]:
    # Thinning out as blocks come keeps memory to the number of ids, not of records.
    pending, limit = bytearray(), _USERS_PER_SHARD * CANDIDATE.itemsize
    for packed in blocks:
        pending += packed
        if len(pending) > limit:
            pending = bytearray(_winners(bytes(pending)).tobytes())
            limit = max(limit, 2 * len(pending))
    # Sorted, so that the order no longer says which record or id a report came from.
    cells = np.sort(_winners(bytes(pending))["cell"])
    for start in range(0, len(cells), _BLOCK_REPORTS):
        yield key_and_shard[0], pack_cells(cells[start : start + _BLOCK_REPORTS])


def _key_by_id(key: Any, packed: bytes) -> Iterator[Any]:
    for row in _winners(packed):
        yield (key, row.tobytes()[:ID_BYTES]), pack_cells(row["cell"])


class _KeepFirst(beam.DoFn):
    _SEEN = beam.DoFn.StateParam(ReadModifyWriteStateSpec("seen", beam.coders.BooleanCoder()))

    def process(self, element, seen=_SEEN):  # type: ignore[no-untyped-def]
        (key, _), cell = element
        if seen.read():
            _REPEATED.inc()
        else:
            seen.write(True)
            yield key, cell
