"""Bringing a folder to another --min-reports than that of its last run."""

from dataclasses import replace

from ldp_transforms import Sketch, filesystem
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.stored_files import inspect_files

from ...jobs.grouping import Part
from ..pipeline.publishing import Publisher, by_window
from ..settings import Job
from .folder import Folder

# True of every sketch, and no job's own setting, so a change that was cut short is done again.
_CHANGING = 1


def chosen_min_reports(folder: Folder, given: int | None) -> int:
    """The folder keeps its own unless told otherwise: a forgotten option publishes nothing."""
    if given is not None:
        return given if given > _CHANGING else 0
    kept = folder.ledger().min_reports if filesystem.exists(folder.state("ledger.json")) else 0
    if kept == _CHANGING:
        raise BadInputError(
            f"a change of --min-reports in {folder.path} was cut short; give it again"
        )
    return kept


def apply_min_reports(job: Job, *, take_over: bool) -> list[str]:
    """Withholds the public sketches that have too few reports, and publishes those with enough.

    Gives lines for the user. `take_over` first ends the writing of any other run.
    """
    folder = job.folder
    if folder.ledger().min_reports == job.min_reports:
        return []
    if take_over:
        folder.begin()
    folder.amend(min_reports=_CHANGING)
    shelf = replace(job.shelf, min_reports=max(job.min_reports, _CHANGING))
    public = shelf.parts(withheld=False)
    too_few = [part for part, size in _sizes(job, public).items() if not shelf.shows(size)]
    for part in too_few:
        shelf.put(part, Sketch.load(public[part]))
    lines = []
    if too_few:
        lines.append(f"Withheld {len(too_few):,} of the published sketches, for --min-reports.")

    withheld = shelf.parts(withheld=True)
    enough = {part: size for part, size in _sizes(job, withheld).items() if shelf.shows(size)}
    publisher = Publisher(job)
    for sizes in by_window(enough):
        # The results first: only a sketch that is still withheld shows that work is left.
        lines.append(publisher.publish(sizes, lambda part: Sketch.load(withheld[part])))
        for part in sizes:
            shelf.put(part, Sketch.load(withheld[part]))
    folder.amend(min_reports=job.min_reports)
    if take_over:
        folder.commit({}, [])
    return lines


def _sizes(job: Job, paths: dict[Part, str]) -> dict[Part, int]:
    files = inspect_files(paths.values(), plan=job.plan)
    return {part: file.report_count or 0 for part, file in zip(paths, files, strict=True)}
