"""The job behind `randomize`: raw values to files of reports."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import apache_beam as beam

from ldp_transforms import Plan
from ldp_transforms.beam.cell_blocks import value_cells
from ldp_transforms.beam.coders import unpack_cells
from ldp_transforms.beam.fields import Field, Fields
from ldp_transforms.beam.stored_blocks import WriteCellBlocks

from ..readers.input_file import InputFile
from ..readers.transform import ReadValueBlocks
from .pipeline import Job


def store_reports(job: Job, files: Sequence[InputFile], plan: Plan, prefix: str) -> Counter[str]:
    """Writes the files of `prefix`, and returns the job's counters."""
    read = ReadValueBlocks(job.worker_files(files), plan.value_type, job.progress)
    fields = Fields(Field("value", "value"), Field("user_id", "user" if job.one_per_id else None))
    write = WriteCellBlocks(job.worker_path(prefix), plan)
    try:
        return job.run(
            lambda pipeline: (
                value_cells(pipeline | read, plan, fields)
                | "Cells" >> beam.MapTuple(lambda _, packed: unpack_cells(packed))
                | write
            )
        )
    except BaseException:
        with contextlib.suppress(OSError):
            write.discard_drafts()
        raise
