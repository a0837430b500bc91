"""Values that differ only in their last byte, whose buckets are tied. Every test is seeded."""

import string
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import honesty
from benchmarks.families import FAMILIES, near_misses
from benchmarks.law import drawn_sketch
from ldp_pipelines.cli import main
from ldp_transforms import Plan
from ldp_transforms.protocol.plan import as_plan, parameters_of
from ldp_transforms.protocol.response import Response, keep_threshold
from tests.populations import sketched


def drawn(counts, seed, users=None, **options):
    value_type, users = type(next(iter(counts))), users or sum(counts.values())
    options = {"epsilon": 4, "max_bytes": 4, "value_type": value_type, "seed": seed} | options
    plan = Plan.create(expected_users=users, **options)
    return drawn_sketch(plan, list(counts), list(counts.values()), np.random.default_rng(seed))


def in_deviations(results, counts):
    """Each result's error, in the standard deviations that its interval states."""
    return np.array([(x.count - counts.get(x.value, 0)) / (x.high - x.low) * 3.92 for x in results])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "users", "planned"),
    [
        (range(24), 17 * 10**6, None),
        (string.ascii_lowercase, 2 * 10**7, None),
        ("12345", 10**8, 10**7),
        (range(24), 10**8, 10**7),
    ],
    ids=["hours", "letters", "ratings, overfull", "hours, overfull"],
)
@pytest.mark.parametrize("failure", [0.05, 1e-9])
def test_a_family_that_holds_everyone_is_found_and_no_sibling_is_invented(
    values, users, planned, failure
):
    counts = dict.fromkeys(values, users // len(values))
    for seed in range(2):
        hitters = drawn(counts, seed, planned, failure_probability=failure).heavy_hitters()
        assert {each.value for each in hitters} == set(counts)
        assert np.abs(in_deviations(hitters, counts)).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("epsilon", "counts"),
    [
        (2, {301: 500_000, 200: 480_000, 429: 20_000}),
        (2, {301: 500_000, 429: 500_000}),
        (3, {"v1": 600_000, "v2": 380_000, "vq": 20_000}),
        (4, {1: 900_000, 2: 90_000, 65: 10_000}),
    ],
    ids=str,
)
def test_values_that_share_a_column_do_not_lower_each_other(epsilon, counts):
    sketch = sketched(counts, epsilon=epsilon, max_bytes=4, value_type=type(next(iter(counts))))
    hitters = sketch.heavy_hitters()
    assert {each.value for each in hitters} == set(counts)
    # Asked alone, a value is still freed from its siblings.
    for results in (hitters, [sketch.estimate([value])[0] for value in counts]):
        assert np.abs(in_deviations(results, counts)).max() < 3.5
        assert max(each.high - each.low for each in results) < 7000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "epsilon", "users", "planned"),
    [
        ("half the last bytes", 4, 10**4, 10**3),  # Each is too rare to be found.
        ("half the last bytes", 5, 10**5, 10**3),
        ("half the last bytes", 8, 10**8, 10**6),
        ("every last byte", 2, 10**8, 10**6),
        ("last bytes, stride 2", 10, 10**5, 10**3),
        ("hours, 0 to 23", 0.25, 10**9, 10**7),
    ],
)
def test_a_whole_family_is_counted_without_bias(family, epsilon, users, planned):
    values = FAMILIES[family].values
    counts = dict.fromkeys(values, users // len(values))
    asked = near_misses(values[0])[:256]
    sketches = (drawn(counts, seed, planned, epsilon=epsilon) for seed in range(3))
    errors = np.concatenate([in_deviations(each.estimate(asked), counts) for each in sketches])
    assert abs(errors.mean()) < 0.15
    assert np.mean(np.abs(errors) < 1.96) > 0.93


@pytest.mark.slow
def test_the_noise_of_a_dominant_value_is_not_taken_for_full_buckets():
    counts = {"v1": 6 * 10**7, "v2": 4 * 10**7}
    sketches = (drawn(counts, seed, 10**6, epsilon=7) for seed in range(5))
    errors = np.concatenate([in_deviations(each.estimate(counts), counts) for each in sketches])
    assert abs(errors.mean()) < 1


def test_a_count_does_not_depend_on_what_else_is_asked():
    counts, asked = {1: 900_000, 2: 90_000, 65: 5000, 1000: 5000}, [65, 1000, 1, 7, 70_000]
    together = drawn(counts, 0).estimate(asked)
    assert together == [drawn(counts, 0).estimate([value])[0] for value in asked]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FAMILIES, "any family, no discovery"])
def test_the_promises_hold_in_a_sample_of_the_benchmark(name):
    case = honesty.CASES[name]
    outcome = honesty.run(case, seed=list(honesty.CASES).index(name))
    covered = [*outcome.hitters, *outcome.present, *outcome.absent]
    assert not outcome.invented
    assert np.mean(covered) > 0.85


PAPER = {"method": "paper", "epsilon": 2, "max_bytes": 4, "paper_options": {"oracle": "hadamard"}}


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({}, {"yes": 870_000, "yo": 130_000}),
        ({"epsilon": 0.5}, {"yes": 700_000, "yo": 300_000}),
        ({"epsilon": 1.5, "max_bytes": 64}, {"yes": 700_000, "yo": 300_000}),
    ],
    ids=str,
)
def test_the_paper_method_finds_a_value_beside_its_mate(changes, counts):
    hitters = drawn(counts, 0, **PAPER | changes).heavy_hitters()
    assert {each.value for each in hitters} == set(counts)


def test_the_paper_method_counts_mates():
    counts = {301: 9000, 429: 1000}
    sketch = drawn(counts, 0, **PAPER | {"discovery": False})
    assert parameters_of(sketch.plan).response.row_bits < 8
    assert np.abs(in_deviations(sketch.estimate(counts), counts)).max() < 3


def test_a_plan_whose_siblings_fill_a_column_warns_and_still_finds_most(tmp_path, capfd):
    # As the first release planned it: as many buckets as digits.
    plan = Plan.create(expected_users=10**6, seed=0, **PAPER | {"epsilon": 1.5, "max_bytes": 64})
    response = Response(10, 8, 2, keep_threshold(1.5, 2))
    plan = as_plan(replace(parameters_of(plan), response=response))
    counts = {"yes": 700_000, "yo": 300_000}
    sketch = drawn_sketch(plan, list(counts), list(counts.values()), np.random.default_rng(0))
    with pytest.warns(UserWarning, match="too few buckets"):
        assert {each.value for each in sketch.heavy_hitters()} == set(counts)
    with pytest.warns(UserWarning, match="too few buckets"):
        sketch.estimate(["yo"])
    sketch.save(tmp_path / "old.avro")
    assert main(["find", str(tmp_path / "old.avro")]) == 0
    assert f"Warning: plan {plan.fingerprint} has too few buckets" in capfd.readouterr().out
