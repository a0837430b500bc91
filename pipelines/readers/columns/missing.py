"""Columns that a file lacks: its folders may give them, or other files may have them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ldp_transforms.protocol.errors import BadInputError, Message

from ..errors import FileError, naming_file, printable
from ..input_file import InputFile, Partitions
from ..options import ReadOptions
from .names import check_apart, matching


def with_folders(file: InputFile, partitions: Partitions) -> InputFile:
    """Takes the columns that the file lacks from its folders."""
    if not (survey := file.survey) or not partitions:
        return file
    keys, options = list(partitions), file.options
    found = {i: matching(keys, options.wanted[i][1] or "") for i in survey.missing}
    folders = {place: keys[places[-1]] for place, places in found.items() if places}
    if folders and survey.may_lack_header:
        raise FileError.of(
            "nothing shows whether its first line is a header; give {header_line:1} if it is, "
            "or else {no_header}"
        )
    check_apart({place: (key,) for place, key in folders.items()}, options)
    survey = survey._replace(
        missing=tuple(place for place in survey.missing if place not in folders),
        hint=Message(survey.hint, f"; its folders add {printable(', '.join(map(repr, keys)))}"),
    )
    constants = {place: partitions[key] for place, key in folders.items()}
    return replace(file, constants=constants, survey=survey)


def settle_columns(files: Sequence[InputFile], options: ReadOptions) -> list[InputFile]:
    """The files without their surveys. A column that none of them has is an error."""
    files, surveys = list(files), {i: file.survey for i, file in enumerate(files) if file.survey}
    for place, (option, name) in enumerate(options.wanted):
        holders = [i for i, survey in surveys.items() if place not in survey.missing]
        known = frozenset().union(*(surveys[i].names for i in holders))
        paths = [files[i].fields[place] for i in holders if files[i].fields]
        # Said only of all files together, since in a small one it would tell of its few records.
        is_unseen = all(place in surveys[i].unseen for i in holders if files[i].estimated_records)
        for index, survey in surveys.items() if name else ():
            file, is_missing = files[index], place in survey.missing
            if is_missing or (is_unseen and place in survey.unseen):
                file = replace(file, missing_columns=(*file.missing_columns, str(name)))
            # A first row that has no name in common with the others may be no header at all.
            if is_missing and (not holders or (file.format == "csv" and not survey.names & known)):
                reason = Message(f"has no column {name!r} for ", option, "; ", survey.hint)
                raise BadInputError(f"{printable(file.path)}: ", reason)
            if is_missing and file.format in ("json", "jsonl"):  # Only its first records were seen.
                path = next(filter(None, paths), tuple(str(name).split(".")))
                file = replace(file, fields=(*file.fields[:place], path, *file.fields[place + 1 :]))
                naming_file(file.path, partial(check_apart, dict(enumerate(file.fields)), options))
            types = tuple("" if i == place else kind for i, kind in enumerate(file.value_types))
            files[index] = replace(file, value_types=types) if is_missing else file
    return [replace(file, survey=None) for file in files]


def missing_column_notes(files: Sequence[InputFile]) -> list[str]:
    notes = []
    for name in dict.fromkeys(name for file in files for name in file.missing_columns):
        paths = [file.path for file in files if name in file.missing_columns]
        others = f" and {len(paths) - 1:,} more" if paths[1:] else ""
        notes.append(
            f'Found no column {name!r} in {paths[0]}{others}; a record without it has "no value".'
        )
    return notes
