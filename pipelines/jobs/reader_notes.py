"""What a job passed over, in words."""

from collections import Counter

from ldp_transforms.protocol.errors import Option, as_flag

from ..output.text import counted
from ..readers.assembly import BAD_RECORDS, CUT_OFF, CUT_OFF_AT, MAX_NAMED_PLACES, TOTAL_ROWS

# Counted where records are put into windows.
NO_TIME, CLOCKS_WITHOUT_ZONE = "records_without_time", "blocks_without_zone"

_BAD_REPORTS = "bad_reports_"
_ZONE = as_flag(Option("time_zone"))


def job_notes(counters: Counter[str]) -> list[str]:
    notes = []
    if count := counters[CUT_OFF]:
        places = sorted(name for name in counters if name.startswith(CUT_OFF_AT))
        named = "; ".join(name.removeprefix(CUT_OFF_AT) for name in places[:MAX_NAMED_PLACES])
        notes.append(f'Counted {counted(count, "cut-off last record")} as "no value" ({named}).')
    if count := counters[BAD_RECORDS]:
        notes.append(f'Counted {counted(count, "broken record")} as "no value".')
    if count := counters[TOTAL_ROWS]:
        notes.append(f"Left out {counted(count, 'row')} of totals.")
    if count := counters[NO_TIME]:
        why = "missing, unreadable, before 1990 or after tomorrow"
        notes.append(f"Left out {counted(count, 'record')} with no time ({why}).")
    if counters[CLOCKS_WITHOUT_ZONE]:
        notes.append(f"Times that name no zone were taken to be on the clocks of {_ZONE}.")
    if reasons := bad_report_counts(counters):
        notes.append(f"Skipped bad reports: {reasons}.")
    if count := counters["repeated_ids"]:
        notes.append(f"Left out {counted(count, 'record')} with a repeated id.")
    if count := counters["missing_user_id"]:
        notes.append(f"Counted {counted(count, 'record')} without a user id as one user.")
    return notes


def bad_report_counts(counters: Counter[str]) -> str:
    """The number of bad reports for each reason; empty if there was none."""
    return ", ".join(
        f"{count:,} {name.removeprefix(_BAD_REPORTS)}"
        for name, count in counters.most_common()
        if count and name.startswith(_BAD_REPORTS) and name != f"{_BAD_REPORTS}blank_line"
    )
