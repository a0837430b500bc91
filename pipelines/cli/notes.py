"""What a command says on standard error about a job that has run."""

import itertools
import shlex
from collections import Counter
from collections.abc import Collection
from typing import TYPE_CHECKING

from ..jobs.reader_notes import tally_notes
from ..output.text import counted

if TYPE_CHECKING:
    from ldp_transforms import Plan

    from ..jobs.batch.searching import Sketches
    from ..jobs.grouping import Part
    from ..jobs.inputs.sources import Sources

_BAD_REPORTS = "bad_reports_"
_NOTABLE_REPEATS = 1.1


def source_notes(sources: "Sources") -> list[str]:
    kinds = {
        "raw values": sources.values,
        "base64 reports": sources.logs,
        "stored reports": sources.reports,
    }
    parts = [f"{counted(len(files), 'file')} of {kind}" for kind, files in kinds.items() if files]
    if sources.sketches:
        parts.append(counted(len(sources.sketches), "sketch file"))
    return [f"Read {' and '.join(parts)}."]


def overlap_notes(sources: "Sources") -> list[str]:
    """Warns of stored files that evidently hold the same reports, or the same records."""
    from ldp_transforms.keys_and_windows.key_folders import keys_of, window_of

    notes = []
    # Each stored file has a random marker, so only a copy has another's.
    first_paths: dict[bytes, str] = {}
    for file in [*sources.reports, *sources.sketches]:
        if (first := first_paths.setdefault(file.sync, file.path)) != file.path:
            notes.append(f"Warning: {file.path} is a copy of {first}. Its reports count twice.")
    timed = sorted(
        (repr(sorted(keys_of(file.path).items())), window, file.path)
        for file in sources.sketches
        if (window := window_of(file.path))
    )
    for (key, window, path), (next_key, later, next_path) in itertools.pairwise(timed):
        if key == next_key and window != later and later[0] < window[1]:
            notes.append(f"Warning: {path} and {next_path} overlap. Records in both count twice.")
            break
    return notes


def key_folder_notes(paths: list[str], time_column: str | None) -> list[str]:
    """Says how to answer by key, where sketches of different keys are added up."""
    from ldp_transforms.keys_and_windows.key_folders import keys_of

    first, *others = map(keys_of, paths)
    names = [name for name in first if any(keys.get(name) != first[name] for keys in others)]
    names = [name for name in names if name.casefold() != (time_column or "").casefold()]
    options = " ".join(f"--key-column {shlex.quote(name)}" for name in names)
    return [f"This is the sum of all keys; {options} keeps them apart."] if names else []


def repeat_factors(plan: "Plan", sketches: "Sketches") -> "dict[Part, float]":
    """For each part whose reports are seen to repeat, how often."""
    from ldp_transforms.blocks import repeats_in

    factors = {part: repeats_in(sketch.deserialized(plan)) for part, sketch in sketches.items()}
    return {part: factor for part, factor in factors.items() if factor > 1}


def share_reports(plan: "Plan", sketches: "Sketches") -> bool:
    """Whether reports are seen to repeat in the sum of several parts."""
    from ldp_transforms.batch_search import SerializedSketch
    from ldp_transforms.blocks import repeats_in

    return (
        len(sketches) > 1
        and repeats_in(SerializedSketch.sum(plan, sketches.values()).deserialized(plan)) > 1
    )


def repeat_notes(factors: Collection[float], parts: int) -> list[str]:
    notable = [factor for factor in factors if factor >= _NOTABLE_REPEATS]
    if not notable:
        return []
    where = f"in {len(notable):,} of {parts:,} sketches, " * (parts > 1)
    return [
        f"Warning: {where}a report comes about {sum(notable) / len(notable):.1f} times on average, "
        "as with device secrets or overlapping files. Counts include the repeats, intervals are "
        "wider, and less is found."
    ]


def bad_report_counts(counters: Counter[str]) -> str:
    """The number of bad reports for each reason; empty if there was none."""
    return ", ".join(
        f"{count:,} {name.removeprefix(_BAD_REPORTS)}"
        for name, count in counters.most_common()
        if count and name.startswith(_BAD_REPORTS) and name != f"{_BAD_REPORTS}blank_line"
    )


def job_notes(counters: Counter[str]) -> list[str]:
    notes = tally_notes(counters)
    if reasons := bad_report_counts(counters):
        notes.append(f"Skipped bad reports: {reasons}.")
    if count := counters["repeated_ids"]:
        notes.append(f"Left out {counted(count, 'record')} with a repeated id.")
    if count := counters["missing_user_id"]:
        notes.append(f"Counted {counted(count, 'record')} without a user id as one user.")
    return notes
