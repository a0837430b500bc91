"""One time as text: in the usual forms, or after a strptime pattern."""

import contextlib
import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from ldp_transforms.protocol.errors import BadInputError

_CODES = {
    "Y": r"(?P<year>\d{4})",
    "b": "(?P<month>[a-z]{3,9})",
    "d": r"(?P<day>\d\d?)",
    "a": "[a-z]{3,9},? +",
    "T": r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:]\d+)?)?)?"
    r"(?:\s?(?P<half>[ap])m(?![a-y]))?",
    "z": r"(?: ?(?P<zone>(?:GMT|UTC)?[+-][\d:]+|[a-z][\w/+-]*))?",
}
# None has both the day and the month as numbers before the year, which could be either way.
_FORMS = (
    r"%Y[-/.: ](?P<month>\d\d?|[a-z]{3})[-/.: ]%d(?:[T _]%T%z)?",  # ISO 8601, SQL, Go, nginx, Boost
    r"%Y(?P<month>\d\d)(?P<day>\d\d)[T _]%T%z",
    r"%Y-(?P<month>\d\d)-%d-(?=\d\d\.)%T",  # Db2
    r"(?:%a)?%d[-/ ]%b[-/ ](?P<year>\d{4}|\d\d)(?:[ :]%T%z)?",  # HTTP, access logs, Oracle
    "(?:%a)?%b +%d,? %Y(?:,? +(?:at )?%T%z)?",  # JavaScript, SQL Server, Java's logs
    "%a%b +%d %T%z %Y",  # date, Java
    "%a%b +%d %T %Y%z",  # C, git, Apache's errors
)
# Brackets, and what Go, Java and JavaScript print after a time's offset.
_AROUND = r'[\["]?%s(?:(?<=[+-]\d{4}) ?(?!\d)[\w+-]+)?(?:\[[\w/+-]+\]| \(.*\)| m=[+-][\d.]+|[\]"])?'
_PATTERNS = [
    re.compile(_AROUND % re.sub("%(.)", lambda code: _CODES[code[1]], form), re.IGNORECASE)
    for form in _FORMS
]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Hours east of Greenwich. CST, IST and BST each name several zones.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES |= {"EEST": 3, "MSK": 3, "HKT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_ZONES |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}


def parse_time(text: str) -> tuple[datetime, bool] | None:
    """The time, and whether it is only a date."""
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    with contextlib.suppress(ValueError, KeyError, OSError):
        field = match.groupdict("") if match else {}
        year, month, hour = int(field["year"]), field["month"].lower(), int(field["hour"] or 0)
        year = year if len(field["year"]) == 4 else (year + 31) % 100 + 1969  # As POSIX says.
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        hour = hour % 12 + 12 * (field["half"] in "pP") if field["half"] else hour
        # A leap second belongs to the minute that it ends.
        clock = hour, int(field["minute"] or 0), int(field["second"].replace("60", "59") or 0)
        zone = _zone(field["zone"]) if field.get("zone") else None
        return datetime(year, number, int(field["day"]), *clock, tzinfo=zone), not field["hour"]
    return None


@lru_cache(maxsize=256)
def _zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:GMT|UTC)?([+-])(\d\d?)(?::?(\d\d))?(?::00)?", name):
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        return timezone(timedelta(minutes=minutes if offset[1] == "+" else -minutes))
    return ZoneInfo(name) if "/" in name else timezone(timedelta(hours=_ZONES[name.upper()]))


def as_iso(text: str, pattern: str) -> str:
    """The time in ISO 8601, or a word if the text does not fit the pattern."""
    pattern = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    with contextlib.suppress(ValueError, re.error):
        time = datetime.strptime(text.strip(), pattern)
        zone = "Z" * bool("%Z" in pattern and not time.tzinfo and re.search("UTC|GMT", text))
        return time.isoformat() + zone if re.search("%[HIXc]", pattern) else str(time.date())
    return "unreadable"


def check_pattern(pattern: str) -> None:
    sample = datetime(2001, 2, 3, 4, 5, 6, tzinfo=timezone.utc)
    if not as_iso(sample.strftime(pattern), pattern).startswith("2001-02-03"):
        raise BadInputError.of(
            "{time_format} must be a strptime pattern with one year, month and day, as %d.%m.%Y is"
        )
