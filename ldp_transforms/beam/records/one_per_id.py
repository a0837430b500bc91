"""Keeps one report for each id, key and window. It sees no value, and passes on no id."""

import os
import secrets
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import DebugOptions
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.typehints import Tuple
from apache_beam.utils.windowed_value import WindowedValue

from ...protocol.errors import BadInputError
from ..base import pack_cells
from ..windowing import has_one_pane
from .ids import CANDIDATE, ID_BYTES, winners
from .type_hints import split_pair

# A shard's ids are held in memory together.
_USERS_PER_SHARD = 2**18
_MIN_SHARDS, _MAX_SHARDS = 8, 4096
# Each key has shards of its own, and small ones would cost an element for each record.
_FEWER_BY_KEY = 8
_BLOCK_REPORTS = 2**18

# An id is remembered a little longer than its window takes reports.
_EXPIRY_MARGIN_SECONDS = 60

_REPEATED = Metrics.counter("ldp_transforms", "repeated_ids")

SPILL_EXPERIMENT = "ldp_spill_folder"

# So much a worker sends as it is, so that small jobs never touch the disk.
_UNSPILLED_BYTES = 2**24
_NAME_BYTES = 8
# A file's name, an offset and a size. Pieces of that very length are always spilled.
_PLACE = struct.Struct(f"<{_NAME_BYTES}sQQx")


class OnePerId(beam.PTransform):
    """Takes (key, packed candidates), and gives (key, packed cells)."""

    def __init__(self, expected_users: int, option: str, keyed: bool) -> None:
        super().__init__()
        self._option = option
        shards = expected_users // _USERS_PER_SHARD // (_FEWER_BY_KEY if keyed else 1)
        self._shard_count = min(max(shards, _MIN_SHARDS), _MAX_SHARDS)

    def expand(self, blocks: Any) -> Any:
        key_type, _ = split_pair(blocks.element_type)
        output_type = Tuple[key_type, bytes]
        is_merging = blocks.windowing.windowfn.is_merging()
        if has_one_pane(blocks.windowing):
            # Windows merge key by key, so shards would each have sessions of their own.
            spill = Spill(blocks.pipeline.options)
            shard = beam.FlatMap(_shard, 1 if is_merging else self._shard_count, spill)
            return (
                blocks
                | "Shard" >> shard.with_output_types(Tuple[Tuple[key_type, int], bytes])
                | "Group" >> beam.GroupByKey()
                | "Choose" >> beam.FlatMap(_choose, spill).with_output_types(output_type)
            )
        if is_merging:
            raise BadInputError(
                f"{self._option} cannot be used with merging windows that fire more than once: "
                "two sessions could each give out an id's report and then merge; remove the "
                "trigger and the allowed lateness, or use fixed or sliding windows"
            )
        # A pane that has fired cannot be taken back, so here the first report to arrive stays.
        # The state lives in the global window, since Prism drops a window's state at its end,
        # while late data can still come.
        by_id_type = Tuple[Tuple[key_type, bytes, bytes], bytes]
        window_coder = blocks.windowing.windowfn.get_window_coder()
        keep_first = _KeepFirst(window_coder, blocks.windowing.allowed_lateness)
        restore = _ParDoIntoWindows(keep_first, blocks.windowing)
        return (
            blocks
            | "KeyById" >> beam.FlatMap(_key_by_id, window_coder).with_output_types(by_id_type)
            | "LeaveWindows" >> beam.WindowInto(GlobalWindows())
            | "KeepFirst" >> restore.with_output_types(output_type)
        )


class Spill:
    """Passes bytes through a shuffle by their place in a file that all the workers can reach.

    Beam's in-process runner holds a whole shuffle in memory, four times over. A job that runs there
    may name a folder in the experiment `SPILL_EXPERIMENT`, and removes it afterwards. Without a
    folder, pieces stand for themselves.
    """

    def __init__(self, options: Any) -> None:
        self._folder = options.view_as(DebugOptions).lookup_experiment(SPILL_EXPERIMENT)
        self._room, self._name = _UNSPILLED_BYTES, b""

    def put(self, data: memoryview, sizes: Sequence[int]) -> Iterator[bytes]:
        """What to shuffle for each of the pieces of these sizes that `data` is made of."""
        self._room -= len(data)
        start, offset = 0, None
        if self._folder and (self._room < 0 or _PLACE.size in sizes):
            self._name = self._name or secrets.token_bytes(_NAME_BYTES)
            with open(self._path(self._name), "ab") as file:
                offset = file.tell()
                file.write(data)
        for size in sizes:
            if offset is None:
                yield bytes(data[start : start + size])
            else:
                yield _PLACE.pack(self._name, offset + start, size)
            start += size

    def get(self, shuffled: bytes) -> bytes:
        if not self._folder or len(shuffled) != _PLACE.size:
            return shuffled
        name, offset, size = _PLACE.unpack(shuffled)
        with open(self._path(name), "rb", buffering=0) as file:
            file.seek(offset)
            piece = file.read(size)
        if len(piece) != size:
            raise OSError("a temporary file of the job has been cut off")
        return piece

    def _path(self, name: bytes) -> str:
        return os.path.join(self._folder, name.hex())


