"""The default search, end to end. Every test is seeded."""

import pickle

import numpy as np
import pytest

from benchmarks.data import real, sketch_of
from ldp_transforms import Plan, Sketch
from ldp_transforms.decoding.search.beam_search import Workers
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.sketch import search_each
from tests.populations import rare, sketched, words
from tests.shared_data import shared_file


def found(sketch, **options):
    return {hitter.value for hitter in sketch.heavy_hitters(**options) if not hitter.truncated}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value_type", "values"),
    [
        ("str", ["a", "ab", "aB\t", "\0", "\1\x7f\2\3\4", "привет", "中文字", "😂❤", "x" * 64]),
        ("str", ["example.org/a", "example.org/ab", "example.org/", "Zq9~" * 10]),
        ("bytes", [b"\0", b"\0\0", b"a\0", b"\xff" * 5, np.random.default_rng(0).bytes(32)]),
        ("int", [0, 1, -1, 128, 1_000_000, 2**63 - 1, -(2**63), 6364136223846793005]),
    ],
)
def test_any_common_value_is_found_whatever_the_prior_expects(value_type, values):
    hitters = sketched(dict.fromkeys(values, 20_000), value_type=value_type).heavy_hitters()
    assert {hitter.value for hitter in hitters} == set(values)
    assert all(hitter.count == pytest.approx(20_000, rel=0.1) for hitter in hitters)


@pytest.mark.slow
@pytest.mark.parametrize("max_bytes", [1, 2, 3, 7, 300])
def test_values_as_long_as_the_plan_allows_are_found(max_bytes):
    [value] = words(1, max_bytes)
    assert found(sketched({value: 60_000}, max_bytes=max_bytes)) == {value}


def test_a_cut_value_is_never_taken_for_a_whole_one():
    counts = {"abcdefgh": 10_000, "abcdefghi": 20_000, "abcdefghj": 20_000, "abcdeя😂": 25_000}
    hitters = sketched(counts, max_bytes=8).heavy_hitters()
    assert [(each.value, each.truncated, round(each.count, -4)) for each in hitters[::2]] == [
        ("abcdefgh", True, 40_000),
        ("abcdefgh", False, 10_000),
    ]
    assert (hitters[1].value, hitters[1].truncated, len(hitters)) == ("abcdeя", True, 3)


def test_no_value_is_never_a_result():
    assert found(sketched({None: 40_000, "": 40_000, "here": 5000})) == {"here"}


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_plan_for_the_wrong_number_of_users_still_works(factor):
    common = words(5, 6)
    counts = dict.fromkeys(common, 4000) | rare(100_000)
    assert set(common) <= found(sketched(counts, expected_users=120_000 * factor)) <= set(counts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "epsilon"),
    [({"only": 1000}, 4), (rare(1000), 8), (dict.fromkeys(words(25, 3), 40), 4)],
    ids=["single", "flat", "near the threshold"],
)
def test_small_sketches_seldom_invent_a_value(counts, epsilon):
    options = {"epsilon": epsilon, "max_bytes": 8, "failure_probability": 0.2}
    runs = [found(sketched(counts, seed, **options)) for seed in range(20)]
    assert sum(not run <= set(counts) for run in runs) <= 0.2 * len(runs)


def test_reports_that_were_all_delivered_many_times_invent_nothing():
    counts = {"real": 5000} | rare(20_000)
    sketch = sketched(counts)
    for _ in range(5):
        sketch.merge(sketch)
    assert found(sketch) == {"real"}


@pytest.mark.parametrize("pattern", ["one cell", "one group", "all equal", "huge"])
def test_counters_that_no_honest_clients_give_end_with_nothing(pattern):
    plan = Plan.create(4, 100_000, seed=0)
    counts = np.zeros(plan.counter_count, np.int64)
    generator = np.random.default_rng(0)
    if pattern == "one cell":
        counts[7] = 10**6
    elif pattern == "one group":
        counts[:1024] = generator.integers(0, 1000, 1024)
    elif pattern == "all equal":
        counts[:] = 3
    else:
        counts[:] = generator.integers(0, 10**12, len(counts))
    counters = Counters(len(counts))
    counters.add_counts(counts)
    assert Sketch._of(plan, counters).heavy_hitters() == []


@pytest.mark.slow
def test_hints_find_fainter_values_and_hide_no_others():
    faint, absent = words(10, 30), words(3000, 30, seed=1)
    sketch = sketched(dict.fromkeys(faint, 1200) | {"unhinted": 2000} | rare(100_000))
    assert found(sketch) == found(sketch, hints=absent) == {"unhinted"}
    assert found(sketch, hints=[*faint, *absent[:50], None]) == {"unhinted", *faint}


@pytest.mark.slow
def test_real_words_are_found_and_none_invented():
    shared_file("brown_words.tsv")
    population, generator = real("brown_words"), np.random.default_rng(0)
    counts = population.draw(10**6, generator)
    values = found(sketch_of(Plan.create(4, 10**6, seed=0), population.values, counts, generator))
    assert len(values) >= 60
    assert values <= set(population.values)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "expected"), [(3, 3), (64, 4)])
def test_workers_that_share_one_search_give_the_answer_of_one(number, expected):
    sizes = []

    def elsewhere(function, tasks):
        sizes.append([len(pickle.dumps(task)) for task in tasks])
        return [function(pickle.loads(pickle.dumps(task))) for task in tasks]

    values = ["ab", "abc", "word", "a longer one", "example.org/some/page", "x" * 70]
    sketch = sketched(dict.fromkeys(values, 10_000))
    (shared,) = search_each([sketch], (), None, Workers(elsewhere, number))
    assert shared == sketch.heavy_hitters()
    assert len(shared) == len(values)
    assert {len(each) for each in sizes} == {expected}
    # A byte for each counter, and the prior.
    assert max(map(max, sizes)) < 2 * sketch.plan.counter_count + 5_000_000
