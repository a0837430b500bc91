"""What a stored file says of itself: its kind, version, plan and number of reports."""

import contextlib
import json
import re
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from fastavro.schema import to_parsing_canonical_form

from ..protocol import plan_json
from ..protocol.errors import BadInputError
from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES
from .container import Container, record_schema

FILE_VERSION = 1
REPORTS, SKETCH = "reports", "sketch"

SCHEMAS = {
    REPORTS: record_schema(
        "ldp_transforms.Report",
        report={"type": "fixed", "name": "ReportBytes", "size": REPORT_BYTES},
    ),
    SKETCH: record_schema(
        "ldp_transforms.CounterRun", first_cell="long", offsets="bytes", width="int", counts="bytes"
    ),
}
_CONTENTS = {REPORTS: "reports", SKETCH: "a sketch"}


@dataclass(frozen=True)
class Header:
    """`report_count` is None for a file of reports whose writer did not state it."""

    kind: str
    plan: Parameters
    report_count: int | None
    container: Container


def metadata(kind: str, plan: Parameters, report_count: int) -> dict[str, str]:
    return {
        "ldp.kind": kind,
        "ldp.version": str(FILE_VERSION),
        "ldp.plan": plan_json.to_json(plan),
        "ldp.report_count": str(report_count),
    }


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Puts the file's name in front of whatever is found wrong with it."""
    try:
        yield
    except BadInputError as error:
        raise BadInputError(f"{name} cannot be used: {error}") from None


def read_header(file: IO[bytes], name: str, kind: str | None = None) -> Header:
    """Checks the header and the file's end. `kind`, if given, is the only kind accepted."""
    with naming(name):
        container = Container.read(file)
        found = _text(container, "ldp.kind")
        version = _text(container, "ldp.version")
        if version != str(FILE_VERSION):
            raise BadInputError(
                f"its version is {reprlib.repr(version)}, and this release reads version "
                f"{FILE_VERSION}; upgrade ldp-transforms"
            )
        if found not in SCHEMAS:
            raise BadInputError(f"its ldp.kind is {reprlib.repr(found)}, not reports or sketch")
        if kind not in (None, found):
            raise BadInputError(f"it holds {_CONTENTS[found]}, not {_CONTENTS[kind]}")
        if _canonical(_text(container, "avro.schema")) != to_parsing_canonical_form(SCHEMAS[found]):
            raise BadInputError(f"its Avro schema is not that of {_CONTENTS[found]}")
        plan = plan_json.from_json(_text(container, "ldp.plan"), "its ldp.plan")
        container.check_end(file)
        return Header(found, plan, _report_count(container, found), container)


def _text(container: Container, key: str) -> str:
    if key not in container.metadata:
        raise BadInputError(f"its metadata lacks {key}, which stored reports and sketches have")
    return container.metadata[key].decode(errors="replace")


def _report_count(container: Container, kind: str) -> int | None:
    if kind == REPORTS and "ldp.report_count" not in container.metadata:
        return None
    text = _text(container, "ldp.report_count")
    if not re.fullmatch("[0-9]{1,19}", text):
        raise BadInputError("its ldp.report_count is not a whole number")
    return int(text)


def _canonical(schema: str) -> str | None:
    try:
        return to_parsing_canonical_form(json.loads(schema))
    except Exception:  # fastavro raises errors of many types for what is not a schema.
        return None
