"""The ways to write a time, as regular expressions: the usual ones, and strptime's patterns."""

import re

from ldp_transforms.protocol.errors import BadInputError

_CODES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>1[0-2]|0?[1-9])",
    **dict.fromkeys("bBh", r"(?P<month>[a-z]{3,9})"),
    **dict.fromkeys("de", r" ?(?P<day>3[01]|[12]\d|0?[1-9])"),
    "j": r"(?P<ordinal>\d{1,3})",
    **dict.fromkeys("aA", "[a-z]{3,9}"),
    **dict.fromkeys("HI", r"(?P<hour>2[0-3]|[01]?\d)"),
    "M": r"(?P<minute>[0-5]?\d)",
    "S": r"(?P<second>60|[0-5]?\d)",
    "f": r"\d+",
    "p": "(?P<half>[ap])m",
    **dict.fromkeys("zZ", r"(?P<zone>(?:GMT|UTC)?[+-][\d:]+(?: [a-z+\d-]+)?|[a-z][\w/+-]*)"),
    "%": "%",
}
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y"}
_CLOCK = r"%H(?:[:.]?(?P<minute>[0-5]\d)(?:[:.]?%S(?:[.,:]%f)?)?)?(?: ?%p)?"
_ZONED = f"{_CLOCK}(?: ?%z)?"


def _expression(form: str) -> str:
    return f"(?i)^{re.sub('%(.)', lambda code: _CODES[code[1]], form)}$"


# None has both the day and the month as numbers before the year, which could be either way.
USUAL_FORMS = [
    _expression(form)
    for form in (
        f"%Y[-/. ]%m[-/. ]%d(?:[T _]{_ZONED})?",  # ISO 8601, SQL, Go's log, nginx's errors
        rf"%Y(?P<month>\d\d)(?P<day>\d\d)[T _]{_ZONED}",
        r"%Y-%m-%d-%H\.%M\.%S(?:\.%f)?",  # Db2
        rf"(?:%a,? )?%d[-/ ]%b[-/ ](?P<year>\d{{4}}|\d\d)(?:[ :]{_ZONED})?",  # HTTP, access logs
        f"(?:%a,? )?%b %d,? %Y(?:,? (?:at )?{_ZONED})?",  # JavaScript, SQL Server, Java's logs
        f"%a %b %d {_CLOCK} %z %Y",  # date, Java
        f"%a %b %d {_CLOCK} %Y(?: %z)?",  # C, git, Apache's errors
    )
]


def form_of(pattern: str) -> str:
    """Raises BadInputError unless the strptime pattern gives a date, and each field once."""
    pattern = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), pattern.strip())
    if unknown := set(re.findall("%(.?)", pattern)) - set(_CODES):
        raise BadInputError.of("{time_format} has the unknown code {}", repr(f"%{min(unknown)}"))
    form = _expression(re.sub(r"(?:\\?\s)+", r"\\s+", re.escape(pattern)))
    fields = re.findall(r"\(\?P<(\w+)>", form)
    has_date = {*fields} >= {"year", "month", "day"} or {*fields} >= {"year", "ordinal"}
    if not has_date or len(set(fields)) < len(fields):
        raise BadInputError.of("{time_format} must give one year, month and day, as %d.%m.%Y does")
    return form
