"""The pipeline of `find`, `estimate` and `aggregate`: from records to a sketch for each part."""

import json
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import Tuple

from ldp_transforms import Plan, Sketch
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.beam.report_files import ReadReportBlocks
from ldp_transforms.beam.transforms.block_steps import SketchReportsByKey, SketchValuesByKey
from ldp_transforms.kernels.reports import report_column
from ldp_transforms.protocol.values import Value

from ...readers.input_file import InputFile
from ...readers.progress import ReadProgress
from ...readers.transform import ReadValueBlocks
from ..grouping import Grouping, Part
from ..inputs.sources import Sources
from ..run_pipeline import Job

# A sketch behind its plan's name and its part, as JSON.
KEYED = Tuple[str, Sketch]


def place_of(key: str) -> tuple[str, Part]:
    name, (texts, window) = json.loads(key)
    return name, Part(tuple(texts), window and tuple(window))


def build_sketches(
    job: Job, sources: Sources, grouping: Grouping, skip: Sequence[Value] = ()
) -> tuple[list[tuple[str, Part, SerializedSketch]], Counter[str]]:
    """A sketch for each kind of source, plan's name and part; and the job's counters."""
    branches = sketch_branches(job, sources, grouping, skip)
    serialize = "Serialize" >> beam.MapTuple(lambda key, it: (key, *SerializedSketch.of(it)))
    records, counters = job.run_and_return(
        lambda begin: {name: begin | name >> (it | serialize) for name, it in branches.items()}
    )
    return [(*place_of(key), SerializedSketch(size, data)) for key, size, data in records], counters


def sketch_branches(
    job: Job, sources: Sources, grouping: Grouping, skip: Sequence[Value], is_limited: bool = True
) -> dict[str, Any]:
    """Transforms that give `KEYED` sketches.

    There is one for each kind of source: a Flatten would make some runners hold every record.
    """
    branches, plan = {}, sources.plans.get("")
    check = partial(_limit, grouping, plan is None, set()) if is_limited else None
    keyed: dict[str, Any] = {"key": grouping.columns, "check": check}
    in_windows = "Windows" >> beam.Map(_in_windows, grouping)
    if plan and sources.values:
        read, options = read_values(job, sources.values, plan, skip)
        branches["Values"] = read | in_windows | SketchValuesByKey(plan, **keyed, **options)
    plans: Any = plan or dict(sources.plans)
    if sources.logs:
        read = ReadValueBlocks(job.worker_files(sources.logs), "bytes", job.progress)
        add = SketchReportsByKey(plans, **keyed, report="value", report_id=job.id_column)
        branches["Logs"] = read | beam.Map(_as_text) | in_windows | add
    if sources.reports:
        rows = list(grouping.rows_of_files(file.path for file in sources.reports).values())
        blocks = ReadReportBlocks(job.worker_files(sources.reports), keys=rows)
        add = SketchReportsByKey(plans, check=check)
        branches["Reports"] = blocks | beam.Map(_as_array, job.progress) | add
    named = beam.Map(_named, grouping, plan is None).with_output_types(KEYED)
    return {label: branch | named for label, branch in branches.items()}


def read_values(
    job: Job, files: Sequence[InputFile], plan: Plan, skip: Sequence[Value]
) -> tuple[Any, dict[str, Any]]:
    """A transform that reads raw values, and the options of one that randomises its blocks."""
    read = ReadValueBlocks(job.worker_files(files), plan.value_type, job.progress)
    column = "one_of" if files[0].options.one_of else "value"
    return read, {column: "value", "skip": skip, "user_id": job.id_column}


def _named(pair: Any, grouping: Grouping, is_named: bool) -> Any:
    name, row = pair[0] if is_named else ("", pair[0])
    return json.dumps([name, grouping.part(row)]), pair[1]


def _limit(grouping: Grouping, is_named: bool, seen: set[Any], key: tuple[Any, ...]) -> None:
    """Stops a job as soon as one worker has seen too many parts."""
    if (row := key[1] if is_named else key) not in seen:
        seen.add(row)
        if len(seen) % 1024 == 0:
            grouping.check_count(list(map(grouping.part, list(seen))))


def _in_windows(block: pa.Table, grouping: Grouping) -> pa.Table:
    counters: Counter[str] = Counter()
    block = grouping.in_windows(block, counters)
    for name, count in counters.items():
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
