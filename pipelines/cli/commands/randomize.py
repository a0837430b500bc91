"""Turns raw values into stored reports, one for each record.

The reports go to PREFIX-00000-of-00002.avro and so on, in place of those of an
earlier run. Each run spends the plan's epsilon again on the same users.
"""

import argparse

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...output.text import counted
from ...readers.metrics import missing_column_notes
from ..console import say
from ..flags.inputs import add_raw_argument
from ..flags.lists import add_skip_arguments, inspect_list_option
from ..flags.outputs import check_folder, check_output, path
from ..flags.planning import add_plan_file_argument, load_plan
from ..flags.readers import add_one_of_argument, add_read_arguments, read_options
from ..flags.running import add_runner_arguments, beam_options, running_job
from ..notes import job_notes

EXAMPLES = """
ldp-transforms randomize words.txt --plan plan.json --output reports/monday
ldp-transforms randomize visits.parquet --column url --plan plan.json --output reports/urls
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help="files, folders, globs or -")
    add_plan_file_argument(parser, required=True)
    parser.add_argument(
        "--output", metavar="PREFIX", type=path, required=True, help="how the files' names begin"
    )
    add_raw_argument(parser)
    add_one_of_argument(parser)
    add_skip_arguments(parser)
    add_read_arguments(parser)
    add_runner_arguments(parser)


def run(args: argparse.Namespace) -> None:
    plan, reading = load_plan(args.plan), read_options(args)
    options = beam_options(args)

    from ldp_transforms.beam.report_files import existing_shards
    from ldp_transforms.stored_files import inspect_files

    from ...jobs.batch.randomizing import store_reports
    from ...jobs.inputs.sources import check_raw
    from ...readers.inspection import inspect_inputs

    with filesystem.caching_reads():
        files = inspect_inputs(args.inputs, reading)
        check_raw(files, plan, trusted=args.raw)
    skip_list = inspect_list_option(args, "skip")
    if args.output == "-":
        raise BadInputError("--output must be the beginning of file names, such as reports/monday")
    check_folder(f"{args.output}-", may_create=True, shown=args.output)
    paths = [*(file.path for file in files), *skip_list.paths]
    check_output(args, existing_shards(args.output), paths)
    skip = skip_list.read(plan)
    with running_job(args, options, sum(file.estimated_records for file in files)) as job:
        counters = store_reports(job, files, plan, args.output, skip)
    written = inspect_files(existing_shards(args.output))
    reports = sum(file.report_count or 0 for file in written)
    names = written[0].path if len(written) == 1 else f"{args.output}-*-of-{len(written):05}.avro"
    say(*missing_column_notes(files), *job_notes(counters))
    say(f"Wrote {counted(reports, 'report')} to {names}.")
