"""Bringing a folder's windows up to date before a run: their paths, and which are withheld."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ldp_transforms import Sketch, batch_search, filesystem
from ldp_transforms.keys_and_windows.key_folders import write_keyed
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.stored_files import read_plan

from ..jobs.grouping import Part
from .pipeline.publishing import Publisher, size_of
from .settings import StreamJob
from .state.folder import OutputFolder
from .state.window_store import WindowStore

# True of every sketch, and no job's own setting, so a change that was cut short is done again.
_CHANGING = 1


def chosen_min_reports(folder: OutputFolder, given: int | None) -> int:
    """The folder keeps its own unless told otherwise: a forgotten option publishes nothing."""
    if given is not None:
        return given if given > _CHANGING else 0
    kept = folder.ledger().min_reports if filesystem.exists(folder.ledger_path) else 0
    if kept == _CHANGING:
        raise BadInputError.of("a change of {min_reports} was cut short; give it again")
    return kept


def bring_up_to_date(job: StreamJob, *, take_over: bool) -> Iterator[str]:
    """Gives lines for the user. `take_over` first ends the writing of any other run."""
    folder, store = job.folder, replace(job.store, min_reports=max(job.min_reports, _CHANGING))
    misplaced = _misplaced(job, store) if take_over else {}
    is_changed = folder.ledger().min_reports != job.min_reports
    if not (misplaced or is_changed):
        return
    if take_over:
        folder.begin()
    folder.amend(min_reports=_CHANGING if is_changed else job.min_reports)
    yield from _move(job, store, misplaced)
    if is_changed:
        yield from _apply_min_reports(job, store)
    folder.amend(min_reports=job.min_reports)
    folder.commit({}, [])


def _misplaced(job: StreamJob, store: WindowStore) -> dict[Part, set[str]]:
    """The stems that belong to a part of another stem.

    They are from before the stream had a folder of plans, or before keys were in composed Unicode.
    """
    folder, first_plan = job.folder, next(iter(job.folder.ledger().plans), None)
    misplaced: dict[Part, set[str]] = defaultdict(set)
    if store.key_names:
        misplaced |= {part: set() for part in store.stems_in(folder.state("moving")).values()}
        for stem, part in (store.stems_in(folder.path) | store.stems_in(folder.withheld)).items():
            if first_plan and not stem.startswith("plan="):
                part = Part((first_plan, *part.key[1:]), part.window)
            if stem != store.stem(part):
                misplaced[part].add(stem)
    return misplaced


def _move(job: StreamJob, store: WindowStore, misplaced: dict[Part, set[str]]) -> Iterator[str]:
    """Each sum is set down before its terms go, so that a move that is cut short goes on."""
    moving = job.folder.state("moving")
    for part, stems in misplaced.items():
        stems = {*stems, store.stem(part)}
        if not filesystem.exists(filesystem.join(moving, f"{store.stem(part)}.avro")):
            paths = list(filter(None, map(store.committed_path, stems)))
            total = batch_search.merged(read_plan(paths[0]), map(Sketch.load, paths))
            write_keyed(moving, store.key_names, *part, total)
        for stem in stems:
            store.remove(stem)
        store.put(part, store.load(moving, store.stem(part)))
    yield from _publish(job, store, moving)
    filesystem.delete(filesystem.join(moving, f"{store.stem(part)}.avro") for part in misplaced)


def _apply_min_reports(job: StreamJob, store: WindowStore) -> Iterator[str]:
    """Withholds the public sketches that have too few reports, and publishes those with enough."""
    folder, too_few = job.folder, 0
    for stem, part in store.stems_in(folder.path).items():
        if not store.shows(size_of(sketch := store.load(folder.path, stem)).counted):
            store.put(part, sketch)
            too_few += 1
    if too_few:
        yield f"Withheld {too_few:,} of the published sketches, which have too few reports."
    yield from _publish(job, store, folder.withheld)


def _publish(job: StreamJob, store: WindowStore, top: str) -> Iterator[str]:
    """Publishes the sketches below `top` that have enough reports, the results first."""
    sizes, plans = {}, {}
    for stem, part in store.stems_in(top).items():
        if store.shows((size := size_of(sketch := store.load(top, stem))).counted):
            sizes[part], plans[job.split_key(part.key)[0]] = size, sketch.plan
    # The folder may hold plans that the job no longer has.
    publisher = Publisher(replace(job, plans=plans or job.plans))
    for health in publisher.publish(sizes, lambda part: store.load(top, store.stem(part))):
        yield from health.notes
    for part in sizes:
        store.put(part, store.load(top, store.stem(part)))
