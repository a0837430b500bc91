"""The one step from the Arrow tables of any source to a sketch for each plan, key and window."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ldp_transforms import Sketch
from ldp_transforms.kernels.arrays import Cells
from ldp_transforms.kernels.choosing import RecordRandomizer
from ldp_transforms.kernels.grouping import rows_of_each
from ldp_transforms.kernels.reports import BLANK_LINE, route_reports
from ldp_transforms.protocol.errors import Option, as_flag
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.sketch import sketch_of_cells

from ...jobs.grouping import MAX_KEYS, MAX_PARTS, Grouping, Part
from ...jobs.reader_notes import NO_TIME, job_notes
from ...output.text import counted
from ...readers.assembly import BAD_RECORDS, CUT_OFF
from ..settings import StreamJob
from ..state.folder import OutputFolder, load_skip_list
from ..state.health import Health
from ..state.quota import Quota

_LONGEST_KEY = 1000
_LATE = "too_late"
_ADVICE = {
    _LATE: f" (older than {as_flag(Option('allowed_lateness'))})",
    "confluent_framing": " (Avro or Protobuf with a schema's id; send plain JSON)",
    "json_body": f" (name its field with {as_flag(Option('column'))})",
}


class Block(NamedTuple):
    """Records as the readers give them.

    Attributes:
        seconds: the time of all records or of each, if the table has none.
        broken: by row, why a message gave no value.
        notes: lines for the user.
    """

    table: pa.Table
    is_raw: bool
    seconds: Any = None
    broken: Mapping[int, str] = {}
    notes: Sequence[str] = ()


class Sketcher:
    """Raw values are randomised here. A window that ends by `closed_until` takes nothing."""

    def __init__(self, job: StreamJob, closed_until: float = -math.inf) -> None:
        self.job, self._closed_until = job, closed_until
        self._grouping = Grouping(job.settings.reading.key_columns, job.settings.windows)
        self.sketches: dict[Part, Sketch] = {}
        self.health = Health()

    def add(self, origin: str, blocks: Iterable[Block], tally: Counter[str] | None = None) -> bool:
        """Adds all of `blocks`, or nothing if they raise. Says whether any record was counted.

        `tally` has what their reader passed over, once they have been read.
        """
        tally = Counter() if tally is None else tally
        sketches: dict[Part, Sketch] = {}
        set_aside: Counter[str] = Counter()
        broken: Counter[str] = Counter()
        read = 0
        for block in blocks:
            read += len(block.table)
            self.health.notes += block.notes
            (broken if block.is_raw else set_aside).update(block.broken.values())
            parts = dict(self._cells(block, tally, set_aside))
            for reason, part in list(self._refusals(parts)):
                set_aside[reason] += len(parts.pop(part))
            for part, cells in parts.items():
                plan = self.job.plans[self.job.split_key(part.key)[0]]
                _merge(sketches, part, sketch_of_cells(plan, cells))
        read -= set_aside.pop(BLANK_LINE, 0)
        self._tell(origin, tally, +set_aside, +broken)
        self.health.record("records_read_total", read)
        for part, sketch in sketches.items():
            self.health.record("reports_counted_total", sketch.report_count)
            _merge(self.sketches, part, sketch)
        return bool(sketches)

    def _cells(
        self, block: Block, tally: Counter[str], set_aside: Counter[str]
    ) -> Iterator[tuple[Part, Cells]]:
        job, table, names = self.job, block.table, list(self.job.plans)
        if "time" not in table.column_names:
            seconds = np.full(len(table), block.seconds, np.int64)
            table = table.append_column("time", pa.array(seconds, pa.timestamp("s", "UTC")))
        if block.broken and not block.is_raw:
            table = table.take(np.delete(np.arange(len(table)), list(block.broken)))
        if not len(table := self._grouping.in_windows(table, tally)):
            return
        if block.is_raw:
            has_lists = job.settings.reading.one_of is not None
            skip = load_skip_list(job.skip_list)[""].skip_set(plan := job.plans[""])
            cells = RecordRandomizer(parameters_of(plan), has_lists, skip).cells(table["value"])
            yield from ((part, cells[rows]) for part, rows in self._grouping.split(table))
            return
        routed = route_reports(list(map(parameters_of, job.plans.values())), table["value"])
        set_aside.update({reason: len(rows) for reason, rows in routed.rejected.items()})
        table = table.take(routed.rows) if routed.rejected else table
        for part, rows in self._grouping.split(table):
            cells = routed.cells[rows]
            for name, own in zip(names, rows_of_each(routed.plans[rows], len(names)), strict=True):
                if len(own):
                    yield Part((name, *part.key), part.window) if name else part, cells[own]

    def _refusals(self, parts: Mapping[Part, Cells]) -> Iterator[tuple[str, Part]]:
        """The parts that are late, or that may be junk and find no room."""
        job, (key_quota, window_quota) = self.job, _quotas(self.job.folder)
        kept: dict[Part, Any] = {}
        records: Counter[Any] = Counter()
        for part, cells in parts.items():
            if part.end <= self._closed_until:
                yield _LATE, part
            elif any(len(text or "") > _LONGEST_KEY for text in part.key):
                yield "key_too_long", part
            elif key := kept.setdefault(part, job.split_key(part.key)[1]):
                records[key] += len(cells)
        refused = key_quota.refused(records)
        yield from (("too_many_keys", part) for part, key in kept.items() if key in refused)
        recent = time.time() - job.settings.allowed_lateness
        old = {
            (part.end, *part.key): part
            for part, key in kept.items()
            if key not in refused and part.end < recent and not job.store.has(part)
        }
        refused = window_quota.refused({item: len(parts[part]) for item, part in old.items()})
        yield from (("too_many_old_windows", old[item]) for item in refused)

    def _tell(
        self, origin: str, tally: Counter[str], set_aside: Counter[str], broken: Counter[str]
    ) -> None:
        health = self.health
        health.notes += [f"{origin}: {note}" for note in job_notes(tally)]
        for words, reasons in (("Skipped", set_aside), ('Counted as "no value"', broken)):
            if reasons:
                records = counted(reasons.total(), "record")
                listed = ", ".join(
                    f"{n:,} {why}{_ADVICE.get(why, '')}" for why, n in reasons.items()
                )
                health.notes.append(f"{words} {records} of {origin}: {listed}.")
        health.record("records_late_total", set_aside.pop(_LATE, 0))
        for reason, count in (set_aside + Counter(bad_time=tally[NO_TIME])).items():
            health.record("records_set_aside_total", count, reason=reason)
        of_files = Counter(bad_record=tally[BAD_RECORDS], cut_off=tally[CUT_OFF])
        for reason, count in (broken + of_files).items():
            health.record("records_broken_total", count, reason=reason)


# They belong to the process, since the direct runner makes new workers for each pass.
@lru_cache(maxsize=1)
def _quotas(folder: OutputFolder) -> tuple[Quota, Quota]:
    """A tenth of what `find` can show is kept for what has proved to be no junk."""
    keys, windows = (limit - limit // 10 for limit in (MAX_KEYS, MAX_PARTS))
    return Quota(folder.state("keys"), keys), Quota(folder.state("old-windows"), windows)


def _merge(sketches: dict[Part, Sketch], part: Part, sketch: Sketch) -> None:
    if sketches.setdefault(part, sketch) is not sketch:
        sketches[part].merge(sketch)
