"""The job behind `find`, `estimate` and `aggregate`: any sources to one sketch."""

import contextlib
from collections import Counter
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp_transforms import BuildSketch, Plan, Sketch
from ldp_transforms.internal.bulk import write_sketch
from ldp_transforms.internal.steps import ReadReportBlocks, SketchValues, report_column

from ..readers.progress import ReadProgress
from ..readers.transform import ReadValueBlocks
from .pipeline import Job
from .sources import Sources


def build_sketch(job: Job, sources: Sources, plan: Plan) -> tuple[Sketch, Counter[str]]:
    """The sum of all the sources, and the job's counters. Stored sketches need no pipeline."""
    sketch = Sketch(plan)
    # These first, so that a damaged one is named before the long part.
    for file in sources.sketches:
        sketch.merge(Sketch.load(file.path))
    branches = _branches(job, sources, plan)
    return sketch, add_branches(job, branches, sketch) if branches else Counter()


def add_branches(job: Job, branches: dict[str, Any], sketch: Sketch) -> Counter[str]:
    """Runs transforms that each give one sketch, adds those to `sketch`, and returns the counters.

    The sketches come back through files, since the workers may be on other machines.
    """
    with contextlib.ExitStack() as stack:
        paths = {name: stack.enter_context(job.scratch_file()) for name in branches}

        def build(pipeline: Any) -> None:
            for name, branch in branches.items():
                _ = pipeline | name >> (branch | "Save" >> beam.Map(_save, paths[name]))

        counters = job.run(build)
        for path in paths.values():
            sketch.merge(Sketch.load(path))
    return counters


def _branches(job: Job, sources: Sources, plan: Plan) -> dict[str, Any]:
    """A sketch for each kind of source: a Flatten would make some runners hold every record."""
    branches = {}
    if sources.values:
        read = ReadValueBlocks(job.worker_files(sources.values), plan.value_type, job.progress)
        branches["Values"] = read | SketchValues(plan, value="value", user_id=job.id_column)
    if sources.logs:
        read = ReadValueBlocks(job.worker_files(sources.logs), "bytes", job.progress)
        branches["Logs"] = (
            read | beam.Map(_as_text) | BuildSketch(plan, report="value", report_id=job.id_column)
        )
    if sources.reports:
        blocks = ReadReportBlocks(job.worker_files(sources.reports))
        branches["Reports"] = blocks | beam.Map(_as_array, job.progress) | BuildSketch(plan)
    return branches


def _as_text(block: pa.Table) -> pa.Table:
    # A view checks nothing, so a line that is not UTF-8 is a bad report and cannot stop the job.
    return block.set_column(0, "value", block["value"].combine_chunks().view(pa.string()))


def _as_array(packed: bytes, progress: ReadProgress | None) -> pa.Array:
    reports = report_column(packed)
    if progress is not None:
        progress.add(len(reports))
    return reports


def _save(sketch: Sketch, path: str) -> None:
    write_sketch(path, sketch)
