"""Adds reports or sketches up into stored sketches.

The sum is exact: thirty daily sketches give the very sketch of the month. Logs
of base64 reports need --plan. With --raw and --plan it takes raw values too.
With keys or windows, --output is a folder that gets a sketch for each.
"""

import argparse
import os
from collections.abc import Callable

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...output.text import counted
from ..console import say
from ..flags.inputs import (
    Collected,
    Inputs,
    add_input_arguments,
    collect_sketches,
    inspect_arguments,
)
from ..flags.outputs import check_folder, check_output, path
from ..flags.planning import add_plan_file_argument
from ..progress_bar import progress_bar

EXAMPLES = """
ldp-transforms aggregate 'reports/monday-*.avro' --output sketches/monday.avro
ldp-transforms aggregate collector.log --plan plan.json --output sketches/tuesday.avro
ldp-transforms aggregate log.csv --plan plan.json --column report --id-column id --output s.avro
ldp-transforms aggregate 'sketches/*.avro' --output week.avro
ldp-transforms aggregate log.csv --plan plan.json --column report --key-column country \\
    --time-column time --window 1d --output sketches
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE", type=path, required=True, help="the sketch, or a folder"
    )
    add_plan_file_argument(parser)
    add_input_arguments(parser, "reports or sketches")


def run(args: argparse.Namespace) -> None:
    if (args.holds == "raw" or args.one_of) and not args.plan:
        option = "--one-of" if args.one_of else "--raw"
        raise BadInputError(f"{option} needs --plan, so that the sketch can be merged with others")
    inputs = inspect_arguments(args, expects_reports=True)
    if args.skip and not inputs.sources.values:
        raise BadInputError("--skip cannot take values out of a sketch; give it to `find`")
    write = _to_folder(args, inputs) if inputs.grouping else _to_file(args, inputs)
    collected = collect_sketches(args, inputs)
    if collected.sketches:
        write(collected)
    if withheld := len(collected.withheld):
        fewer = f"fewer than {counted(args.min_reports, 'report')} (--min-reports)"
        if inputs.grouping:
            say(f"Withheld {_sketches(withheld)} with {fewer}.")
        else:
            say(f"Wrote nothing: the sketch has {fewer}.")


def _to_file(args: argparse.Namespace, inputs: Inputs) -> Callable[[Collected], None]:
    from ldp_transforms.stored_files import write_sketch

    check_output(args, [args.output], inputs.all_paths)
    check_folder(args.output, may_create=True)

    def write(collected: Collected) -> None:
        (sketch,) = collected.sketches.values()
        write_sketch(args.output, sketch.deserialized(inputs.plan))
        say(f"Wrote a sketch of {counted(sketch.reports, 'report')} to {args.output}.")

    return write


def _to_folder(args: argparse.Namespace, inputs: Inputs) -> Callable[[Collected], None]:
    from ldp_transforms.keys_and_windows.key_folders import check_names, sketch_path, write_keyed
    from ldp_transforms.stored_files import inspect_files

    folder, names = args.output, inputs.grouping.key_names
    if folder == "-" or folder.endswith(".avro") or os.path.isfile(folder):
        raise BadInputError(f"with keys or windows, --output must be a folder, not {folder}")
    check_names(names)
    check_folder(filesystem.join(folder, "sketch.avro"), may_create=True, shown=folder)
    earlier = inputs.grouping.files_in(folder)

    def write(collected: Collected) -> None:
        sketches = collected.sketches
        sizes = {sketch_path(folder, names, *part): sketches[part].reports for part in sketches}
        check_output(args, sizes, inputs.all_paths)
        replaced = inspect_files(
            [old for old in earlier if earlier[old] in sizes], plan=inputs.plan
        )
        for file in replaced:
            if (had := file.report_count or 0) > (size := sizes[earlier[file.path]]):
                raise BadInputError(
                    f"{file.path} has {counted(had, 'report')}, and would be replaced by "
                    f"{size:,}; nothing was written. Give each run its own folder, "
                    "since `find` adds up all below the one that it is given"
                )
        with progress_bar("Writing"):
            for part, sketch in sketches.items():
                write_keyed(folder, names, *part, sketch.deserialized(inputs.plan))
        filesystem.delete(file.path for file in replaced if file.path not in sizes)
        reports = counted(sum(sizes.values()), "report")
        say(f"Wrote {_sketches(len(sizes))} of {reports} to {folder}.")
        if earlier:
            say(
                f"Earlier files: {len(replaced):,} replaced, {len(earlier) - len(replaced):,} kept."
            )

    return write


def _sketches(count: int) -> str:
    return f"{count:,} sketch" + "es" * (count != 1)
