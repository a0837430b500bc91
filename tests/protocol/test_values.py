import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms.protocol.values import NO_VALUE, Encoded, ValueCodec

TEXT, BYTES, INT = (ValueCodec(name, 8, False) for name in ("str", "bytes", "int"))


def test_text_is_normalised():
    assert TEXT.encode("e\u0301") == TEXT.encode("é") == Encoded(b"\xc3\xa9")


def test_a_plan_can_fold_case():
    assert ValueCodec("str", 16, True).encode("ÉCOLE Да") == Encoded("école да".encode())


def test_long_text_is_cut_at_a_character_and_marked():
    assert TEXT.encode("abcdef😂") == Encoded(b"abcdef", True)
    assert TEXT.encode("abcdefgh") == Encoded(b"abcdefgh", False)
    assert TEXT.encode("abcdefghi") == Encoded(b"abcdefgh", True)


def test_zero_bytes_are_part_of_a_value():
    assert len({BYTES.encode(value) for value in (b"a", b"a\0", b"\0", b"\0\0", b"")}) == 5


@pytest.mark.parametrize("codec", [TEXT, BYTES, INT])
@pytest.mark.parametrize("missing", [None, float("nan"), np.float32("nan"), pd.NA, pd.NaT])
def test_missing_values_report_no_value(codec, missing):
    assert codec.encode(missing) == NO_VALUE


def test_empty_and_unusable_values_report_no_value():
    assert TEXT.encode("") == TEXT.encode("a\ud800") == BYTES.encode(b"") == NO_VALUE
    assert INT.encode(2**63) == INT.encode(-(2**63) - 1) == NO_VALUE
    assert ValueCodec("str", 2, False).encode("😂") == NO_VALUE


def test_numpy_scalars_and_subclasses_are_ordinary_values():
    class Loud(str):
        def encode(self):
            return b"something else"

    assert TEXT.encode(np.str_("a")) == TEXT.encode(Loud("a")) == Encoded(b"a")
    assert BYTES.encode(np.bytes_(b"a")) == BYTES.encode(bytearray(b"a")) == Encoded(b"a")
    assert INT.encode(np.uint8(200)) == INT.encode(200) == Encoded(b"\0\xc8")


@pytest.mark.parametrize(
    ("codec", "value"),
    [(TEXT, 987654), (TEXT, b"987654"), (BYTES, "987654"), (INT, 987654.0), (INT, True)],
)
def test_a_wrong_type_is_named_without_the_value(codec, value):
    with pytest.raises(TypeError, match=f"type {type(value).__name__} came; map") as caught:
        codec.encode(value)
    assert "987654" not in str(caught.value)


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=6), st.integers(-(2**63), 2**63 - 1))
def test_decoding_undoes_encoding(text, number):
    decoded = TEXT.decode(TEXT.encode(text))
    assert unicodedata.normalize("NFC", text).startswith(decoded)
    assert INT.decode(INT.encode(number)) == number


def test_bytes_that_no_value_gives_do_not_decode():
    assert TEXT.decode(Encoded(b"\xff")) is None
    assert TEXT.decode(Encoded("e\u0301".encode())) is None
    assert TEXT.decode(Encoded(b"ab", True)) is None
    assert INT.decode(Encoded(b"\0\1")) is None
    assert BYTES.decode(NO_VALUE) is None
