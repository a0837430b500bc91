"""The job behind `randomize`: raw values to files of reports."""

import contextlib

from ldp_transforms import filesystem
from ldp_transforms.beam.report_files import WriteCellBlocks, existing_shards
from ldp_transforms.beam.transforms.block_steps import RandomizeCells
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.stored_files import inspect_files

from ...output.console import say
from ...output.destination import check_folder, check_output
from ...output.text import counted
from ...readers.columns.missing import missing_column_notes
from ...readers.inspection import inspect_inputs
from ..inputs.sources import check_raw
from ..inputs.value_lists import ValueList
from ..plans import load_plan
from ..reader_notes import job_notes
from ..running import Runner
from ..settings import JobSettings
from .sketching import read_values


def randomize(settings: JobSettings, prefix: str) -> None:
    plan, runner = load_plan(settings.plan.path or ""), Runner(settings)
    with filesystem.caching_reads():
        files = inspect_inputs(settings.inputs, settings.reading)
        check_raw(files, plan, trusted=settings.holds == "raw")
    skip_list = ValueList.inspect(settings.skip)
    if prefix == "-":
        raise BadInputError.of("{output} must begin the names of files, such as reports/monday")
    check_folder(f"{prefix}-", may_create=True, shown=prefix)
    check_output(prefix, existing_shards(prefix), settings.paths(files, skip_list.files))
    skip = skip_list.values({"": plan})[""]
    with runner.job(sum(file.estimated_records for file in files)) as job:
        read, options = read_values(job, files, plan, skip)
        steps = read | RandomizeCells(plan, **options)
        write = WriteCellBlocks(job.worker_path(prefix), plan)
        try:
            counters = job.run(lambda pipeline: pipeline | steps | write)
        except BaseException:
            with contextlib.suppress(OSError):
                write.discard_drafts()
            raise
    written = inspect_files(existing_shards(prefix))
    reports = sum(file.report_count or 0 for file in written)
    names = written[0].path if len(written) == 1 else f"{prefix}-*-of-{len(written):05}.avro"
    say(*missing_column_notes(files), *job_notes(counters))
    say(f"Wrote {counted(reports, 'report')} to {names}.")
