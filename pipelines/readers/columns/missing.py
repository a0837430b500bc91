"""Columns that a file lacks: its folders may give them, or other files may have them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ldp_transforms.protocol.errors import BadInputError, Message, Option

from ..errors import naming_file, printable
from ..input_file import InputFile, Partitions
from ..options import NO_HEADER, ReadOptions
from .names import matching
from .overlaps import check_apart


def settle_columns(
    files: Sequence[InputFile], partitions: Sequence[Partitions], options: ReadOptions
) -> list[InputFile]:
    """The files without their surveys. A column that none of them has is an error."""
    folders = [_folders(*pair, options) for pair in zip(files, partitions, strict=True)]
    files = [_with_constants(*each) for each in zip(files, partitions, folders, strict=True)]
    for place, (option, name) in enumerate(options.wanted):
        holders = [file for file in files if file.survey and place not in file.survey.missing]
        known = frozenset().union(*(file.survey.names for file in holders if file.survey))
        paths = [file.fields[place] for file in holders if file.fields and file.fields[place]]
        # Said only of all files together, since in a small one it would tell of its few records.
        filled = [file for file in holders if file.estimated_records]
        is_unseen = all(file.survey and place in file.survey.unseen for file in filled)
        for index, file in enumerate(files):
            if name and is_unseen and file.survey and place in file.survey.unseen:
                files[index] = replace(file, missing_columns=(*file.missing_columns, name))
            if name is None or not file.survey or place not in file.survey.missing:
                continue
            # A first row that has no name in common with the others may be no header at all.
            if not holders or (file.format == "csv" and not file.survey.names & known):
                reason = Message(f"has no column {name!r} for ", option, "; ", file.survey.hint)
                raise BadInputError(f"{printable(file.path)}: ", reason)
            if file.format in ("json", "jsonl"):
                # Only its first records were seen.
                path = paths[0] if paths else tuple(name.split("."))
                file = replace(file, fields=(*file.fields[:place], path, *file.fields[place + 1 :]))
            types = tuple("" if i == place else kind for i, kind in enumerate(file.value_types))
            files[index] = replace(
                file, missing_columns=(*file.missing_columns, name), value_types=types
            )
    for file, given in zip(files, folders, strict=True):
        naming_file(file.path, partial(check_apart, file, given, options))
    return [replace(file, survey=None) for file in files]


def _folders(file: InputFile, partitions: Partitions, options: ReadOptions) -> dict[int, str]:
    """The partitions that give wanted columns, by their places among those."""
    keys = list(partitions)
    return {
        place: keys[found[-1]]
        for place in (file.survey.missing if file.survey else ())
        if (found := matching(keys, options.wanted[place][1] or ""))
    }


def _with_constants(file: InputFile, partitions: Partitions, folders: dict[int, str]) -> InputFile:
    if not file.survey or not partitions:
        return file
    constants = {place: partitions[key] for place, key in folders.items()}
    if constants and file.survey.may_lack_header:
        raise BadInputError(
            f"{printable(file.path)}: nothing shows whether its first line is a header; give ",
            Message(Option("header_line", 1), " if it is, or else ", NO_HEADER),
        )
    survey = file.survey._replace(
        missing=tuple(place for place in file.survey.missing if place not in constants),
        hint=Message(
            file.survey.hint, f"; its folders add {printable(', '.join(map(repr, partitions)))}"
        ),
    )
    return replace(file, constants=constants, survey=survey)
