import math
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Plan
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import KEEP_DRAWS, Response, keep_threshold
from tests.populations import PLAN_KINDS, plan_of


def exp_from_below(epsilon):
    """A Taylor sum with every term rounded down, which shares no code with the product's bound."""
    term = total = scale = 2**256
    numerator, denominator = epsilon.as_integer_ratio()
    for order in range(1, 400):
        term = term * numerator // (denominator * order)
        total += term
    return Fraction(total, scale)


def largest_odds(threshold, symbol_bits):
    keep = Fraction(threshold, KEEP_DRAWS)
    other = (1 - keep) / 2**symbol_bits
    return (keep + other) / other


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.floats(0.001, 64), st.integers(1, 24))
def test_the_odds_never_exceed_e_to_the_epsilon_and_no_draw_is_wasted(epsilon, symbol_bits):
    threshold, bound = keep_threshold(epsilon, symbol_bits), exp_from_below(epsilon)
    assert largest_odds(threshold, symbol_bits) <= bound
    assert threshold + 1 == KEEP_DRAWS or largest_odds(threshold + 1, symbol_bits) > bound


@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_every_kind_of_plan_keeps_its_epsilon(kind):
    plan = plan_of(kind)
    odds = largest_odds(
        parameters_of(plan).response.keep_threshold, parameters_of(plan).response.symbol_bits
    )
    assert odds <= exp_from_below(plan.epsilon)


def test_two_buckets_in_different_columns_share_a_symbol_as_often_as_chance():
    response = Response(bucket_bits=8, row_bits=5, symbol_bits=3, keep_threshold=1)
    for other in (bucket for bucket in range(256) if bucket % 32 != 77 % 32):
        differences = Counter(
            response.true_symbol(77, row) ^ response.true_symbol(other, row) for row in range(32)
        )
        assert differences == dict.fromkeys(range(8), 4)


def test_one_bit_over_narrow_buckets_is_the_hadamard_matrix_entry():
    response = Response(bucket_bits=2, row_bits=2, symbol_bits=1, keep_threshold=1)
    signs = [[1 - 2 * response.true_symbol(col, row) for col in range(4)] for row in range(4)]
    assert signs == [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]


@pytest.mark.parametrize("epsilon", [0.25, 0.5, 0.55, 1, 2, 3, 4, 5, 6, 8])
def test_the_noise_is_within_eight_percent_of_optimal_local_hashing(epsilon):
    response, odds = parameters_of(Plan.create(epsilon, 10**6)).response, math.exp(epsilon)
    others = 2**response.symbol_bits - 1
    assert response.noise_variance == pytest.approx((odds + others) ** 2 / others / (odds - 1) ** 2)
    assert response.noise_variance < 1.08 * 4 * odds / (odds - 1) ** 2
