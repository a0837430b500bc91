"""The job behind `find`, `estimate` and `aggregate`: any sources to a sketch for each part."""

import contextlib
import json
import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp_transforms import Plan, Sketch, filesystem
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.beam.records.bad_reports import report_column
from ldp_transforms.beam.report_files import ReadReportBlocks
from ldp_transforms.beam.transforms.block_steps import SketchReportsByKey, SketchValuesByKey
from ldp_transforms.protocol.errors import as_flag, spelling_options
from ldp_transforms.protocol.values import Value

from ...readers.progress import ReadProgress
from ...readers.transform import ReadValueBlocks
from ..grouping import Grouping, Part
from ..inputs.sources import Sources
from ..run_pipeline import Job
from .randomizing import value_options

_FILE_BYTES = 2**24


def build_sketches(
    job: Job, sources: Sources, plan: Plan, grouping: Grouping, skip: Sequence[Value] = ()
) -> tuple[dict[Part, SerializedSketch], Counter[str]]:
    """The sums of all the sources, and the job's counters. Stored sketches need no pipeline."""
    # These first, so that a damaged one is named before the long part.
    paths: dict[Part, list[str]] = {} if grouping else {Part(): []}
    for path, row in grouping.rows_of_files(file.path for file in sources.sketches).items():
        paths.setdefault(grouping.part(row), []).append(path)
    grouping.check_count(paths)
    sums = {part: _stored_sum(plan, own) for part, own in paths.items()}
    counters: Counter[str] = Counter()
    if branches := _branches(job, sources, plan, grouping, skip):
        made, counters = run_branches(job, branches)
        for row, packed in made:
            part = grouping.part(row)
            is_first = part not in sums or not sums[part].reports
            sums[part] = packed if is_first else SerializedSketch.sum(plan, [sums[part], packed])
        grouping.check_count(sums)
    return sums, counters


def _stored_sum(plan: Plan, paths: Sequence[str]) -> SerializedSketch:
    total = Sketch(plan)
    for path in paths:
        total.merge(Sketch.load(path))
    return SerializedSketch.of(total)


def run_branches(
    job: Job, branches: dict[str, Any]
) -> tuple[list[tuple[tuple[Any, ...], SerializedSketch]], Counter[str]]:
    """Runs transforms that each give (row, sketch), and gives all those and the counters.

    The sketches come back through files, since the workers may be on other machines.
    """
    with job.scratch_file() as prefix:

        def build(pipeline: Any) -> None:
            for name, branch in branches.items():
                _ = pipeline | name >> (branch | "Save" >> beam.ParDo(_Save(prefix, name)))

        try:
            counters = job.run(build)
            # A bundle that was tried twice leaves the same sketches twice.
            made = dict(pair for path in _saved_files(prefix) for pair in _load(path))
        finally:
            with contextlib.suppress(OSError):
                filesystem.delete(_saved_files(prefix))
    return [(row, packed) for (_, row), packed in made.items()], counters


def _saved_files(prefix: str) -> list[str]:
    return filesystem.list_files("-*", under=prefix)


class _Save(beam.DoFn):
    """A file has a line of JSON that lists its sketches, and then their bytes."""

    def __init__(self, prefix: str, branch: str) -> None:
        self._prefix, self._branch = prefix, branch

    def start_bundle(self) -> None:
        self._held: list[tuple[Any, SerializedSketch]] = []
        self._bytes = 0

    def process(self, element: Any) -> None:
        self._held.append((element[0], packed := SerializedSketch.of(element[1])))
        self._bytes += len(packed.data)
        if self._bytes >= _FILE_BYTES:
            self.finish_bundle()

    def finish_bundle(self) -> None:
        if self._held:
            listed = [(self._branch, row, each.reports, len(each.data)) for row, each in self._held]
            with filesystem.create_atomically(f"{self._prefix}-{secrets.token_hex(8)}") as file:
                file.write(json.dumps(listed).encode() + b"\n")
                for _, packed in self._held:
                    file.write(packed.data)
        self.start_bundle()


def _load(path: str) -> Iterator[tuple[tuple[str, tuple[Any, ...]], SerializedSketch]]:
    with filesystem.open_file(path) as file:
        listed, _, data = file.read().partition(b"\n")
    start = 0
    for branch, row, reports, size in json.loads(listed):
        yield (branch, tuple(row)), SerializedSketch(reports, data[start : start + size])
        start += size


def _branches(
    job: Job, sources: Sources, plan: Plan, grouping: Grouping, skip: Sequence[Value]
) -> dict[str, Any]:
    """One for each kind of source: a Flatten would make some runners hold every record."""
    branches = {}
    keyed: dict[str, Any] = {"key": grouping.columns, "check": _Limit(grouping)}
    in_windows = "Windows" >> beam.Map(_in_windows, grouping)
    if sources.values:
        read = ReadValueBlocks(job.worker_files(sources.values), plan.value_type, job.progress)
        options = value_options(job, sources.values, skip)
        branches["Values"] = read | in_windows | SketchValuesByKey(plan, **keyed, **options)
    if sources.logs:
        read = ReadValueBlocks(job.worker_files(sources.logs), "bytes", job.progress)
        add = SketchReportsByKey(plan, **keyed, report="value", report_id=job.id_column)
        branches["Logs"] = read | beam.Map(_as_text) | in_windows | add
    if sources.reports:
        rows = list(grouping.rows_of_files(file.path for file in sources.reports).values())
        blocks = ReadReportBlocks(job.worker_files(sources.reports), keys=rows)
        add = SketchReportsByKey(plan, check=_Limit(grouping))
        branches["Reports"] = blocks | beam.Map(_as_array, job.progress) | add
    return branches


class _Limit:
    """Stops a job as soon as one worker has seen too many parts."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self._rows: set[tuple[Any, ...]] = set()

    def __call__(self, row: tuple[Any, ...]) -> None:
        if row not in self._rows:
            self._rows.add(row)
            if len(self._rows) % 1024 == 0:
                self._grouping.check_count(list(map(self._grouping.part, list(self._rows))))


def _in_windows(block: pa.Table, grouping: Grouping) -> pa.Table:
    tally: Counter[str] = Counter()
    with spelling_options(as_flag):
        block = grouping.in_windows(block, tally)
    for name, count in tally.items():
        beam.metrics.Metrics.counter("ldp_transforms", name).inc(count)
    return block


def _as_text(block: pa.Table) -> pa.Table:
    # A view checks nothing, so a line that is not UTF-8 is a bad report and cannot stop the job.
    return block.set_column(0, "value", block["value"].combine_chunks().view(pa.string()))


def _as_array(block: Any, progress: ReadProgress | None) -> Any:
    reports = report_column(block[1])
    if progress is not None:
        progress.add(len(reports))
    return block[0], reports
