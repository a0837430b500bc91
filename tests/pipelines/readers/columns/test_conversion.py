import re

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.columns.conversion import convert as convert_column
from ldp_pipelines.readers.errors import RecordError
from tests.pipelines.readers.read_back import SECRET, read, refusal, seeded, write

integer_like = st.text("0179+-.xe", max_size=5) | st.integers(-(2**64), 2**64).map(str)
text_like = st.lists(st.sampled_from([b"a", b"\xc3", b"\xa9", "é".encode(), b"\xff"]), max_size=3)


def convert(column, value_type):
    """The values, or the index of the first that does not fit."""
    try:
        return convert_column(column, value_type).to_pylist()
    except RecordError as fault:
        return fault.index


@seeded
@given(st.lists(integer_like, max_size=5))
def test_integers_are_plain_decimals_of_64_bits(texts):
    expected = []
    for index, text in enumerate(texts):
        match = re.fullmatch(r"([+-]?\d+)(\.0*)?", text)
        if text and not (match and -(2**63) <= int(match[1]) < 2**63):
            expected = index
            break
        expected.append(int(match[1]) if text else None)
    assert convert(pa.array(texts, pa.string()), "int") == expected


@seeded
@given(st.lists(text_like.map(b"".join), max_size=5))
def test_text_is_what_python_takes_for_utf8(cells):
    texts = [cell.decode(errors="replace") for cell in cells]
    expected = next((i for i, text in enumerate(texts) if "\ufffd" in text), texts)
    assert convert(pa.array([b"\xff", *cells])[1:], "str") == expected


@pytest.mark.parametrize(
    ("column", "value_type", "expected"),
    [
        ([-5, None], "str", ["-5", None]),
        ([-5], "bytes", [b"-5"]),
        ([3.0, float("nan")], "int", [3, None]),
        ([3.0, 3.5], "int", 1),
        (["1", "0x1F"], "int", 1),
        ([None], "int", [None]),
        (pa.array([1, 2**63], pa.uint64()), "int", 1),
    ],
)
def test_columns_take_the_plans_type(column, value_type, expected):
    assert convert(pa.array(column), value_type) == expected


def test_a_plan_for_integers_reads_decimal_text_and_places_the_rest(tmp_path):
    assert read(write(tmp_path, "a.txt", "007\n -3\n\n+4\n5.0"), "int") == [7, -3, None, 4, 5]
    path = write(tmp_path, "a.txt", f"1\n2\n{SECRET}\n")
    assert "line 3 is not a 64-bit integer" in refusal(path, "int")
