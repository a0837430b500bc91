"""A log with keys and days, for `find` on a real runner."""

import json

from tests.pipelines.cli.invoking import log_lines
from tests.pipelines.streaming.streams import reports_of

SHOWN = [
    ("de", "2026-03-02", "tea"),
    ("fr", "2026-03-02", "tea"),
    ("fr", "2026-03-03", "milk"),
]
_SIZES = dict.fromkeys(SHOWN, 5000) | {("va", "2026-03-03", "wine"): 900}
BY_KEY_AND_DAY = [
    *("--column=report", "--key-column=country", "--time-column=day", "--window=1d"),
    *("--min-reports=1000", "--format=jsonl"),
]


def keyed_log(plan):
    return "country,day,report\n" + "".join(
        f"{country},{day},{line}\n"
        for seed, ((country, day, value), size) in enumerate(_SIZES.items())
        for line in log_lines(reports_of(value, size, seed, plan))
    )


def places_in(result):
    records = map(json.loads, result.splitlines())
    return [(each["key"], each["window_start"][:10], each["value"]) for each in records]
