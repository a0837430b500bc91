"""What a command says on standard error about a job that has run."""

from collections import Counter
from typing import TYPE_CHECKING

from ..jobs.tally_notes import tally_notes
from ..output.text import counted

if TYPE_CHECKING:
    from ldp_transforms import Sketch

    from ..jobs.sources import Sources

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
    notes = [f"Read {' and '.join(parts)}."]
    # Each stored file has a random marker, so only a copy has another's.
    first_paths: dict[bytes, str] = {}
    for file in [*sources.reports, *sources.sketches]:
        if (first := first_paths.setdefault(file.sync, file.path)) != file.path:
            notes.append(f"Warning: {file.path} is a copy of {first}. Its reports count twice.")
    return notes


def repeat_notes(sketch: "Sketch") -> list[str]:
    from ldp_transforms.internal.bulk import repeats_in

    factor = repeats_in(sketch)
    if factor < _NOTABLE_REPEATS:
        return []
    return [
        f"Warning: a report comes about {factor:.1f} times on average, as with device secrets or "
        "overlapping files. Counts include the repeats, intervals are wider, and less is found."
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
