import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms.kernels.values import encode_block
from ldp_transforms.protocol.values import NO_VALUE, Encoded, ValueCodec

TEXT, BYTES, INT = (ValueCodec(name, 8, False) for name in ("str", "bytes", "int"))

# Letters that compose, change under NFC or fold, next to some that do none of that.
TRICKY = st.text("aZ[@e\u0301\u0306éÉиЙяΣİ\u212b\u1100\u1161한中😂\0", max_size=8)


def unpacked(block):
    rows = zip(block.starts, block.lengths, block.truncated, strict=True)
    return [Encoded(block.data[at : at + size].tobytes(), bool(cut)) for at, size, cut in rows]


def assert_same(codec, values, *arrow_types):
    expected = [codec.encode(value) for value in values]
    assert unpacked(encode_block(codec, values)) == expected
    for kind in arrow_types:
        array = pa.array(values, kind)
        assert unpacked(encode_block(codec, array)) == expected
        assert unpacked(encode_block(codec, array[1:])) == expected[1:]
        assert unpacked(encode_block(codec, pa.chunked_array([array[:1], array[1:]]))) == expected
        assert unpacked(encode_block(codec, array.dictionary_encode())) == expected
        thrice, rows = pa.concat_arrays([array] * 3), np.arange(1, 3 * len(array), 2)
        for form in (thrice, thrice.dictionary_encode(), thrice.to_pylist()):
            assert unpacked(encode_block(codec, form, rows)) == (expected * 3)[1::2]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.none() | TRICKY | st.text()), st.integers(1, 12), st.booleans())
def test_text_blocks_match_the_client(values, max_bytes, fold_case):
    assert_same(ValueCodec("str", max_bytes, fold_case), values, pa.string(), pa.large_string())


@pytest.mark.slow
@settings(derandomize=True, deadline=None)
@given(st.lists(TRICKY, max_size=3), st.integers(1, 12), st.booleans())
def test_a_few_rows_beyond_ascii_match_the_client(few, max_bytes, fold_case):
    values = ["Plain text", "", *few, ""] + ["a" * 2000] * 30 + few
    assert_same(ValueCodec("str", max_bytes, fold_case), values, pa.string())


@settings(derandomize=True, deadline=None)
@given(st.lists(st.none() | st.binary(max_size=12)))
def test_bytes_blocks_match_the_client(values):
    assert_same(BYTES, values, pa.binary(), pa.large_binary())


@settings(derandomize=True, deadline=None)
@given(st.lists(st.none() | st.integers(-(2**63), 2**63 - 1)))
def test_integer_blocks_match_the_client(values):
    edges = [sign * 2**bits - less for bits in (7, 15, 55) for sign in (1, -1) for less in (0, 1)]
    assert_same(INT, values + edges, pa.int64())


def test_odd_but_ordinary_lists_match_the_client():
    assert_same(TEXT, [np.str_("a"), "b\ud800", float("nan"), "c"])
    assert_same(TEXT, ["b\ud800", "c"])
    assert_same(INT, [2**63, 1, 2**64 - 1], pa.uint64())
    assert_same(INT, np.array([-1, 127], np.int8))
    assert_same(BYTES, [b"ab", b"\0\0"], pa.binary(2))


def test_null_columns_and_invalid_utf8_report_no_value():
    assert unpacked(encode_block(TEXT, pa.nulls(2))) == [NO_VALUE] * 2
    broken = pa.array([b"a\xff", b"ok", b"\xd0", b"\xb0", b"\xed\xa0\x80"]).view(pa.string())
    assert unpacked(encode_block(TEXT, broken)) == [NO_VALUE, Encoded(b"ok"), *[NO_VALUE] * 3]
    # Two halves of one character are valid side by side.
    assert unpacked(encode_block(TEXT, broken[2:4])) == [NO_VALUE] * 2
    assert unpacked(encode_block(TEXT, broken[2:4], np.array([0]))) == [NO_VALUE]


@pytest.mark.parametrize(
    ("codec", "values"),
    [
        (TEXT, ["a", b"4242"]),
        (TEXT, pa.array([4242])),
        (TEXT, np.array([4242])),
        (BYTES, [b"a", "4242"]),
        (INT, [1, 4242.5]),
        (INT, pa.array([4242.5])),
    ],
)
def test_a_wrong_type_is_never_converted_or_shown(codec, values):
    with pytest.raises(TypeError, match="came; map") as caught:
        encode_block(codec, values)
    assert "4242" not in str(caught.value)
    assert caught.value.__context__ is None


@pytest.mark.parametrize("form", [list, np.array, pa.array])
def test_whole_floats_are_the_integers_that_they_equal(form):
    floats = form([404.0, -0.0, float("nan"), -(2.0**63), 2.0**63])
    integers = [404, 0, None, -(2**63), 2**63]
    assert unpacked(encode_block(INT, floats)) == list(map(INT.encode, integers))
