import numpy as np
import pytest

from ldp_transforms.kernels.hashing import derived_keys, digests_of_one_length
from ldp_transforms.protocol.hashing import DIGEST_DOMAIN, Message, digest


@pytest.mark.parametrize("length", [0, 1, 7, 8, 9, 16, 23])
def test_digests_of_one_length_are_the_clients(length):
    parents, tags = np.zeros((4, 24), np.uint8), [5, 2**24]
    parents[:, :length] = np.random.default_rng(0).integers(0, 256, (4, length))
    keys = derived_keys(3, DIGEST_DOMAIN, np.array(tags)[:, None])
    numbers = [int.from_bytes(row.tobytes(), "little") for row in parents]
    expected = [[digest(3, Message(tag, each, 8 * length, 0)) for each in numbers] for tag in tags]
    assert digests_of_one_length(keys, parents, length).tolist() == expected
