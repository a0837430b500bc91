import pickle
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms.kernels import choosing
from ldp_transforms.kernels.choosing import SkipSet, one_of, without
from ldp_transforms.kernels.hashing import mix
from ldp_transforms.kernels.values import ValueBlock, encode_block
from ldp_transforms.protocol.values import NO_VALUE, Encoded, ValueCodec, WrongTypeError

TEXT, BYTES = ValueCodec("str", 20, True), ValueCodec("bytes", 200, False)
INTEGERS = ValueCodec("int", 8, False)
VALUES = {
    TEXT: st.text("aAé\u0301e", max_size=2) | st.text("aé", max_size=3).map(("x" * 18).__add__),
    BYTES: st.builds(bytes.__mul__, st.sampled_from([b"\0", b"ab"]), st.integers(0, 110)),
    INTEGERS: st.integers(-3, 3) | st.sampled_from([2**63 - 1, 2**63, 256]),
}


def encoded(block):
    return [
        Encoded(block.data[start : start + length].tobytes(), bool(truncated))
        for start, length, truncated in zip(
            block.starts, block.lengths, block.truncated, strict=True
        )
    ]


def seeded():
    return np.random.default_rng(1).bytes


@pytest.mark.slow
@pytest.mark.parametrize("codec", VALUES, ids=lambda codec: codec.value_type)
@settings(deadline=None, max_examples=50)
@given(data=st.data())
def test_skipping_and_choosing_agree_with_sets_of_encoded_values(codec, data):
    some = st.lists(st.none() | VALUES[codec], max_size=8)
    skipped, lists = data.draw(some), data.draw(st.lists(st.none() | some, max_size=5))
    known = set(map(codec.encode, skipped)) - {NO_VALUE}
    skip = pickle.loads(pickle.dumps(SkipSet(codec, skipped)))
    assert len(skip) == len(known)

    flat = [*skipped, *(value for each in lists for value in each or [])]
    expected = list(map(codec.encode, flat))
    assert skip.holds(ValueBlock.of(expected)).tolist() == [value in known for value in expected]
    kept = [NO_VALUE if value in known else value for value in expected]
    assert encoded(without(encode_block(codec, flat), skip)) == kept
    for each, chosen in zip(lists, encoded(one_of(codec, lists, skip)), strict=True):
        assert chosen in (set(map(codec.encode, each or [])) - known - {NO_VALUE} or {NO_VALUE})


def colliding(count, before, after):
    """Different values with one digest: one word undoes what the word before it changed."""
    length = 8 * (before + 2 + after)
    state = choosing._SHAPE_KEYS[[2 * length]]
    for _ in range(before):
        state = mix(state)
    words = np.zeros((count, before + 2 + after), np.uint64)
    words[:, before] = np.arange(count)
    words[:, before + 1] = mix(state ^ words[:, before])
    return [row.tobytes() for row in words]


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 3), (3, 0), (4, 5), (20, 1)])
def test_values_that_share_a_digest_are_told_apart(before, after):
    values = colliding(6, before, after)
    block = encode_block(BYTES, values)
    assert len(set(choosing._digests(block))) == 1
    skip = SkipSet(BYTES, values[::2] * 3)
    assert len(skip) == 3
    assert skip.holds(block).tolist() == [True, False] * 3


def test_a_large_set_is_exact_and_pickles_as_little_more_than_its_bytes():
    words = pa.array([f"word-{number}" for number in range(200_000)])
    skip = SkipSet(TEXT, pa.chunked_array([words[:100_000], words[:5000]]))
    assert len(skip) == 100_000
    assert skip.holds(encode_block(TEXT, words)).tolist() == [True] * 100_000 + [False] * 100_000
    assert len(pickle.dumps(skip)) < 10 * 100_000


