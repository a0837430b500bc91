import contextlib
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.storage.container import CODECS, decompress
from tests.storage.stored import PACKERS, damaged, seeded

TEXT = bytes(range(256)) * 4
COMPRESSING = [codec for codec in CODECS if codec != "null"]


@pytest.mark.parametrize("codec", CODECS)
def test_the_limit_is_exact(codec):
    packed = PACKERS[codec](TEXT)
    assert decompress(codec, packed, len(TEXT)) == TEXT
    with pytest.raises(BadInputError, match="more than 1,023 bytes"):
        decompress(codec, packed, len(TEXT) - 1)


@pytest.mark.parametrize("codec", COMPRESSING)
def test_a_block_that_swells_is_refused_before_it_takes_memory(codec):
    packed = PACKERS[codec](bytes(2**24))
    tracemalloc.start()
    try:
        with pytest.raises(BadInputError, match="unpacks to more than"):
            decompress(codec, packed, 1000)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("codec", COMPRESSING)
def test_a_cut_off_block_is_refused(codec):
    with pytest.raises(BadInputError, match=f"not valid {codec}"):
        decompress(codec, PACKERS[codec](TEXT)[:-6], 2000)


@seeded
@given(st.data(), st.sampled_from(COMPRESSING))
def test_damage_gives_bounded_bytes_or_a_refusal(data, codec):
    packed = data.draw(damaged(PACKERS[codec](TEXT)) | st.binary(max_size=20))
    with contextlib.suppress(BadInputError):
        assert len(decompress(codec, packed, 2000)) <= 2000
