import numpy as np
import pytest

from ldp_transforms.kernels.response import TrueSymbols, field_powers
from ldp_transforms.protocol.limits import MAX_ROW_BITS
from ldp_transforms.protocol.response import FIELD_POLYNOMIALS, Response


def multiply(left, right, bits):
    product = 0
    for bit in reversed(range(bits)):
        product <<= 1
        product ^= FIELD_POLYNOMIALS[bits] * (product >> bits) ^ left * (right >> bit & 1)
    return product


def alpha_to(exponent, bits):
    result = 1
    for digit in f"{exponent:b}":
        result = multiply(multiply(result, result, bits), 1 + int(digit), bits)
    return result


@pytest.mark.parametrize("bits", range(2, MAX_ROW_BITS + 1))
def test_every_polynomial_is_primitive(bits):
    order = 2**bits - 1
    small = [each for each in range(1, 4097) if order % each == 0]
    divisors = {*small, *(order // each for each in small)} - {order}
    assert alpha_to(order, bits) == 1
    assert all(alpha_to(divisor, bits) != 1 for divisor in divisors)
    assert field_powers(bits, 1000)[999] == alpha_to(999, bits)


@pytest.mark.parametrize(("row_bits", "symbol_bits"), [(0, 4), (1, 1), (1, 3), (4, 2), (3, 4)])
def test_the_tables_give_the_clients_symbol_for_every_bucket_and_row(row_bits, symbol_bits):
    response = Response(row_bits + symbol_bits, row_bits, symbol_bits, 1)
    buckets, rows = np.divmod(np.arange(2**response.bucket_bits << row_bits), 2**row_bits)
    expected = list(map(response.true_symbol, buckets.tolist(), rows.tolist()))
    assert TrueSymbols(response)(buckets, rows).tolist() == expected