@pytest.mark.parametrize("distinct", [2, 3, 7, 40])
def test_the_draw_is_even_among_distinct_values_and_independent_between_records(distinct):
    names = [f"w{number}" for number in range(distinct)]
    record = [*names, "W0", "w0", "w0", None, "", "known", "Known"]
    records = 20_000
    lists = pa.FixedSizeListArray.from_arrays(
        pa.array(record).take(np.tile(np.arange(len(record)), records)), len(record)
    )
    chosen = encoded(one_of(TEXT, lists, SkipSet(TEXT, ["KNOWN"]), insecure_bytes=seeded()))
    counts = Counter(value.payload.decode() for value in chosen)
    mean = records / distinct
    assert counts == pytest.approx(dict.fromkeys(names, mean), abs=4 * mean**0.5)
    repeats = sum(map(Encoded.__eq__, chosen, chosen[1:]))
    assert repeats == pytest.approx(mean, abs=4 * mean**0.5)


def test_every_call_draws_afresh():
    lists = [["a", "b"]] * 100
    assert encoded(one_of(TEXT, lists)) != encoded(one_of(TEXT, lists))


def test_a_list_that_spans_many_passes_is_one_record():
    lists = [["first"], ["known"] * 50_000 + ["new"] + ["known"] * 50_000, ["known"], ["last"]]
    chosen = encoded(one_of(TEXT, lists, SkipSet(TEXT, ["known"])))
    assert [value.payload for value in chosen] == [b"first", b"new", b"", b"last"]


LISTS = [["a", "b"], None, [None, "c"], ["d", "É"], [None, None], ["x" * 30, "y"]] * 5
CODED = pa.list_(pa.dictionary(pa.int8(), pa.string()))
HIDDEN = pa.ListArray.from_arrays(
    np.arange(0, 61, 2, dtype=np.int32),
    pa.array([value for each in LISTS for value in each or ["under", "a null"]]),
    mask=pa.array([each is None for each in LISTS]),
)
FORMS = {
    "list": pa.array(LISTS),
    "large": pa.array(LISTS, pa.large_list(pa.large_string())),
    "fixed": pa.array([["no", "no"], *LISTS], pa.list_(pa.string(), 2))[1:],
    "sliced": pa.array([["no"], *LISTS, ["no"]])[1:-1],
    "items under a null": HIDDEN,
    "chunked": pa.chunked_array([LISTS[:4], [], LISTS[4:]], pa.list_(pa.string())),
    "dictionaries": pa.chunked_array([pa.array(LISTS[:3], CODED), pa.array(LISTS[3:], CODED)]),
    "tuples, backwards": [each and tuple(each[::-1]) for each in LISTS],
    "sets": [each and set(each) for each in LISTS],
    "pandas": pa.array(LISTS).to_numpy(zero_copy_only=False),
    "NaN for no list": [each or float("nan") for each in LISTS],
}


@pytest.mark.parametrize("lists", FORMS.values(), ids=FORMS)
def test_every_form_of_the_same_lists_gives_the_same_choice(lists):
    expected = encoded(one_of(TEXT, LISTS, insecure_bytes=seeded()))
    assert encoded(one_of(TEXT, lists, insecure_bytes=seeded())) == expected


@pytest.mark.parametrize(
    "lists",
    [
        [],
        [[], None],
        pa.nulls(2),
        pa.array([[], None]),
        pa.chunked_array([], pa.list_(pa.string())),
    ],
)
def test_records_without_items_report_no_value(lists):
    assert encoded(one_of(TEXT, lists, SkipSet(TEXT, []))) == [NO_VALUE] * len(lists)


@pytest.mark.parametrize(
    "lists", [["secret"], [b"secret"], [7], pa.array(["secret"]), [[["secret"]]], [[b"secret"]]]
)
def test_what_is_not_a_list_of_values_is_refused_and_not_quoted(lists):
    with pytest.raises(WrongTypeError) as error:
        one_of(TEXT, lists)
    assert "secret" not in str(error.value)


def test_one_text_is_not_a_skip_list():
    with pytest.raises(WrongTypeError, match="skip must be a list"):
        SkipSet(TEXT, "the")
