import numpy as np
import pytest

from ldp_transforms.kernels.fwht import fwht


def hadamard(size):
    return np.array([[(-1) ** (i & j).bit_count() for j in range(size)] for i in range(size)])


@pytest.mark.parametrize("bits", [0, 1, 2, 5, 6, 9])
def test_it_equals_the_matrix_product_along_any_axis(bits):
    array = np.random.default_rng(bits).integers(-99, 99, (3, 2**bits, 5)).astype(np.float32)
    expected = hadamard(2**bits) @ array
    assert np.array_equal(fwht(array, axis=1), expected)
    assert np.array_equal(fwht(array.swapaxes(1, 2)), expected.swapaxes(1, 2))


def test_a_long_unit_vector_gives_its_column():
    vector = np.zeros(2**16)
    vector[54321] = 1
    assert fwht(vector).tolist() == [(-1) ** (row & 54321).bit_count() for row in range(2**16)]
