import base64
import re

import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ldp_transforms.kernels.reports import report_list, route_reports
from ldp_transforms.protocol.plan import parameters_of
from tests.storage.stored import PLAN, random_cells, seeded

CELLS = random_cells(200)
LINES = [base64.b64encode(report) for report in report_list(parameters_of(PLAN), CELLS)]

FORMS = {
    "bytes": LINES,
    "text": [line.decode() for line in LINES],
    "url-safe": [line.replace(b"+", b"-").replace(b"/", b"_") for line in LINES],
    "white space": [b" \t" + line + b"\r\n" for line in LINES],
    "an iterator": iter(LINES),
    "arrow strings": pa.array(LINES, pa.string()),
    "arrow slice": pa.array([b"x", *LINES, b"y"], pa.large_binary())[1:-1],
    "arrow chunks": pa.chunked_array([LINES[:3], [], LINES[3:]], pa.binary()),
}


@pytest.mark.parametrize("form", FORMS)
def test_decodes_every_form(form):
    *_, cells, rejected = route_reports([parameters_of(PLAN)], FORMS[form])
    assert (cells.tolist(), rejected) == (CELLS.tolist(), {})


@pytest.mark.parametrize("lines", [[], pa.chunked_array([], pa.string())])
def test_no_lines(lines):
    *_, cells, rejected = route_reports([parameters_of(PLAN)], lines)
    assert (len(cells), rejected) == (0, {})


def test_text_that_is_not_ascii_has_a_reason():
    *_, rejected = route_reports([parameters_of(PLAN)], ["\ud800" * 16, "é" * 8, ""])
    places = {reason: rows.tolist() for reason, rows in rejected.items()}
    assert places == {"not_base64": [0, 1], "blank_line": [2]}


def one_line(line):
    """A line's cell or reason, by the standard library."""
    line = (line or b"").strip()
    if len(line) != 16:
        return "wrong_length" if line else "blank_line"
    if not re.fullmatch(rb"[\w+/-]+", line):
        return "not_base64"
    *_, cells, rejected = route_reports([parameters_of(PLAN)], [base64.urlsafe_b64decode(line)])
    return next(iter(rejected)) if rejected else int(cells[0])


altered_lines = st.builds(
    lambda line, place, length, new: line[:place] + new + line[place + length :],
    st.sampled_from(LINES),
    st.integers(0, 16),
    st.integers(0, 1),
    st.binary(max_size=1) | st.sampled_from([b" ", b"=", b"A", b"z", b"_"]),
)


@seeded
@example([b"A" * 15 + b"\t"])
@given(st.lists(st.sampled_from(LINES) | altered_lines | st.binary(max_size=17) | st.none()))
def test_a_line_fares_the_same_whatever_its_neighbours(lines):
    text = pa.array(lines, pa.binary()).view(pa.string())  # As the lines of a log come.
    *_, cells, rejected = route_reports([parameters_of(PLAN)], text)
    reasons = {row: reason for reason, rows in rejected.items() for row in rows.tolist()}
    usable = iter(cells.tolist())
    outcomes = [reasons[row] if row in reasons else next(usable) for row in range(len(lines))]
    assert outcomes == list(map(one_line, lines))
    assert len(cells) + sum(map(len, rejected.values())) == len(lines)
