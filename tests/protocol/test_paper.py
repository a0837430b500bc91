import math

import pytest

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of


def paper(users=2**20, epsilon=1, max_bytes=4, discovery=True, **options):
    return Plan.create(
        epsilon,
        users,
        max_bytes=max_bytes,
        method="paper",
        discovery=discovery,
        paper_options=options,
    )


def test_the_default_is_one_bit_hrr_in_base_root_n():
    plan = paper()
    assert parameters_of(plan).response.symbol_bits == 1
    assert parameters_of(plan).response.bucket_bits == parameters_of(plan).response.row_bits
    assert (2 ** parameters_of(plan).roles.digit_bits, parameters_of(plan).roles.level_count) == (
        2**10,
        4,
    )


def test_base_two_has_a_level_for_every_bit():
    assert parameters_of(paper(base=2)).roles.level_count == 8 * (4 + 1)


def test_the_literal_constants_follow_the_papers_formulas():
    plan = paper(discovery=False, literal=True)
    assert 0 <= plan.group_count - 8 * math.log(4 / 0.05) < 2
    assert (
        1
        <= 2 ** parameters_of(plan).response.bucket_bits / (8 * math.e**2 * math.sqrt(8) * 2**10)
        < 2
    )


def test_literal_constants_that_do_not_fit_are_refused_with_their_size():
    assert paper(users=10_000, literal=True).counter_count < 2**25
    with pytest.raises(BadInputError, match=r"needs [\d,]{11,} counters \([\d.]+ GiB\)"):
        paper(max_bytes=64, literal=True)


def test_the_threshold_constant_scales_lambda():
    once, twice = (
        parameters_of(paper(threshold_constant=each)).roles.error_scale for each in (1, 2)
    )
    # log d / ln n for 40 bits and 2^20 users.
    assert once == pytest.approx(math.sqrt(40 / math.log(2**20) * math.log(2**20 / 0.05)))
    assert twice == pytest.approx(2 * once)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"base": 10}, "power of two"),
        ({"oracle": "delphi"}, "oracle must be one of"),
        ({"group_constant": 0}, "group_constant"),
        ({"bsae": 2}, "bsae"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(BadInputError, match=cause):
        paper(**options)
