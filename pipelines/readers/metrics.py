"""What the readers pass over, by the names that count it in a Counter and in Beam's metrics."""

import re
from collections.abc import Sequence

from .input_file import InputFile

BAD_RECORDS = "bad_records"
TOTAL_ROWS = "rows_of_totals"
CUT_OFF = "cut_off_records"
# Followed by a file and a place: a metric is the only way back from the workers of any runner.
CUT_OFF_AT = "cut off at "

# With a capital, as reports write it; "total" is as likely to be a value.
TOTALS_LABEL = re.compile(
    r"\s*(?=[A-Z])(?i:(grand |sub-?)?total(s|e|t| g[eé]n[eé]ral)?|(gesamt)?summe?|sum|totaal"
    r"|gesamt(ergebnis)?)\s*:?\s*"
)


def missing_column_notes(files: Sequence[InputFile]) -> list[str]:
    notes = []
    for name in dict.fromkeys(name for file in files for name in file.missing_columns):
        paths = [file.path for file in files if name in file.missing_columns]
        others = f" and {len(paths) - 1:,} more" if paths[1:] else ""
        notes.append(
            f'Found no column {name!r} in {paths[0]}{others}; a record without it has "no value".'
        )
    return notes