class _ParDoIntoWindows(beam.ParDo):
    """For a DoFn that gives its outputs the windows of `windowing` itself."""

    def __init__(self, fn: Any, windowing: Any) -> None:
        super().__init__(fn)
        self._own_windowing = windowing

    def get_windowing(self, _: Any) -> Any:
        return self._own_windowing


def _winners(packed: bytes) -> Any:
    rows = np.frombuffer(packed, CANDIDATE)
    kept = winners(rows)
    if len(kept) < len(rows):
        _REPEATED.inc(len(rows) - len(kept))
    return kept


def _shard(block: Any, shard_count: int, spill: Spill) -> Iterator[Any]:
    key, packed = block
    rows = _winners(packed)
    shards = (rows["id"][:, 0] % np.uint64(shard_count)).astype(np.uint16)
    rows = rows.take(np.argsort(shards, kind="stable"))
    sizes = np.bincount(shards)
    filled = np.flatnonzero(sizes)
    pieces = spill.put(rows.view(np.uint8).data, (sizes[filled] * CANDIDATE.itemsize).tolist())
    for shard, piece in zip(filled.tolist(), pieces, strict=True):
        yield (key, shard), piece


def _choose(shard: Any, spill: Spill) -> Iterator[Any]:
    (key, _), blocks = shard
    # Thinning out as blocks come keeps memory to the number of ids, not of records.
    pending, limit = bytearray(), _USERS_PER_SHARD * CANDIDATE.itemsize
    for packed in blocks:
        pending += spill.get(packed)
        if len(pending) > limit:
            pending = bytearray(_winners(bytes(pending)).tobytes())
            limit = max(limit, 2 * len(pending))
    # Sorted, so that the order no longer says which record or id a report came from.
    cells = np.sort(_winners(bytes(pending))["cell"])
    for start in range(0, len(cells), _BLOCK_REPORTS):
        yield key, pack_cells(cells[start : start + _BLOCK_REPORTS])


def _key_by_id(block: Any, window_coder: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
    key, packed = block
    encoded_window = window_coder.encode(window)
    for row in _winners(packed):
        yield (key, encoded_window, row.tobytes()[:ID_BYTES]), pack_cells(row["cell"])


class _KeepFirst(beam.DoFn):
    """Puts the first report of each key, window and id back in its window."""

    _SEEN = ReadModifyWriteStateSpec("seen", beam.coders.BooleanCoder())
    _EXPIRY = TimerSpec("expiry", TimeDomain.WATERMARK)

    def __init__(self, window_coder: Any, allowed_lateness: Any) -> None:
        self._window_coder = window_coder
        self._kept_for = allowed_lateness + _EXPIRY_MARGIN_SECONDS

    def process(  # type: ignore[no-untyped-def]  # Beam would read a hint.
        self,
        element,
        timestamp=beam.DoFn.TimestampParam,
        seen=beam.DoFn.StateParam(_SEEN),  # noqa: B008
        expiry=beam.DoFn.TimerParam(_EXPIRY),  # noqa: B008
    ):
        (key, encoded_window, _), cell = element
        if seen.read():
            _REPEATED.inc()
            return
        seen.write(True)
        window = self._window_coder.decode(encoded_window)
        if (end := window.max_timestamp() + self._kept_for) < GlobalWindow().max_timestamp():
            expiry.set(end)
        yield WindowedValue((key, cell), timestamp, (window,))

    @on_timer(_EXPIRY)  # type: ignore[untyped-decorator]
    def forget(self, seen: Any = beam.DoFn.StateParam(_SEEN)) -> None:  # noqa: B008
        seen.clear()
