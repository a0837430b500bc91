"""Devices in retry loops. Every test is seeded."""

import copy
import pickle

import numpy as np
import pytest

from benchmarks.data import sketch_of
from benchmarks.families import FAMILIES
from benchmarks.floods import flooded
from benchmarks.law import drawn_sketch
from ldp_transforms import Plan, Sketch
from tests.populations import PLAN_KINDS, plan_of, rare, sketched, words

COMMON = dict.fromkeys(words(4, 4), 15_000)


def found(sketch):
    return {each.value: each for each in sketch.heavy_hitters()}


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1, 4, 8])
@pytest.mark.parametrize(("devices", "copies"), [(1, 100_000), (30, 1000)])
def test_floods_leave_the_answer_of_the_honest_reports(epsilon, devices, copies):
    honest = sketched(COMMON | rare(40_000), epsilon=epsilon, max_bytes=4)
    sketch = flooded(honest, devices, copies, np.random.default_rng(0))
    assert sketch.report_count == 100_000 + devices * copies
    assert sketch.flood_report_count == pytest.approx(devices * copies, rel=0.01)
    clean, cut = found(honest), found(sketch)
    for value in COMMON:
        width = clean[value].high - clean[value].low
        assert abs(cut[value].count - clean[value].count) < width / 4
        assert cut[value].high - cut[value].low == pytest.approx(width, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", PLAN_KINDS)
@pytest.mark.parametrize("users", [0, 1000, 50_000])
def test_a_retry_loop_is_set_aside_under_any_plan(kind, users):
    plan, generator = plan_of(kind), np.random.default_rng(0)
    honest = sketch_of(plan, ["ab", "cd"], [users * 3 // 5, users * 2 // 5 + 1], generator)
    sketch = flooded(honest, 1, 20_000, generator)
    assert sketch.flood_report_count == pytest.approx(20_000, abs=1 + users / 500)
    [clean], [cut] = honest.estimate(["ab"]), sketch.estimate(["ab"])
    assert abs(cut.count - clean.count) <= (clean.high - clean.low) / 4


def test_the_sketch_keeps_its_floods_so_that_merges_stay_exact(tmp_path):
    honest = sketched({"tea": 600, "milk": 400})
    sketch = flooded(honest, 1, 20_000, np.random.default_rng(0))
    assert found(sketch).keys() == {"tea", "milk"}
    sketch.save(tmp_path / "day.avro")
    assert Sketch.load(tmp_path / "day.avro") == pickle.loads(pickle.dumps(sketch)) == sketch
    sketch.merge(copy.copy(sketch))
    assert sketch.report_count == 42_000
    assert sketch.flood_report_count == pytest.approx(40_000, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one value", "ratings, 1 to 5", "last bytes, stride 16"])
@pytest.mark.parametrize("epsilon", [0.5, 4, 10])
def test_no_honest_report_is_set_aside_whatever_its_value(name, epsilon):
    generator, (values, _) = np.random.default_rng(0), FAMILIES[name]
    plan = Plan.create(epsilon, 10**4, value_type=type(values[0]), seed=0)
    for users, make in [
        (1, sketch_of),
        (30, sketch_of),
        (30_000, sketch_of),
        (10**9, drawn_sketch),
    ]:
        counts = FAMILIES[name].draw(users, generator)
        assert make(plan, values, counts, generator).flood_report_count == 0


@pytest.mark.parametrize("epsilon", [1, 4, 8])
@pytest.mark.parametrize(("part", "copies"), [(1, 3), (1, 30), (1 / 4, 3), (1 / 4, 30)])
def test_repeats_that_are_the_habit_of_a_fleet_stay(epsilon, part, copies):
    for users in (1000, 50_000):
        honest = sketched(rare(users), epsilon=epsilon)
        sketch = flooded(honest, int(part * users), copies - 1, np.random.default_rng(0))
        assert sketch.flood_report_count == 0
