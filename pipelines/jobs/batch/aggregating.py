"""The job behind `aggregate`: from any input to stored sketches."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import (
    check_names,
    plan_folder,
    sketch_path,
    write_keyed,
)
from ldp_transforms.protocol.errors import BadInputError, Message
from ldp_transforms.stored_files import inspect_files, write_sketch

from ...output.console import say
from ...output.destination import check_folder, check_output
from ...output.summary import SUBTRACTION, flood_note
from ...output.text import counted
from ..grouping import Grouping
from ..inputs.sources import check_inputs
from ..running import progress_bar
from ..settings import JobSettings
from .collecting import Sums, collect
from .notes import reviewed


def aggregate(settings: JobSettings, output: str) -> None:
    inputs = check_inputs(settings, expects_reports=True)
    plans, layout = inputs.sources.plans, settings.grouping
    if settings.skip.path and not inputs.sources.values:
        raise BadInputError.of("{skip} cannot take values out of a sketch; give it to `find`")
    skip_list = inputs.value_list(settings.skip)
    read = settings.paths(inputs.files, skip_list.files)
    if "" not in plans:
        layout = replace(layout, key_names=("plan", *layout.key_names))
    earlier = _check_output(output, layout, read)
    sums = reviewed(inputs, *collect(inputs, skip_list.values(plans).get("", ())))
    if flooded := sum(own.counts[part].flooded for own in sums.values() for part in own.shown):
        say(f"{flood_note(flooded)} Sketches keep them, and every answer leaves them out.")
    if layout and any(own.sketches for own in sums.values()):
        _write_folder(output, settings.grouping, sums, earlier, read)
    for sketch in () if layout else sums[""].sketches.values():
        write_sketch(output, sketch.deserialized(plans[""]))
        say(f"Wrote a sketch of {counted(sketch.reports, 'report')} to {output}.")
    if withheld := sum(len(own.withheld) for own in sums.values()):
        fewer = Message.of("fewer than {} ({min_reports})", counted(settings.min_reports, "report"))
        if layout:
            say(Message(f"Withheld {counted(withheld, 'sketch')} with ", fewer, f". {SUBTRACTION}"))
        else:
            say(Message.of("Wrote nothing: the sketch has {}.", fewer))


def _check_output(output: str, layout: Grouping, read: list[str]) -> dict[str, str]:
    """Gives the sketches that earlier runs left in a folder, with the paths that replace them."""
    if not layout:
        check_output(output, [output], read)
        check_folder(output, may_create=True)
        return {}
    if output == "-" or output.endswith(".avro") or os.path.isfile(output):
        raise BadInputError.of(
            "with keys, windows or several plans, {output} must be a folder, not {}", output
        )
    check_names(layout.key_names)
    check_folder(filesystem.join(output, "sketch.avro"), may_create=True, shown=output)
    return layout.files_in(output)


def _write_folder(
    output: str,
    grouping: Grouping,
    sums: Mapping[str, Sums],
    earlier: Mapping[str, str],
    read: list[str],
) -> None:
    tops = {name: plan_folder(output, name) if name else output for name in sums}
    names = grouping.key_names
    written: dict[str, int] = {}
    for name, own in sums.items():
        path = partial(sketch_path, tops[name], names)
        sizes = {path(*part): sketch.reports for part, sketch in own.sketches.items()}
        check_output(output, sizes, read)
        for file in inspect_files([old for old in earlier if earlier[old] in sizes], plan=own.plan):
            if (had := file.report_count or 0) > (size := sizes[earlier[file.path]]):
                raise BadInputError(
                    f"{file.path} has {counted(had, 'report')}, and would be replaced by "
                    f"{size:,}; nothing was written. Give each run its own folder, "
                    "since `find` adds up all below the one that it is given"
                )
        written |= sizes
    with progress_bar("Writing"):
        for name, own in sums.items():
            for part, sketch in own.sketches.items():
                write_keyed(tops[name], names, *part, sketch.deserialized(own.plan))
    replaced = [old for old in earlier if earlier[old] in written]
    filesystem.delete(old for old in replaced if old not in written)
    reports, kept = counted(sum(written.values()), "report"), len(earlier) - len(replaced)
    say(f"Wrote {counted(len(written), 'sketch')} of {reports} to {output}.")
    if earlier:
        say(f"Earlier files: {len(replaced):,} replaced, {kept:,} kept.")
