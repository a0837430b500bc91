"""What a command says of the sources and the sums of a job that has run."""

import itertools
import os
import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ldp_transforms import Sketch
from ldp_transforms.batch_search import SerializedSketch
from ldp_transforms.keys_and_windows.key_folders import keys_of, window_of
from ldp_transforms.protocol.errors import BadInputError, Message, Option
from ldp_transforms.sketch import counted_reports

from ...output.console import say
from ...output.summary import flood_note
from ...output.text import counted
from ...readers.assembly import BAD_RECORDS
from ...readers.columns.missing import missing_column_notes
from ..grouping import Grouping, Part
from ..inputs.sources import COLUMN_ADVICE, Inputs, Sources
from ..reader_notes import NO_TIME, bad_report_counts, job_notes
from .collecting import Sums

_NOTABLE_REPEATS = 1.1
# A sketch this many times fuller than planned is noticeably crowded.
_MISFIT = 30


def reviewed(inputs: Inputs, sums: Mapping[str, Sums], counters: Counter[str]) -> dict[str, Sums]:
    """Refuses a job that could use nothing, and else says what it read and what it left out."""
    sources, grouping = inputs.sources, inputs.settings.grouping
    counters["bad_reports_wrong_plan"] += sources.of_other_plans
    is_empty = not any(each.counted for own in sums.values() for each in own.counts.values())
    reasons = bad_report_counts(counters)
    if is_empty and (reasons or (sources.logs and not counters[NO_TIME])):
        plans = ", ".join(name or plan.fingerprint for name, plan in sources.plans.items())
        problem = f"no report was usable under plan {plans} ({reasons or 'the input is empty'})"
        if reasons and sources.logs:
            raise BadInputError.of("{}; {}, or {raw} for raw values", problem, COLUMN_ADVICE)
        raise BadInputError(problem)
    if is_empty and counters[NO_TIME]:
        raise BadInputError.of(
            "no record has a time from 1990 to tomorrow in {time_column} {}; "
            "for a form such as 20260304 or 04.03.2026, give {time_format}",
            grouping.time_name,
        )
    if 0 < counters["records_read"] <= counters[BAD_RECORDS]:
        raise BadInputError.of("every record is broken; without {skip_bad_records} you see why")
    kinds = {
        "raw values": sources.values,
        "base64 reports": sources.logs,
        "stored reports": sources.reports,
    }
    read = [f"{counted(len(files), 'file')} of {kind}" for kind, files in kinds.items() if files]
    read += [counted(len(sources.sketches), "sketch file")] if sources.sketches else []
    say(f"Read {' and '.join(read)}.", *missing_column_notes(inputs.files), *job_notes(counters))
    say(*["The input has no records."] * is_empty)
    kept = {}
    for name, own in sums.items():
        if not (own.counts or grouping or name):
            nothing = {Part(): SerializedSketch.sum(own.plan, [])}
            own = Sums.of(own.plan, own.min_reports, nothing, are_fresh=True)
        if own.counts or is_empty:
            notes, reason = _sum_notes(own, sources.of_plan(name), grouping)
            say(*notes, about=name and f"Plan {name}")
            kept[name] = replace(own, not_a_plain_sum=reason)
    if unused := [name for name in sums if name not in kept]:
        say(f"Plans without reports: {', '.join(unused)}.")
    return kept


def _sum_notes(
    sums: Sums, sources: Sources, grouping: Grouping
) -> tuple[list[str | Message], str | None]:
    """The notes on one plan's sums, and why no ε is stated for them, if there is a reason."""
    overlaps, shown = _overlap_notes(sources), [sums.counts[part] for part in sums.shown]
    repeats = [each.repeats for each in shown]
    notes = [*overlaps, *_key_folder_notes(sources, grouping)]
    if notable := [factor for factor in repeats if factor >= _NOTABLE_REPEATS]:
        where = f"in {len(notable):,} of {len(repeats):,} sketches, " * (len(repeats) > 1)
        notes.append(
            f"Warning: {where}a report comes about {sum(notable) / len(notable):.1f} times on "
            "average, as with device secrets or overlapping files. Counts include the repeats, "
            "intervals are wider, and less is found."
        )
    # The summary of a result names its own floods.
    if flooded := sum(sums.counts[part].flooded for part in sums.withheld):
        notes.append(flood_note(flooded))
    if max((each.counted for each in shown), default=0) > _MISFIT * sums.plan.expected_users:
        users = counted(sums.plan.expected_users, "user")
        notes.append(f"The plan expects {users}; one made for this many would see more.")
    reason = "reports repeat" if overlaps or max(repeats, default=1) > 1 else None
    if not reason and len(shown) > 1 and sums.total and sums.total.repeats > 1:
        reason = "reports repeat from one key or window to another"
        notes.append(
            f"Warning: {reason}, so the difference of two sketches can show a few users' reports."
        )
    if _holds_small_part(sums, sources, grouping):
        reason = "it holds a smaller key or window, which readers may get by subtraction"
        warning = (
            "Warning: this adds up stored keys or windows of which some have fewer than {} "
            "({min_reports}). Whoever also sees the others can subtract them, and is left with "
            "what was withheld. For a safe total, first `aggregate` by key and window with the "
            "same limit, and add up what that writes."
        )
        notes.append(Message.of(warning, counted(sums.min_reports, "report")))
    return notes, reason


def _holds_small_part(sums: Sums, sources: Sources, grouping: Grouping) -> bool:
    """Whether a sum that is shown holds stored reports that a finer view would withhold."""
    if not sums.min_reports:
        return False
    stored, shown = [*sources.sketches, *sources.reports], set(sums.shown)
    rows = grouping.rows_of_files(file.path for file in stored)
    sizes: Counter[tuple[object, ...]] = Counter()
    for number, file in enumerate(stored):
        if (part := grouping.part(rows[file.path])) in shown:
            place = part, frozenset(keys_of(file.path).items())
            if number < len(sources.sketches):
                # The name holds the window, or else stands for a period.
                name = os.path.basename(file.path)
                sizes[(*place, name)] += counted_reports(Sketch.load(file.path))
            else:
                sizes[place] += file.report_count or 0
    return any(0 < size < sums.min_reports for size in sizes.values())


def _overlap_notes(sources: Sources) -> list[str]:
    """Warns of stored files that evidently hold the same reports, or the same records."""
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


def _key_folder_notes(sources: Sources, grouping: Grouping) -> list[str | Message]:
    """Says how to answer by key, where sketches of different keys are added up."""
    if grouping.key_names or not sources.sketches:
        return []
    first, *others = (keys_of(file.path) for file in sources.sketches)
    names = [name for name in first if any(keys.get(name) != first[name] for keys in others)]
    names = [name for name in names if name.casefold() != (grouping.time_name or "").casefold()]
    options = [Message(Option("key_column", shlex.quote(name)), " ") for name in names]
    note = Message("This is the sum of all keys; ", *options, "keeps them apart.")
    return [note] if names else []
