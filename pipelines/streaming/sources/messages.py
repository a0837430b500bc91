"""The body of a Kafka or Pub/Sub message, as a report or as a raw value."""

import re

from ldp_transforms.protocol.reports import REPORT_BYTES
from ldp_transforms.protocol.values import Value

_INTEGER = re.compile(rb"\s*[+-]?[0-9]{1,19}\s*")


def as_report(body: bytes | None) -> bytes | str | None:
    """A body of a report's length is one; any other may be its base64 text."""
    return body if body is None or len(body) == REPORT_BYTES else body.decode("latin-1")


def as_value(body: bytes | None, value_type: str) -> Value | None:
    """None, which reports "no value", for a body that is not of the plan's type."""
    if body is None or value_type == "bytes":
        return body
    if value_type == "int":
        return int(body) if _INTEGER.fullmatch(body) else None
    try:
        return body.decode()
    except UnicodeDecodeError:
        return None
