"""The job behind `randomize`: raw values to files of reports."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ldp_transforms import Plan
from ldp_transforms.beam.report_files import WriteCellBlocks
from ldp_transforms.beam.transforms.block_steps import RandomizeCells
from ldp_transforms.protocol.values import Value

from ...readers.input_file import InputFile
from ...readers.transform import ReadValueBlocks
from ..run_pipeline import Job


def value_options(job: Job, files: Sequence[InputFile], skip: Sequence[Value]) -> dict[str, Any]:
    """The options of a transform that randomises the readers' blocks of these files."""
    column = "one_of" if files[0].has_lists else "value"
    return {column: "value", "skip": skip, "user_id": job.id_column}


def store_reports(
    job: Job, files: Sequence[InputFile], plan: Plan, prefix: str, skip: Sequence[Value]
) -> Counter[str]:
    """Writes the files of `prefix`, and returns the job's counters."""
    read = ReadValueBlocks(job.worker_files(files), plan.value_type, job.progress)
    randomize = RandomizeCells(plan, **value_options(job, files, skip))
    write = WriteCellBlocks(job.worker_path(prefix), plan)
    try:
        return job.run(lambda pipeline: pipeline | read | randomize | write)
    except BaseException:
        with contextlib.suppress(OSError):
            write.discard_drafts()
        raise
